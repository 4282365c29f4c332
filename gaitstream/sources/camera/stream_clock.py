"""The times of a live camera's pictures, and whether they are decoded as fast as they come."""

import math

MAX_DELAY_S = 0.4  # of a picture on its way, beyond the quickest
MIN_STEP_S = 0.001
MAX_BACKLOG_S = 3.0
BUSY_SHARE = 0.5  # of a core; a decoder that uses less is waiting for the camera
PERIOD_S = 2.0


class StreamClock:
    """Rising times on this machine's clock.

    They follow the camera's stamps, which a network's jitter does not reach, but only as far as the times of
    arrival bear them out: MJPEG over HTTP has no stamps, and FFmpeg makes some up.
    """

    def __init__(self) -> None:
        self._time_s = -math.inf
        self._stamp_s = 0.0

    def time_of(self, stamp_s: float, arrived_s: float) -> float:
        """Each connection's stamps begin at 0."""
        stamped_s = min(arrived_s, self._time_s + stamp_s - self._stamp_s) if stamp_s else arrived_s
        self._stamp_s = stamp_s
        self._time_s = max(stamped_s, arrived_s - MAX_DELAY_S, self._time_s + MIN_STEP_S)
        return self._time_s


class Backlog:
    """How far a busy decoder is behind one connection's pictures, which wait in the network's buffers."""

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None  # of the period: the delay, and the processor time
        self._start_s = 0.0
        self._backlog_s = 0.0

    def is_too_long(self, stamp_s: float, arrived_s: float, processor_s: float) -> bool:
        if self._start is None or arrived_s - self._start_s >= PERIOD_S:
            delay_s = arrived_s - stamp_s
            if self._start:
                earlier_delay_s, earlier_processor_s = self._start
                is_busy = processor_s - earlier_processor_s >= BUSY_SHARE * (arrived_s - self._start_s)
                self._backlog_s = max(0.0, self._backlog_s + delay_s - earlier_delay_s) if is_busy else 0.0
            self._start = (delay_s, processor_s)
            self._start_s = arrived_s
        return self._backlog_s > MAX_BACKLOG_S
