"""A recording's walks and alerts in brief, and which stretches of it are worth drawing."""

from __future__ import annotations

from typing import NamedTuple

from gaitstream.events import Alert, Event, Walk

MAX_STRETCHES = 6
MAX_STRETCH_S = 14.0
MARGIN_S = 1.0
BEFORE_FALL_S = 6.0


class WalkSummary(NamedTuple):
    id: str
    start_s: float
    end_s: float
    t_s: float
    speed_m_s: float
    label: str


class ReplaySummary:
    def __init__(self) -> None:
        self.walks: list[WalkSummary] = []
        self.alerts: list[Alert] = []

    def add(self, event: Event) -> None:
        if isinstance(event, Walk):
            self.walks.append(
                WalkSummary(event.id, event.start_s, event.end_s, event.t_s, event.speed_m_s, event.label)
            )
        elif isinstance(event, Alert):
            self.alerts.append(event)

    def stretches(self, from_s: float | None) -> list[tuple[float, float]]:
        """What led to alerts comes first, then other walks from the start."""
        spans = {walk.id: (walk.start_s - MARGIN_S, walk.end_s + MARGIN_S) for walk in self.walks}
        wanted = []
        for alert in self.alerts if from_s is None else ():
            if alert.evidence.get("phase") in ("fell", "on_floor"):
                down_s = alert.evidence["fell_s"]
                wanted.append((down_s - BEFORE_FALL_S, min(alert.t_s, down_s + BEFORE_FALL_S) + MARGIN_S))
            wanted += [spans[name] for name in alert.evidence.get("walk_ids", ()) if name in spans]
        wanted += [span for span in spans.values() if span[1] > (from_s or 0)]
        chosen: list[tuple[float, float]] = []
        for start_s, end_s in wanted or [(from_s or 0, (from_s or 0) + MAX_STRETCH_S)]:
            start_s = max(start_s, from_s or 0)
            if any(low <= start_s + MARGIN_S and end_s - MARGIN_S <= high for low, high in chosen):
                continue
            while start_s + MARGIN_S < end_s and len(chosen) < MAX_STRETCHES:
                chosen.append((start_s, min(end_s, start_s + MAX_STRETCH_S)))
                start_s += MAX_STRETCH_S
        return sorted(chosen) or [(from_s or 0, (from_s or 0) + MAX_STRETCH_S)]
