"""A monitor that also minds its sensor, takes acknowledgements and survives a restart. Still no I/O."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from gaitstream.care.activity.inactivity_rule import Activity
from gaitstream.care.episodes import OUTCOME_WORDS, Outcome
from gaitstream.care.falls.incident_tracker import MAX_DOWNTIME_S
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.room_care import RoomCare
from gaitstream.engine.sensor_engine import Engine
from gaitstream.events import Alert, Event
from gaitstream.monitor.room_monitor import SightedMonitor
from gaitstream.store.saved_rooms import SavedRoom

EVERY_ALERT = "all"


class LiveMonitor(SightedMonitor):
    _unread: Sequence[Any] = ()  # saved state that could not be read, and is saved again as it was
    last_walk: dict[str, Any] | None = None
    body_fault: str | None = None

    @property
    def care(self) -> RoomCare:
        return self._care

    @property
    def activity(self) -> Activity:
        return self._activity

    def open_alerts(self) -> list[Alert]:
        """The newest last."""
        alerts = self._care.alerts.latest_events() + self._incidents.open_alerts()
        return sorted(alerts, key=lambda alert: alert.time or "")

    def acknowledge(self, alert_id: str, by: str | None, unix_s: float) -> list[Event]:
        """This closes a fall's alert. Any other stays open until its cause has gone."""
        events: list[Event] = []
        stamp = partial(self._stamp, self._stream_s, unix_s)
        for alert in self.open_alerts():
            if alert.state == "raised" and alert_id in (alert.alert_id, EVERY_ALERT):
                if alert.kind == "fall":
                    events += self._incidents.acknowledge(alert, by, stamp)
                else:
                    events.append(self._care.alerts.acknowledge(alert, by, stamp(alert.track)))
        return events

    def accept(self, alert_id: str, by: str | None, unix_s: float) -> list[Event]:
        for alert in self.open_alerts():
            if alert.alert_id == alert_id and alert.kind in ("abnormal_gait", "decline"):
                return self._now(unix_s, *self._care.accept(alert, by))
        return []

    def review(
        self, alert_id: str, outcome: Outcome, note: str | None, by: str | None, unix_s: float
    ) -> list[Event]:
        """A carer says what a fall was. The caller has made sure that the room has had this fall."""
        events = self.acknowledge(alert_id, by, unix_s)
        self._incidents.excuse(alert_id, outcome != "fall")
        said = Alert(
            **self._stamp(self._stream_s, unix_s, None),
            alert_id=alert_id,
            resident=None,
            kind="fall",
            state="cleared",
            severity="info",
            message=f"The alert in {self._room} was {OUTCOME_WORDS[outcome]}, says {by or 'a carer'}.",
            evidence={"outcome": outcome, "note": note, "reviewed_by": by},
        )
        return [*events, said]

    def mark_away(
        self, names: Sequence[str], until: date | None, by: str | None, unix_s: float
    ) -> list[Event]:
        return self._now(unix_s, *self._activity.mark_away(names, until, by, unix_s))

    @property
    def stream_s(self) -> float:
        return self._stream_s

    @property
    def changes(self) -> tuple[object, ...]:
        """These differ when there is something to save that gave no event, such as a timer."""
        return self._incidents.revision, self._activity.changes, self.body_fault

    @property
    def lessons(self) -> list[int]:
        """And these when it is a better floor, an exit or a seat."""
        return [engine.room.scene_revision for engine in self._engines.values()]

    def engine(self, sensor: str) -> Engine:
        return self._engine(sensor)

    def interrupt(self, sensor: str) -> list[Event]:
        """Its frames have stopped, or go on with another clock. That ends walks, and nothing else."""
        return self._stop(sensor, Engine.interrupt)

    def wait(self, seconds: float, unix_s: float) -> Sequence[Event]:
        """Time that passed while stream time stood still."""
        return self._incidents.tick(seconds, unix_s, partial(self._stamp, self._stream_s, unix_s))

    def set_clock_offset(self, sensor: str, offset_s: float) -> None:
        """What to add to a live sensor's times to get the daemon's."""
        if self._shared:
            self._shared.set_clock_offset(sensor, offset_s)

    def sensor_lost(self, cause: str, evidence: Mapping[str, Any], unix_s: float) -> list[Event]:
        if self._care.alerts.is_open("sensor_offline"):
            return []
        message = f"{self._room} is not being monitored: the sensor is offline. Cause: {cause.rstrip('.')}."
        return self._now(
            unix_s, AlertChange("sensor_offline", "raised", message, {"cause": cause, **evidence})
        )

    def sensor_back(self, unix_s: float) -> list[Event]:
        if not self._care.alerts.is_open("sensor_offline"):
            return []
        return self._now(
            unix_s, AlertChange("sensor_offline", "cleared", f"{self._room} is being monitored again.", {})
        )

    def snapshot(self) -> SavedRoom:
        return SavedRoom(
            care=self._care.snapshot(self._stream_s),
            incidents=self._incidents.snapshot(),
            activity=self._activity.snapshot(),
            scenes={name: engine.room.scene for name, engine in self._engines.items()},
            moved=self._moves,
            last_walk=self.last_walk,
            body_fault=self.body_fault,
            unreadable=list(self._unread),
        )

    def restore(
        self, saved: SavedRoom, unix_s: float, ids: MutableMapping[str, str] | None = None
    ) -> list[Event]:
        """Into a new monitor. Returns what follows from changes to the configuration."""
        self._unread = saved.unreadable
        self._moves = saved.moved
        self.last_walk = saved.last_walk
        self.body_fault = saved.body_fault
        for name, scene in saved.scenes.items():
            if name in self._engines:
                self._engines[name].room.restore(scene)
        stamp = partial(self._stamp, self._stream_s, unix_s)
        falls = saved.incidents
        events: list[Event] = [*self._care.restore(saved.care, partial(stamp, None), ids)]
        events += self._now(unix_s, *self._activity.restore(saved.activity))
        if saved.status == "configured":
            self._incidents.restore(falls)
        elif unix_s - (falls.unix_s or unix_s) < MAX_DOWNTIME_S:  # back after a slip of the pen
            self._incidents.restore(falls)
            events += self._incidents.raise_again(stamp)
        return events

    def restore_care(self, saved: SavedRoom, unix_s: float) -> list[Event]:
        """What is known of the residents, while the watch for falls goes on undisturbed."""
        self._unread = saved.unreadable
        self.last_walk = saved.last_walk
        for each in (resident for resident in saved.care.residents if resident.listed):
            # Saved times count back from now, and this stream did not begin now.
            each.rule.recent = [replace(seen, t_s=seen.t_s + self._stream_s) for seen in each.rule.recent]
        events = self._care.restore(saved.care, partial(self._stamp, self._stream_s, unix_s, None))
        return [*events, *self._now(unix_s, *self._activity.restore(saved.activity))]

    def _now(self, unix_s: float, *changes: AlertChange) -> list[Event]:
        return [self._care.alerts.apply(each, self._stamp(self._stream_s, unix_s, None)) for each in changes]
