"""Recipients' phones, and alerts that are made up, so that days of notifications take a moment."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from gaitstream.config.settings import Config
from gaitstream.events import Alert, Severity, rfc3339
from gaitstream.notify.escalation import Escalations
from gaitstream.store.store import Store

START_UNIX_S = 1.8e9  # a Friday, at 08:00 UTC


class Message(NamedTuple):
    """What a phone showed, and when."""

    at_s: float
    title: str
    body: str
    severity: str
    token: str | None


class Phones:
    """Takes whatever is queued. While the service is down, each try fails."""

    def __init__(self) -> None:
        self.service_up = True
        self.messages: defaultdict[str, list[Message]] = defaultdict(list)  # by recipient

    def receive(self, escalations: Escalations, at_s: float) -> None:
        for name, queue in escalations.queues.items():
            for each in list(queue):
                if self.service_up:
                    self.messages[name].append(
                        Message(at_s, each.title, each.body, each.severity, each.token)
                    )
                    escalations.remove(each)
                else:
                    each.tries += 1


class ScriptedAlerts:
    """A site's escalations on a real database, with no rooms behind the alerts."""

    def __init__(self, folder: Path, rooms: int = 20, **recipients: Mapping[str, Any]) -> None:
        self.rooms = [f"room {number}" for number in range(1, rooms + 1)]
        self.config = Config.model_validate(
            {
                "data_dir": folder / "state",
                "time_zone": "UTC",
                "rooms": [{"name": name, "source": "network"} for name in self.rooms],
                "notify": [{"name": name, "url": "unused://", **keys} for name, keys in recipients.items()],
            }
        )
        self.now_s = 0.0
        self.unix_s = START_UNIX_S
        self.phones = Phones()
        self.open: dict[str, Alert] = {}
        self._ids = map(str, count())
        self.start()

    def start(self) -> None:
        self.store = Store(self.config.data_dir, 365, lambda: self.now_s)
        self.escalations = Escalations(self.config, self.store, lambda: self.unix_s)
        self._pass_on()

    def stop(self, for_s: float = 0.0) -> None:
        self.store.close()
        self.now_s += for_s
        self.unix_s += for_s

    def restart(self, after_s: float = 0.0) -> None:
        self.stop(after_s)
        self.start()

    def wait(self, seconds: float, step_s: float = 10.0) -> None:
        until_s = self.now_s + seconds
        while (left_s := until_s - self.now_s) > 1e-6:
            self.now_s += min(step_s, left_s)
            self.unix_s += min(step_s, left_s)
            self._pass_on()

    def _pass_on(self, *alerts: Alert) -> None:
        if self.escalations.needs_load:
            self.escalations.load(self.open.values())
        self.escalations.update(alerts)
        self.escalations.tick()
        self.phones.receive(self.escalations, self.now_s)

    def change(self, alert: Alert, **fields: Any) -> Alert:
        """Give an alert its next event."""
        alert = replace(alert, id=next(self._ids), time=rfc3339(self.unix_s), **fields)
        self._pass_on(alert)
        self.open[alert.alert_id] = alert
        if alert.state == "cleared":
            del self.open[alert.alert_id]
        return alert

    def begin(
        self,
        kind: str,
        room: str,
        message: str,
        severity: Severity = "warning",
        resident: str | None = None,
        **evidence: object,
    ) -> Alert:
        blank = Alert(
            id="",
            room=room,
            time=None,
            t_s=0.0,
            source="script",
            track=None,
            alert_id=next(self._ids),
            resident=resident,
            kind=kind,
            state="raised",
            severity=severity,
            message=message,
            evidence=evidence,
        )
        return self.change(blank)

    def clear(self, alert: Alert) -> Alert:
        return self.change(alert, state="cleared", severity="info", message="It is over.", evidence={})

    def acknowledge(self, alert: Alert, by: str | None = "Night desk") -> None:
        alert = self.change(alert, state="acknowledged", evidence={**alert.evidence, "acknowledged_by": by})
        if alert.kind == "fall":
            self.clear(alert)

    def fall(self, room: str) -> Alert:
        return self.begin("fall", room, f"Someone in {room} may have fallen.", "critical", phase="fell")

    def get_up(self, fall: Alert) -> Alert:
        return self.change(fall, severity="warning", message="They got up.", evidence={"phase": "got_up"})

    def lose_sensor(self, room: str) -> Alert:
        message = f"{room} is not being monitored."
        return self.begin("sensor_offline", room, message, fault="silent", cause="no frames arrive")

    def flap(self, room: str, times: int, down_s: float, up_s: float) -> None:
        for _ in range(times):
            outage = self.lose_sensor(room)
            self.wait(down_s)
            self.clear(outage)
            self.wait(up_s)
