"""A monitor that also minds its sensor, takes acknowledgements and survives a restart. Still no I/O."""

from __future__ import annotations

from typing import Any

from gaitstream.care.book import Change
from gaitstream.events import Alert, Event, Stamp
from gaitstream.monitor import Monitor

EVERY_ALERT = "all"


class LiveMonitor(Monitor):
    def open_alerts(self) -> list[Alert]:
        return self._alerts.open_alerts()

    def acknowledge(self, alert_id: str, by: str | None, unix_s: float) -> list[Event]:
        return [
            self._alerts.acknowledge(alert, by, self._stamp_now(unix_s, alert.track))
            for alert in self.open_alerts()
            if alert.state == "raised" and alert_id in (alert.alert_id, EVERY_ALERT)
        ]

    def set_clock_offset(self, sensor: str, offset_s: float) -> None:
        """What to add to a live sensor's times to get the daemon's."""
        if self._shared:
            self._shared.set_clock_offset(sensor, offset_s)

    def sensor_lost(self, cause: str, silent_s: float, unix_s: float) -> list[Event]:
        if self._alerts.is_open("sensor_offline"):
            return []
        message = f"{self._room} is not being monitored: the sensor is offline. Cause: {cause.rstrip('.')}."
        change = Change("sensor_offline", "raised", message, {"cause": cause, "silent_s": silent_s})
        return [self._alerts.apply(change, self._stamp_now(unix_s))]

    def sensor_back(self, unix_s: float) -> list[Event]:
        if not self._alerts.is_open("sensor_offline"):
            return []
        change = Change("sensor_offline", "cleared", f"{self._room} is being monitored again.", {})
        return [self._alerts.apply(change, self._stamp_now(unix_s))]

    def snapshot(self) -> dict[str, Any]:
        alerts = [alert.to_dict() for alert in self.open_alerts()]
        return {"alerts": alerts, "gait_rule": self._rule.snapshot(self._stream_s)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._alerts.restore(snapshot["alerts"])
        self._rule.restore(snapshot["gait_rule"])

    def _stamp_now(self, unix_s: float, track: str | None = None) -> Stamp:
        return self._stamp(self._stream_s, unix_s, track)
