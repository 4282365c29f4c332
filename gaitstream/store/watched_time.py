"""For how much of a period a room was watched, by its `sensor_offline` alerts."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from gaitstream.events import JsonObject
from gaitstream.store.last_watched import MONITOR_DOWN

Span = tuple[float, float]  # from and to, in Unix time


class WatchedTime(NamedTuple):
    """A room's period and what was missed of it. Time missed for both reasons counts as the first."""

    room: str
    period: Span
    monitor_down_s: float
    sensor_offline_s: float

    @property
    def share(self) -> float:
        return 1 - (self.monitor_down_s + self.sensor_offline_s) / (self.period[1] - self.period[0])


def unix_s_of(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()


def watched_time(room: str, period: Span, alerts: Iterable[JsonObject], down: Iterable[Span]) -> WatchedTime:
    """`alerts` are all the `sensor_offline` events of the room's sensors, and `down` gaps that none tells."""
    down = list(down)
    offline: list[Span] = []
    open_since_s: dict[str, float] = {}
    for alert in alerts:
        evidence = alert["evidence"]
        if evidence.get("fault") == MONITOR_DOWN:
            if evidence["from"] and evidence["to"]:
                down.append((unix_s_of(evidence["from"]), unix_s_of(evidence["to"])))
        elif alert["time"] and alert["state"] == "raised":
            since_s = unix_s_of(alert["time"]) - (evidence.get("silent_s") or 0.0)
            open_since_s.setdefault(alert["alert_id"], since_s)
        elif alert["time"] and alert["state"] == "cleared" and alert["alert_id"] in open_since_s:
            offline.append((open_since_s.pop(alert["alert_id"]), unix_s_of(alert["time"])))
    offline += [(since_s, period[1]) for since_s in open_since_s.values()]
    down_s = _covered_s(down, period)
    return WatchedTime(room, period, down_s, _covered_s(down + offline, period) - down_s)


def _covered_s(spans: Iterable[Span], period: Span) -> float:
    """How much of the period lies in any of the spans."""
    total_s = 0.0
    reached_s, end_s = period
    for from_s, to_s in sorted(spans):
        if (length_s := min(to_s, end_s) - max(from_s, reached_s)) > 0:
            total_s += length_s
            reached_s = min(to_s, end_s)
    return total_s
