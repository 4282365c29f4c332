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

Time comes with the observations, and from `tick` while a sensor is silent.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pydantic import BaseModel

from gaitstream.care.falls.incident import (
    SEVERITIES,
    Incident,
    first_message,
    got_up_message,
    still_down_message,
)
from gaitstream.care.open_alerts import HeaderFactory, acknowledging_event
from gaitstream.config.analysis import FallSettings
from gaitstream.engine.kernel.vectors import Vector, flatten, norm, sub
from gaitstream.engine.posture.observation import Observation, ObservedPerson
from gaitstream.events import Alert, AlertState, JsonObject

LOST_WAIT_S = 4.0  # for someone who was lost while dropping to reappear
LANDED_WAIT_S = 1.6  # the same, from the landing, if that was seen
SAME_SPOT_M = 1.2  # someone who is found down this near an incident is its person
SAME_PERSON_M = 0.7  # the same, for someone whom a second sensor sees go down
SAME_FALL_S = 5.0  # and how soon that must be
REAPPEAR_M = 0.75  # someone who appears upright this near a suspected drop disproves it
APPROACH_M = 1.5  # the same, for someone who was only found on the floor
MIN_ROAMED_M = 0.3  # and how far the newcomer must have moved
UPRIGHT_CHEST_M = 0.7  # above the floor
SEEN_LATELY_S = 3.0  # for how long someone counts as still seen down
MIN_ON_FLOOR_S = 2.0  # of being seen there, before a suspicion becomes an alert
OFF_FLOOR_S = 3.0  # in other postures, before a suspicion can be dropped
FORGET_S = 7200.0  # unseen, before an acknowledged incident is dropped
EXCUSED_S = 1800.0  # to the next alert, after a carer's word that it is no fall
EXCUSED_UNSEEN_S = 30.0  # unseen, before such an incident is dropped
MAX_INCIDENTS = 24
RESTART_GRACE_S = 3.0  # for the sensor to find them again
MAX_DOWNTIME_S = 86_400.0  # more is taken for a wrong date


class FloorPause(BaseModel, frozen=True, extra="forbid"):
    """A carer's pause of the floor alerts."""

    until_s: float  # on the incidents' clock
    until_unix_s: float
    by: str | None


class SavedIncidents(BaseModel, extra="forbid"):
    """A room's incidents, with their clock and the date when they were saved."""

    version: Literal[1] = 1
    now_s: float = 0.0
    unix_s: float | None = None
    incidents: list[Incident] = []
    pause: FloorPause | None = None


class IncidentTracker:
    """Opens, escalates and ends a room's incidents. Its methods return the alert events that follow."""

    def __init__(self, settings: FallSettings, room: str) -> None:
        self._settings = settings
        self._room = room
        self._incidents: list[Incident] = []
        self._now_s = 0.0  # the incidents' clock, which runs on without frames and over restarts
        self._ahead_s = 0.0  # how far it is ahead of stream time
        self._unix_s: float | None = None
        self._saved_unix_s: float | None = None
        self._grace_until_s = -math.inf
        self._in_view: dict[str, set[int]] = {}  # people's serials, by sensor
        self._observed_s: dict[str, float] = {}  # each sensor's last observation, in stream time
        self.pause: FloorPause | None = None
        self.revision = 0  # rises with each change that is worth saving and gives no event

    def open_alerts(self) -> list[Alert]:
        return [incident.alert for incident in self._incidents if incident.alert]

    def place_m(self, alert_id: str) -> Vector | None:
        """Where the person of this alert is, in the sensor's space."""
        return next((incident.place_m for incident in self._incidents if incident.alert_id == alert_id), None)

    def observe(self, observation: Observation, new_header: HeaderFactory) -> list[Alert]:
        # By this sensor's own clock: another's observations, even of an empty view, must not use up the time.
        before_s = self._observed_s.get(observation.sensor, 0.0)
        self._observed_s[observation.sensor] = until_s = max(before_s, observation.t_s)
        self._set_time(max(self._now_s, observation.t_s + self._ahead_s), observation.unix_s)
        if not (self._incidents or any(person.down or person.transition for person in observation.people)):
            return []
        self._in_view[observation.sensor] = {person.serial for person in observation.people if person.in_view}
        alerts: list[Alert] = []
        for person in observation.people:
            incident = self._incident_of(person, observation) or self._begin(person, observation)
            if incident:
                alerts += self._update(incident, person, min(until_s - before_s, 1.0), new_header)
        for incident in [each for each in self._incidents if each.phase == "suspected"]:
            if any(self._disproves(incident, person, observation) for person in observation.people):
                self._forget(incident)
        return alerts + self._due(new_header)

    def tick(self, seconds: float, unix_s: float | None, new_header: HeaderFactory) -> list[Alert]:
        """Let time pass without frames."""
        self._ahead_s += seconds
        self._set_time(self._now_s + seconds, unix_s)
        return self._due(new_header)

    def finish(self, new_header: HeaderFactory) -> list[Alert]:
        """End a recording: alert now for whoever was lost while dropping, as they will not reappear."""
        waiting = [each for each in self._incidents if each.phase == "suspected" and each.dropped]
        return [alert for incident in waiting for alert in self._first_alert(incident, new_header)]

    def acknowledge(self, alert: Alert, by: str | None, new_header: HeaderFactory) -> list[Alert]:
        """Acknowledge and clear an alert. Its incident goes on, unless the person has got up."""
        incident = next(each for each in self._incidents if each.alert is alert)
        acknowledged = acknowledging_event(alert, by, new_header)
        subject = "The fall" if incident.dropped else "The person on the floor"
        message = f"{subject} in {self._room} was acknowledged{f' by {by}' if by else ''}."
        incident.due_s = self._now_s + self._settings.remind_s
        cleared = self._event(incident, "cleared", message, new_header, acknowledged.evidence)
        if incident.phase == "got_up":
            self._forget(incident)
        return [acknowledged, cleared]

    def excuse(self, alert_id: str, excused: bool) -> None:
        """Note a carer's word that a closed alert was no fall, or that it was one after all."""
        for incident in self._incidents:
            if incident.alert_id == alert_id and incident.excused != excused:
                wait_s = EXCUSED_S if excused else self._settings.remind_s
                incident.excused = excused
                incident.due_s = self._now_s + wait_s

    def pause_for(self, seconds: float, by: str | None, unix_s: float) -> None:
        """Pause the alerts for people who are on the floor without a drop. 0 seconds ends the pause."""
        pause = FloorPause(until_s=self._now_s + seconds, until_unix_s=unix_s + seconds, by=by)
        self.pause = pause if seconds > 0 else None
        self.revision += 1

    def snapshot(self) -> SavedIncidents:
        return SavedIncidents(
            now_s=self._now_s, unix_s=self._unix_s, incidents=self._incidents, pause=self.pause
        )

    def restore(self, saved: SavedIncidents) -> None:
        """Load saved incidents into a room whose stream time is 0."""
        self._incidents = saved.incidents
        self.pause = saved.pause
        self._now_s = saved.now_s
        self._ahead_s = saved.now_s
        self._unix_s = self._saved_unix_s = saved.unix_s
        self._grace_until_s = self._now_s + RESTART_GRACE_S

    def raise_again(self, new_header: HeaderFactory) -> list[Alert]:
        """Repeat the open alerts, which were cleared unanswered when the room left the configuration."""
        for incident in self._incidents:
            if incident.alert:
                incident.alert = replace(incident.alert, **new_header(incident.track))
        return self.open_alerts()

    def _set_time(self, now_s: float, unix_s: float | None) -> None:
        """Set the clock. The first date after a restart adds the time for which the daemon was down."""
        if unix_s is not None and self._saved_unix_s is not None:
            # They were down while the daemon was, too.
            downtime_s = unix_s - self._saved_unix_s - (now_s - self._grace_until_s + RESTART_GRACE_S)
            if 0 < downtime_s < MAX_DOWNTIME_S:
                now_s += downtime_s
                self._ahead_s += downtime_s
                self._grace_until_s += downtime_s
            self._saved_unix_s = None
        self._now_s = now_s
        self._unix_s = unix_s
        if self.pause and now_s >= self.pause.until_s:
            self.pause = None
            self.revision += 1

    def _incident_of(self, person: ObservedPerson, observation: Observation) -> Incident | None:
        """The incident that a person belongs to, or the nearest that now takes them over."""
        key = observation.sensor, person.serial
        known = next((each for each in self._incidents if key in each.bodies), None)
        if known or not (person.down or person.transition):
            return known
        candidates = [each for each in self._incidents if self._is_same_person(each, person, observation)]
        nearest = min(candidates, key=lambda each: math.dist(each.place_m, person.place_m), default=None)
        if nearest:
            nearest.bodies = {b for b in nearest.bodies if b[0] != observation.sensor} | {key}
        return nearest

    def _is_same_person(self, incident: Incident, person: ObservedPerson, observation: Observation) -> bool:
        """Whether someone new to an incident is its person, found again or by another sensor."""
        serials = {serial for sensor, serial in incident.bodies if sensor == observation.sensor}
        if incident.phase == "got_up" or serials & self._in_view[observation.sensor]:
            return False
        distance_m = _floor_distance_m(incident.place_m, person.place_m, observation)
        if person.found_down:
            return distance_m < SAME_SPOT_M
        together = bool(incident.bodies) and self._now_s - incident.since_s < SAME_FALL_S
        return together and not serials and distance_m < (SAME_PERSON_M if person.in_view else SAME_SPOT_M)

    def _begin(self, person: ObservedPerson, observation: Observation) -> Incident | None:
        """A new suspected incident, if the person has dropped or is on the floor."""
        if person.transition == "rose" or not (person.transition or person.posture == "on_floor"):
            return None
        now_s = self._now_s
        incident = Incident(
            place_m=person.place_m,
            track=person.track,
            since_s=now_s,
            seen_s=now_s,
            due_s=now_s + self._settings.on_floor_s,
            evidence=self._evidence(person, now_s),
            bodies={(observation.sensor, person.serial)},
        )
        self._incidents.append(incident)
        self.revision += 1
        return incident

    def _evidence(self, person: ObservedPerson, since_s: float) -> JsonObject:
        return {
            "fell_s": since_s - self._ahead_s,
            "drop_m": person.drop_m if person.transition else None,
            "chest_height_m": person.chest_height_m,
            "lost_from_view": person.transition in ("lost_landed", "lost_dropping"),
        }

    def _update(
        self, incident: Incident, person: ObservedPerson, step_s: float, new_header: HeaderFactory
    ) -> list[Alert]:
        """Update an incident from an observation of its person, which stands for `step_s` seconds."""
        if person.transition == "rose":
            return self._on_rise(incident, self._now_s - person.transition_ago_s, new_header)
        if person.in_view and person.down and not person.off_floor:
            incident.place_m = person.place_m
            if person.posture in ("on_floor", "lying"):
                incident.seen_s = self._now_s
        if incident.phase != "suspected":
            return []
        step_s /= max(1, self._view_count(incident))  # two sensors see one second, not two
        if person.posture == "on_floor":
            incident.floor_s += step_s
        elif person.posture != "unknown":
            incident.other_s += step_s
        if person.transition is None:
            return []
        self.revision += 1
        incident.dropped = True
        incident.landed = incident.landed or person.transition != "lost_dropping"
        incident.since_s = self._now_s - person.transition_ago_s
        incident.evidence = self._evidence(person, incident.since_s)
        incident.due_s = incident.since_s + (LANDED_WAIT_S if incident.landed else LOST_WAIT_S)
        return self._first_alert(incident, new_header) if person.transition == "dropped" else []

    def _disproves(self, incident: Incident, person: ObservedPerson, observation: Observation) -> bool:
        """Whether a person disproves a suspected incident. After an alert, only a rise ends it."""
        up = (
            person.in_view
            and person.posture not in ("unknown", "on_floor")
            and person.chest_height_m > UPRIGHT_CHEST_M
        )
        if (observation.sensor, person.serial) in incident.bodies:
            if incident.dropped:
                return up and not incident.landed
            return incident.other_s > max(OFF_FLOOR_S, incident.floor_s)
        appeared_s = self._now_s - person.age_s
        if not up or self._view_count(incident) or appeared_s > (incident.due_s or 0.0):
            return False
        if incident.dropped:
            near = _floor_distance_m(incident.place_m, person.first_chest_m, observation) < REAPPEAR_M
            other_view = (
                all(sensor != observation.sensor for sensor, _ in incident.bodies) and incident.bodies
            )
            return near and not incident.landed and (appeared_s > incident.since_s - 0.1 or bool(other_view))
        # Either it is them, or it is someone who can see for themselves. A ghost does not move.
        near = _floor_distance_m(incident.place_m, person.first_chest_m, observation) < APPROACH_M
        return near and appeared_s > incident.since_s and person.max_displacement_m > MIN_ROAMED_M

    def _view_count(self, incident: Incident) -> int:
        """How many sensors have them in view."""
        return sum(serial in self._in_view.get(sensor, ()) for sensor, serial in incident.bodies)

    def _on_rise(self, incident: Incident, at_s: float, new_header: HeaderFactory) -> list[Alert]:
        if incident.phase == "suspected":
            self._forget(incident)
            return []
        down_s = max(0.0, at_s - incident.since_s)
        incident.phase = "got_up"
        incident.due_s = None
        incident.bodies = set()
        incident.evidence |= {"down_s": down_s, "got_up_s": at_s - self._ahead_s}
        message = got_up_message(incident, self._room, down_s, self._others_down(incident))
        if incident.alert is None:
            self._forget(incident)
        return [self._event(incident, "raised" if incident.alert else "cleared", message, new_header)]

    def _due(self, new_header: HeaderFactory) -> list[Alert]:
        """Raise, escalate or drop the incidents whose time has come."""
        alerts: list[Alert] = []
        for incident in list(self._incidents):
            if incident.excused and self._now_s - incident.seen_s > EXCUSED_UNSEEN_S:
                self._forget(incident)  # or it would take over whoever is next found there
                continue
            if incident.due_s is None or self._now_s < max(incident.due_s, self._grace_until_s):
                continue
            if self.pause and not incident.dropped:
                continue
            unseen_s = self._now_s - incident.seen_s
            if incident.phase == "suspected":
                min_floor_s = min(MIN_ON_FLOOR_S, self._settings.on_floor_s / 2)
                if incident.dropped or incident.floor_s >= max(min_floor_s, incident.other_s):
                    alerts += self._first_alert(incident, new_header)
                elif not self._view_count(incident):
                    self._forget(incident)
            elif incident.alert or unseen_s < SEEN_LATELY_S:
                alerts.append(self._still_down(incident, unseen_s < SEEN_LATELY_S, new_header))
            elif unseen_s > FORGET_S:
                self._forget(incident)
        return alerts

    def _first_alert(self, incident: Incident, new_header: HeaderFactory) -> list[Alert]:
        down_s = self._now_s - incident.since_s
        incident.phase = "fell" if incident.dropped else "on_floor"
        incident.due_s = (incident.since_s if incident.dropped else self._now_s) + self._settings.stay_down_s
        if not incident.dropped:
            incident.evidence |= {"down_s": down_s, "lost_from_view": not self._view_count(incident)}
        message = first_message(incident, self._room, down_s, self._others_down(incident))
        return [self._event(incident, "raised", message, new_header), *self._evict_excess(new_header)]

    def _still_down(self, incident: Incident, seen_lately: bool, new_header: HeaderFactory) -> Alert:
        down_s = incident.evidence["down_s"] = self._now_s - incident.since_s
        incident.phase = "still_down"
        incident.due_s = None
        incident.excused = False
        message = still_down_message(incident, self._room, down_s, seen_lately)
        return self._event(incident, "raised", message, new_header)

    def _others_down(self, incident: Incident) -> bool:
        return any(each is not incident and each.alert and each.phase != "got_up" for each in self._incidents)

    def _evict_excess(self, new_header: HeaderFactory) -> list[Alert]:
        """Drop the least urgent incident past `MAX_INCIDENTS`, as happens where nobody acknowledges."""
        alerted = [each for each in self._incidents if each.phase != "suspected"]
        if len(alerted) <= MAX_INCIDENTS:
            return []
        evicted = min(alerted, key=lambda each: (each.alert is not None, each.phase != "got_up", each.seen_s))
        self._forget(evicted)
        message = f"An earlier fall in {self._room} was never acknowledged, and newer ones have replaced it."
        return [self._event(evicted, "cleared", message, new_header)] if evicted.alert else []

    def _forget(self, incident: Incident) -> None:
        self._incidents = [each for each in self._incidents if each is not incident]
        self.revision += 1

    def _event(
        self,
        incident: Incident,
        state: AlertState,
        message: str,
        new_header: HeaderFactory,
        evidence: Mapping[str, Any] | None = None,
    ) -> Alert:
        """Make an incident's next alert event, and keep it as the open alert if it is a raising."""
        header = new_header(incident.track)
        incident.alert_id = incident.alert_id or header["id"]
        alert = Alert(
            **header,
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


def _floor_distance_m(a: Vector, b: Vector, observation: Observation) -> float:
    """The distance along the floor, or in space if the floor is not known."""
    return norm(flatten(sub(a, b), observation.up)) if observation.up else math.dist(a, b)
