"""A monitor that also minds its sensor, takes acknowledgements and survives a restart. Still no I/O."""

from __future__ import annotations

from typing import Any

from gaitstream.care.book import Change
from gaitstream.care.room_care import RoomCare
from gaitstream.events import Alert, Event
from gaitstream.monitor import Monitor

EVERY_ALERT = "all"


class LiveMonitor(Monitor):
    @property
    def care(self) -> RoomCare:
        return self._care

    def open_alerts(self) -> list[Alert]:
        return self._care.book.open_alerts()

    def acknowledge(self, alert_id: str, by: str | None, unix_s: float) -> list[Event]:
        """This closes a fall. Any other alert stays open until its cause has gone."""
        events: list[Event] = []
        for alert in self.open_alerts():
            if alert.state == "raised" and alert_id in (alert.alert_id, EVERY_ALERT):
                seen = self._care.book.acknowledge(
                    alert, by, self._stamp(self._stream_s, unix_s, alert.track)
                )
                events.append(seen)
                if alert.kind == "fall":
                    events += self._now(self._care.falls.acknowledged(by, dict(seen.evidence)), unix_s)
        return events

    def accept(self, alert_id: str, by: str | None, unix_s: float) -> list[Event]:
        for alert in self.open_alerts():
            if alert.alert_id == alert_id and alert.kind in ("abnormal_gait", "decline"):
                return [
                    event for change in self._care.accept(alert, by) for event in self._now(change, unix_s)
                ]
        return []

    def fall_overdue(self, down_s: float, unix_s: float) -> list[Event]:
        return self._now(self._care.falls.overdue(down_s, self._care.book.is_open("fall")), unix_s)

    def set_clock_offset(self, sensor: str, offset_s: float) -> None:
        """What to add to a live sensor's times to get the daemon's."""
        if self._shared:
            self._shared.set_clock_offset(sensor, offset_s)

    def sensor_lost(self, cause: str, silent_s: float, unix_s: float) -> list[Event]:
        if self._care.book.is_open("sensor_offline"):
            return []
        message = f"{self._room} is not being monitored: the sensor is offline. Cause: {cause.rstrip('.')}."
        return self._now(
            Change("sensor_offline", "raised", message, {"cause": cause, "silent_s": silent_s}), unix_s
        )

    def sensor_back(self, unix_s: float) -> list[Event]:
        if not self._care.book.is_open("sensor_offline"):
            return []
        return self._now(
            Change("sensor_offline", "cleared", f"{self._room} is being monitored again.", {}), unix_s
        )

    def snapshot(self) -> dict[str, Any]:
        return self._care.snapshot(self._stream_s)

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._care.restore(snapshot)

    def _now(self, change: Change | None, unix_s: float) -> list[Event]:
        return [self._care.book.apply(change, self._stamp(self._stream_s, unix_s, None))] if change else []
