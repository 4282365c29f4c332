"""For how much of a period a room was watched, by its `sensor_offline` alerts."""

import math
from collections.abc import Container, Iterable, Sequence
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


def monitor_down_spans(alerts: Iterable[JsonObject]) -> list[Span]:
    """The gaps of which these `sensor_offline` events tell."""
    return [
        (unix_s_of(evidence["from"]), unix_s_of(evidence["to"]))
        for evidence in (alert["evidence"] for alert in alerts)
        if evidence.get("fault") == MONITOR_DOWN and evidence["from"] and evidence["to"]
    ]


def offline_spans(alerts: Iterable[JsonObject], open_ids: Container[str]) -> list[Span]:
    """The sensors' outages in these `sensor_offline` events.

    One that is not open ends with its last event, since a restore may have lost the one that cleared it.
    """
    spans: dict[str, Span] = {}
    for alert in alerts:
        alert_id = alert["alert_id"]
        evidence = alert["evidence"]
        if not alert["time"] or evidence.get("fault") == MONITOR_DOWN:
            continue
        unix_s = unix_s_of(alert["time"])
        until_s = math.inf if alert_id in open_ids else unix_s
        if alert_id in spans:
            spans[alert_id] = spans[alert_id][0], until_s
        elif alert["state"] == "raised":
            spans[alert_id] = unix_s - (evidence.get("silent_s") or 0.0), until_s
    return list(spans.values())


def watched_time(room: str, period: Span, down: Sequence[Span], offline: Sequence[Span]) -> WatchedTime:
    down_s = _covered_s(down, period)
    return WatchedTime(room, period, down_s, _covered_s([*down, *offline], period) - down_s)


def _covered_s(spans: Iterable[Span], period: Span) -> float:
    """How much of the period lies in any of the spans."""
    total_s = 0.0
    reached_s, end_s = period
    for from_s, to_s in sorted(spans):
        if (length_s := min(to_s, end_s) - max(from_s, reached_s)) > 0:
            total_s += length_s
            reached_s = min(to_s, end_s)
    return total_s
