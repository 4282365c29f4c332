"""A room's frame rate and latency, and how its sensor's clock stands to ours."""

import math
from collections import deque

MAX_LATENCIES = 512
MAX_CLOCK_DRIFT = 1e-3  # seconds a second; more than between any two real clocks
CLOCK_STEP_S = 2.0  # an offset that grows by more than this means that a clock was set


class Meter:
    """Measures a sensor's frame rate and the latency of its frames."""

    def __init__(self, now_s: float) -> None:
        self.frames = 0
        self.since_s = now_s
        self._latencies_s: deque[float] = deque(maxlen=MAX_LATENCIES)
        self._was_idle = False

    def add_turn(self, now_s: float, first_s: float, last_s: float, idle: bool) -> None:
        """Note a turn's latency, from when its first and last frames arrived.

        An empty room's frames are left waiting on purpose, so their wait does not count.
        """
        if not idle:
            self._latencies_s.append(now_s - (last_s if self._was_idle else first_s))
        self._was_idle = idle

    def read(self, now_s: float) -> dict[str, float]:
        """The rate and the latencies since the last call."""
        ordered_s = sorted(self._latencies_s) or [math.nan]
        p50_s, p99_s = (ordered_s[int(share * len(ordered_s))] for share in (0.5, 0.99))
        rate_hz = self.frames / max(now_s - self.since_s, 1e-9)
        self.frames = 0
        self.since_s = now_s
        self._latencies_s.clear()
        return {"frame_rate_hz": rate_hz, "latency_p50_s": p50_s, "latency_p99_s": p99_s}


class ClockOffset:
    """Estimates what to add to a sensor's times to get ours, from its least delayed frame."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._arrived_s = 0.0

    def update(self, time_s: float, arrived_s: float) -> float:
        """Take in one frame's time and arrival, and return the offset."""
        allowed_s = self._offset_s + MAX_CLOCK_DRIFT * (arrived_s - self._arrived_s)
        offset_s = arrived_s - time_s
        self._offset_s = offset_s if offset_s > allowed_s + CLOCK_STEP_S else min(offset_s, allowed_s)
        self._arrived_s = arrived_s
        return self._offset_s
