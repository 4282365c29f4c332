"""A recording's walks and alerts in brief, and which stretches of it are worth drawing."""

from typing import NamedTuple

from gaitstream.events import Alert, Event, Walk

MAX_STRETCHES = 6
MAX_STRETCH_S = 14.0
MARGIN_S = 1.0
AROUND_FALL_S = 6.0

Stretch = tuple[float, float]  # its start and end, in stream time


class WalkSummary(NamedTuple):
    """The few fields of a walk that the plot needs, so that a long recording takes little memory."""

    id: str
    start_s: float
    end_s: float
    speed_m_s: float
    label: str


class ReplaySummary:
    """The walks and alerts of one replay."""

    def __init__(self) -> None:
        self.walks: list[WalkSummary] = []
        self.alerts: list[Alert] = []

    def add(self, event: Event) -> None:
        if isinstance(event, Walk):
            self.walks.append(WalkSummary(event.id, event.start_s, event.end_s, event.speed_m_s, event.label))
        elif isinstance(event, Alert):
            self.alerts.append(event)

    def stretches(self, from_s: float | None) -> list[Stretch]:
        """The spans of time to draw, in order.

        What led to alerts is chosen first, unless `from_s` is given; then other walks from the start.
        """
        spans = {walk.id: (walk.start_s - MARGIN_S, walk.end_s + MARGIN_S) for walk in self.walks}
        wanted = []
        if from_s is None:
            from_s = 0
            for alert in self.alerts:
                if alert.evidence.get("phase") in ("fell", "on_floor"):
                    down_s = alert.evidence["fell_s"]
                    wanted.append((down_s - AROUND_FALL_S, min(alert.t_s, down_s + AROUND_FALL_S) + MARGIN_S))
                wanted += [spans[key] for key in alert.evidence.get("walk_ids", ()) if key in spans]
        wanted += [span for span in spans.values() if span[1] > from_s]
        chosen: list[Stretch] = []
        for start_s, end_s in wanted:
            start_s = max(start_s, from_s)
            if any(low <= start_s + MARGIN_S and end_s - MARGIN_S <= high for low, high in chosen):
                continue
            while start_s + MARGIN_S < end_s and len(chosen) < MAX_STRETCHES:
                chosen.append((start_s, min(end_s, start_s + MAX_STRETCH_S)))
                start_s += MAX_STRETCH_S
        return sorted(chosen) or [(from_s, from_s + MAX_STRETCH_S)]
