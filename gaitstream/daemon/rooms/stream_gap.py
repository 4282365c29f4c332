"""The real time that passes while a room's stream time stands still."""

from __future__ import annotations

import math
from collections.abc import Callable

GRACE_S = 2.0  # frames that are this late still bring their own time
MOVED_S = 0.2  # a clock that only crawls must not hold up an escalation


class StreamGap:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._stream_s = math.nan
        self._counted_to_s = math.inf

    def take_elapsed_s(self, stream_s: float) -> float:
        now_s = self._clock()
        if not abs(stream_s - self._stream_s) < MOVED_S:
            self._stream_s = stream_s
            self._counted_to_s = now_s + GRACE_S
        stalled_s = max(0.0, now_s - self._counted_to_s)
        self._counted_to_s = max(now_s, self._counted_to_s)
        return stalled_s
