"""Who is down in a room. This is the only place that knows, and it is saved whole.

Theory of operation
-------------------
    a drop that was seen ---------------------------> fell -----.
    lost while dropping --> suspected --[a wait]----> fell -----+--[stay_down_s]--> still_down
    on the floor ---------> suspected --[on_floor_s]-> on_floor -'
    suspected --[seen upright there, or off the floor]--> forgotten
    fell, on_floor, still_down --[that person is seen to rise]--> got_up

An alert is a view of an incident, and each incident has its own. Acknowledging closes the alert. It does
not end the incident: while they are still seen down, it is raised again every `remind_s`. A carer's
word that it is no fall puts that off for half an hour.

The tracker's people come and go. An incident takes over one who is found down on its spot, and never one
who was seen to come there. So a carer, a ghost or an exchanged id cannot get up for the fallen person.

Time comes with the glances, and from `wait` while a sensor is silent.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from gaitstream.care.falls import incident as words
from gaitstream.care.falls.incident import SEVERITIES, FallPhase, Incident
from gaitstream.config.analysis import FallSettings
from gaitstream.engine.kernel.vectors import Vector, flatten, norm, sub
from gaitstream.engine.posture.observation import Observation, ObservedPerson
from gaitstream.events import Alert, AlertState, EventHeader

LOST_WAIT_S = 4.0
LANDED_WAIT_S = 1.6  # from the last sighting; from landing
SAME_SPOT_M = 1.2
SAME_BODY_M = 0.7  # the second between two sensors
SAME_FALL_S = 5.0
REAPPEARS_M = 0.75
WALKS_UP_M = 1.5
MOVES_M = 0.3
UP_AGAIN_M = 0.7
SEEN_LATELY_S = 3.0
LEAST_ON_FLOOR_S = 2.0
OFF_FLOOR_S = 3.0
FORGET_S = 7200.0
EXCUSED_S = 1800.0
EXCUSED_UNSEEN_S = 30.0  # after a carer's word that it is no fall
MAX_INCIDENTS = 24
RESTART_GRACE_S = 3.0  # for the sensor to find them again
MAX_DOWNTIME_S = 86_400.0  # more is taken for a wrong date

HeaderFactory = Callable[[str | None], EventHeader]  # the stamp of a new event about a track


class SavedIncidents(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: Literal[1] = 1
    now_s: float = 0.0
    unix_s: float | None = None
    incidents: list[Incident] = []


class IncidentTracker:
    def __init__(self, settings: FallSettings, room: str) -> None:
        self._settings = settings
        self._room = room
        self._all: list[Incident] = []
        self._now_s = self._ahead_s = 0.0  # the second is how far it is ahead of stream time
        self._unix_s: float | None = None
        self._saved_unix_s: float | None = None
        self._quiet_until_s = -math.inf
        self._in_view: dict[str, set[int]] = {}
        self._glanced_s: dict[str, float] = {}  # each sensor's last, in stream time
        self.revision = 0  # counts what is worth saving and gives no event

    def open_alerts(self) -> list[Alert]:
        return [incident.alert for incident in self._all if incident.alert]

    def place_m(self, alert_id: str) -> Vector | None:
        return next((incident.place_m for incident in self._all if incident.alert_id == alert_id), None)

    def observe(self, glance: Observation, stamp: HeaderFactory) -> list[Alert]:
        # By this sensor's own glances: another's, even of an empty view, must not use up the time.
        before_s = self._glanced_s.get(glance.sensor, 0.0)
        self._glanced_s[glance.sensor] = until_s = max(before_s, glance.t_s)
        self._set_time(max(self._now_s, glance.t_s + self._ahead_s), glance.unix_s)
        if not (self._all or any(seen.down or seen.transition for seen in glance.people)):
            return []
        self._in_view[glance.sensor] = {seen.serial for seen in glance.people if seen.in_view}
        alerts: list[Alert] = []
        for seen in glance.people:
            incident = self._incident_of(seen, glance) or self._begin(seen, glance)
            if incident:
                alerts += self._follow(incident, seen, min(until_s - before_s, 1.0), stamp)
        for incident in [each for each in self._all if each.phase == "suspected"]:
            if any(self._disproves(incident, seen, glance) for seen in glance.people):
                self._forget(incident)
        return alerts + self._due(stamp)

    def tick(self, seconds: float, unix_s: float | None, stamp: HeaderFactory) -> list[Alert]:
        """Time that passed with no frames."""
        self._ahead_s += seconds
        self._set_time(self._now_s + seconds, unix_s)
        return self._due(stamp)

    def finish(self, stamp: HeaderFactory) -> list[Alert]:
        """The recording has ended, so nobody who was lost while dropping is going to reappear."""
        waiting = [each for each in self._all if each.phase == "suspected" and each.dropped]
        return [alert for incident in waiting for alert in self._first_alert(incident, stamp)]

    def acknowledge(self, alert: Alert, by: str | None, stamp: HeaderFactory) -> list[Alert]:
        incident = next(each for each in self._all if each.alert is alert)
        evidence = {**alert.evidence, "acknowledged_by": by}
        seen = replace(alert, **stamp(alert.track), state="acknowledged", evidence=evidence)
        what = "The fall" if incident.dropped else "The person on the floor"
        message = f"{what} in {self._room} was acknowledged{f' by {by}' if by else ''}."
        incident.due_s = self._now_s + self._settings.remind_s
        cleared = self._tell(incident, "cleared", message, stamp, evidence)
        if incident.phase == "got_up":
            self._forget(incident)
        return [seen, cleared]

    def excuse(self, alert_id: str, excused: bool) -> None:
        """A carer has said that it is no fall, or that it is one after all. Its alert has been closed."""
        for incident in self._all:
            if incident.alert_id == alert_id and incident.excused != excused:
                wait_s = EXCUSED_S if excused else self._settings.remind_s
                incident.excused = excused
                incident.due_s = self._now_s + wait_s

    def snapshot(self) -> SavedIncidents:
        return SavedIncidents(now_s=self._now_s, unix_s=self._unix_s, incidents=self._all)

    def restore(self, saved: SavedIncidents) -> None:
        """Into a room whose stream time is 0."""
        self._all = saved.incidents
        self._now_s = saved.now_s
        self._ahead_s = saved.now_s
        self._unix_s = self._saved_unix_s = saved.unix_s
        self._quiet_until_s = self._now_s + RESTART_GRACE_S

    def raise_again(self, stamp: HeaderFactory) -> list[Alert]:
        """The open alerts were cleared unanswered, when the room left the configuration."""
        for incident in self._all:
            if incident.alert:
                incident.alert = replace(incident.alert, **stamp(incident.track))
        return self.open_alerts()

    def _set_time(self, now_s: float, unix_s: float | None) -> None:
        if unix_s is not None and self._saved_unix_s is not None:
            # They were down while the daemon was, too.
            downtime_s = unix_s - self._saved_unix_s - (now_s - self._quiet_until_s + RESTART_GRACE_S)
            if 0 < downtime_s < MAX_DOWNTIME_S:
                now_s = now_s + downtime_s
                self._ahead_s = self._ahead_s + downtime_s
                self._quiet_until_s += downtime_s
            self._saved_unix_s = None
        self._now_s = now_s
        self._unix_s = unix_s

    def _incident_of(self, seen: ObservedPerson, glance: Observation) -> Incident | None:
        body = glance.sensor, seen.serial
        own = next((each for each in self._all if body in each.bodies), None)
        if own or not (seen.down or seen.transition):
            return own
        fitting = [each for each in self._all if self._may_be(each, seen, glance)]
        nearest = min(fitting, key=lambda each: math.dist(each.place_m, seen.place_m), default=None)
        if nearest:
            nearest.bodies = {b for b in nearest.bodies if b[0] != glance.sensor} | {body}
        return nearest

    def _may_be(self, incident: Incident, seen: ObservedPerson, glance: Observation) -> bool:
        """Whether a body that the incident does not know is its person, found again or by another sensor."""
        here = {serial for sensor, serial in incident.bodies if sensor == glance.sensor}
        if incident.phase == "got_up" or here & self._in_view[glance.sensor]:
            return False
        apart_m = _apart_m(incident.place_m, seen.place_m, glance)
        if seen.found_down:
            return apart_m < SAME_SPOT_M
        together = bool(incident.bodies) and self._now_s - incident.since_s < SAME_FALL_S
        return together and not here and apart_m < (SAME_BODY_M if seen.in_view else SAME_SPOT_M)

    def _begin(self, seen: ObservedPerson, glance: Observation) -> Incident | None:
        if seen.transition == "rose" or not (seen.transition or seen.posture == "on_floor"):
            return None
        now_s = self._now_s
        incident = Incident(
            place_m=seen.place_m,
            track=seen.track,
            since_s=now_s,
            seen_s=now_s,
            due_s=now_s + self._settings.on_floor_s,
            evidence=self._evidence(seen, now_s),
            bodies={(glance.sensor, seen.serial)},
        )
        self._all.append(incident)
        self.revision += 1
        return incident

    def _evidence(self, seen: ObservedPerson, since_s: float) -> dict[str, Any]:
        return {
            "fell_s": since_s - self._ahead_s,
            "drop_m": seen.drop_m if seen.transition else None,
            "chest_height_m": seen.chest_m,
            "lost_from_view": seen.transition in ("lost_landed", "lost_dropping"),
        }

    def _follow(
        self, incident: Incident, seen: ObservedPerson, step_s: float, stamp: HeaderFactory
    ) -> list[Alert]:
        if seen.transition == "rose":
            return self._rose(incident, self._now_s - seen.transition_ago_s, stamp)
        if seen.in_view and seen.down and not seen.clear:
            incident.place_m = seen.place_m
            if seen.posture in ("on_floor", "lying"):
                incident.seen_s = self._now_s
        if incident.phase != "suspected":
            return []
        step_s /= max(1, self._views(incident))  # two sensors see one second, not two
        if seen.posture == "on_floor":
            incident.floor_s += step_s
        elif seen.posture != "unknown":
            incident.other_s += step_s
        if seen.transition is None:
            return []
        self.revision += 1
        incident.dropped = True
        incident.landed = incident.landed or seen.transition != "lost_dropping"
        incident.since_s = self._now_s - seen.transition_ago_s
        incident.evidence = self._evidence(seen, incident.since_s)
        incident.due_s = incident.since_s + (LANDED_WAIT_S if incident.landed else LOST_WAIT_S)
        return self._first_alert(incident, stamp) if seen.transition == "dropped" else []

    def _disproves(self, incident: Incident, seen: ObservedPerson, glance: Observation) -> bool:
        """Only a suspicion can be disproved. Once carers have been told, the person must be seen to rise."""
        up = seen.in_view and seen.posture not in ("unknown", "on_floor") and seen.chest_m > UP_AGAIN_M
        if (glance.sensor, seen.serial) in incident.bodies:
            if incident.dropped:
                return up and not incident.landed
            return incident.other_s > max(OFF_FLOOR_S, incident.floor_s)
        appeared_s = self._now_s - seen.age_s
        if not up or self._views(incident) or appeared_s > (incident.due_s or 0.0):
            return False
        if incident.dropped:
            near = _apart_m(incident.place_m, seen.first_m, glance) < REAPPEARS_M
            other_view = all(sensor != glance.sensor for sensor, _ in incident.bodies) and incident.bodies
            return near and not incident.landed and (appeared_s > incident.since_s - 0.1 or bool(other_view))
        # Either it is them, or it is someone who can see for themselves. A ghost does not move.
        near = _apart_m(incident.place_m, seen.first_m, glance) < WALKS_UP_M
        return near and appeared_s > incident.since_s and seen.roamed_m > MOVES_M

    def _views(self, incident: Incident) -> int:
        """How many sensors have them in view."""
        return sum(serial in self._in_view.get(sensor, ()) for sensor, serial in incident.bodies)

    def _rose(self, incident: Incident, at_s: float, stamp: HeaderFactory) -> list[Alert]:
        if incident.phase == "suspected":
            self._forget(incident)
            return []
        down_s = max(0.0, at_s - incident.since_s)
        incident.phase = "got_up"
        incident.due_s = None
        incident.bodies = set()
        incident.evidence |= {"down_s": down_s, "got_up_s": at_s - self._ahead_s}
        message = words.got_up_message(incident, self._room, down_s, self._others_down(incident))
        if incident.alert is None:
            self._forget(incident)
        return [self._tell(incident, "raised" if incident.alert else "cleared", message, stamp)]

    def _due(self, stamp: HeaderFactory) -> list[Alert]:
        alerts: list[Alert] = []
        for incident in list(self._all):
            if incident.excused and self._now_s - incident.seen_s > EXCUSED_UNSEEN_S:
                self._forget(incident)  # or it would take over whoever is next found there
                continue
            if incident.due_s is None or self._now_s < max(incident.due_s, self._quiet_until_s):
                continue
            unseen_s = self._now_s - incident.seen_s
            if incident.phase == "suspected":
                least_s = min(LEAST_ON_FLOOR_S, self._settings.on_floor_s / 2)
                if incident.dropped or incident.floor_s >= max(least_s, incident.other_s):
                    alerts += self._first_alert(incident, stamp)
                elif not self._views(incident):
                    self._forget(incident)
            elif incident.alert or unseen_s < SEEN_LATELY_S:
                alerts.append(self._still_down(incident, unseen_s < SEEN_LATELY_S, stamp))
            elif unseen_s > FORGET_S:
                self._forget(incident)
        return alerts

    def _first_alert(self, incident: Incident, stamp: HeaderFactory) -> list[Alert]:
        phase: FallPhase = "fell" if incident.dropped else "on_floor"
        down_s = self._now_s - incident.since_s
        incident.phase = phase
        incident.due_s = (incident.since_s if incident.dropped else self._now_s) + self._settings.stay_down_s
        if not incident.dropped:
            incident.evidence |= {"down_s": down_s, "lost_from_view": not self._views(incident)}
        message = words.first_message(incident, self._room, down_s, self._others_down(incident))
        return [self._tell(incident, "raised", message, stamp), *self._make_room(stamp)]

    def _still_down(self, incident: Incident, seen: bool, stamp: HeaderFactory) -> Alert:
        down_s = incident.evidence["down_s"] = self._now_s - incident.since_s
        incident.phase = "still_down"
        incident.due_s = None
        incident.excused = False
        return self._tell(
            incident, "raised", words.still_down_message(incident, self._room, down_s, seen), stamp
        )

    def _others_down(self, incident: Incident) -> bool:
        return any(each is not incident and each.alert and each.phase != "got_up" for each in self._all)

    def _make_room(self, stamp: HeaderFactory) -> list[Alert]:
        """Where nobody ever acknowledges, the room's state must not grow without end."""
        told = [each for each in self._all if each.phase != "suspected"]
        if len(told) <= MAX_INCIDENTS:
            return []
        least = min(told, key=lambda each: (each.alert is not None, each.phase != "got_up", each.seen_s))
        self._forget(least)
        message = f"An earlier fall in {self._room} was never acknowledged, and newer ones have replaced it."
        return [self._tell(least, "cleared", message, stamp)] if least.alert else []

    def _forget(self, incident: Incident) -> None:
        self._all = [each for each in self._all if each is not incident]
        self.revision += 1

    def _tell(
        self,
        incident: Incident,
        state: AlertState,
        message: str,
        stamp: HeaderFactory,
        evidence: dict[str, Any] | None = None,
    ) -> Alert:
        stamped = stamp(incident.track)
        incident.alert_id = incident.alert_id or stamped["id"]
        alert = Alert(
            **stamped,
            alert_id=incident.alert_id,
            resident=None,
            kind="fall",
            state=state,
            severity=SEVERITIES[incident.phase] if state == "raised" else "info",
            message=message,
            evidence=evidence or {"phase": incident.phase, **incident.evidence},
        )
        incident.alert = alert if state == "raised" else None
        return alert


def _apart_m(a: Vector, b: Vector, glance: Observation) -> float:
    return norm(flatten(sub(a, b), glance.up)) if glance.up else math.dist(a, b)
