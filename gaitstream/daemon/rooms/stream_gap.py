"""The real time that passes while a room's stream time stands still."""

import math

GRACE_S = 2.0  # frames that are no later than this still account for the time themselves
MIN_ADVANCE_S = 0.2  # a clock that only crawls must not hold up an escalation


class StreamGap:
    """Counts the seconds for which no frames advance the stream, so that timers can run without them."""

    def __init__(self) -> None:
        self._stream_s = math.nan
        self._counted_to_s = math.inf

    def take_elapsed_s(self, stream_s: float, now_s: float) -> float:
        """The seconds of standstill that no earlier call has returned."""
        if not abs(stream_s - self._stream_s) < MIN_ADVANCE_S:
            self._stream_s = stream_s
            self._counted_to_s = now_s + GRACE_S
        stalled_s = max(0.0, now_s - self._counted_to_s)
        self._counted_to_s = max(now_s, self._counted_to_s)
        return stalled_s
