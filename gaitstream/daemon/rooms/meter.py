"""A room's frame rate and latency, and how its sensor's clock stands to ours."""

from __future__ import annotations

import math
from collections import deque

LATENCIES = 512
CLOCK_DRIFT = 1e-3  # more than any two real clocks part by
CLOCK_STEP_S = 2.0


class Meter:
    def __init__(self, now_s: float) -> None:
        self.frames = 0
        self.since_s = now_s
        self._latencies_s: deque[float] = deque(maxlen=LATENCIES)
        self._was_idle = False

    def add_turn(self, now_s: float, first_s: float, last_s: float, idle: bool) -> None:
        """An empty room's frames are let wait, which is no latency."""
        if not idle:
            self._latencies_s.append(now_s - (last_s if self._was_idle else first_s))
        self._was_idle = idle

    def read(self, now_s: float) -> dict[str, float]:
        """Since the last reading."""
        ordered_s = sorted(self._latencies_s) or [math.nan]
        p50_s, p99_s = (ordered_s[int(share * len(ordered_s))] for share in (0.5, 0.99))
        rate_hz = self.frames / max(now_s - self.since_s, 1e-9)
        self.frames = 0
        self.since_s = now_s
        self._latencies_s.clear()
        return {"frame_rate_hz": rate_hz, "latency_p50_s": p50_s, "latency_p99_s": p99_s}


class ClockOffset:
    """The frame that was least delayed tells what to add to a sensor's times."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._arrived_s = 0.0

    def update(self, time_s: float, arrived_s: float) -> float:
        allowed_s = self._offset_s + CLOCK_DRIFT * (arrived_s - self._arrived_s)
        offset_s = arrived_s - time_s
        self._offset_s = offset_s if offset_s > allowed_s + CLOCK_STEP_S else min(offset_s, allowed_s)
        self._arrived_s = arrived_s
        return self._offset_s
