"""The time by which incidents go, and the pause that is measured in it."""

import math

from pydantic import BaseModel

RESTART_GRACE_S = 3.0  # for the sensor to find people again
MAX_DOWNTIME_S = 86_400.0  # more is taken for a wrong date
CLOCK_ERROR_S = 60.0  # and so is a restart that is dated this much before its stop


class FloorPause(BaseModel, frozen=True, extra="forbid"):
    """A carer's pause of the floor alerts. It ends by the incidents' clock or by the date."""

    until_s: float
    until_unix_s: float
    by: str | None

    def is_over(self, clock: "IncidentClock") -> bool:
        return clock.now_s >= self.until_s or (clock.unix_s or 0.0) >= self.until_unix_s


class IncidentClock:
    """Stream time that also runs on without frames, and over restarts."""

    def __init__(
        self, now_s: float = 0.0, saved_unix_s: float | None = None, restarted: bool = False
    ) -> None:
        """After a restart, stream time is 0 at `now_s`."""
        self.now_s = now_s
        self.unix_s = saved_unix_s
        self.ahead_s = now_s  # of stream time
        self.grace_until_s = now_s + RESTART_GRACE_S if restarted else -math.inf
        self._saved_unix_s = saved_unix_s

    def follow(self, stream_s: float, unix_s: float | None) -> float:
        """Move on to a stream time. Returns the downtime that this adds: mostly 0; NaN if unknown."""
        return self._set(max(self.now_s, stream_s + self.ahead_s), unix_s)

    def tick(self, seconds: float, unix_s: float | None) -> float:
        """The same, for time that passes while stream time stands still."""
        self.ahead_s += seconds
        return self._set(self.now_s + seconds, unix_s)

    def _set(self, now_s: float, unix_s: float | None) -> float:
        """The first date after a restart adds the time for which the daemon was down: they were, too."""
        downtime_s = 0.0
        if unix_s is not None and self._saved_unix_s is not None:
            downtime_s = unix_s - self._saved_unix_s - (now_s - self.grace_until_s + RESTART_GRACE_S)
            self._saved_unix_s = None
        if 0 < downtime_s < MAX_DOWNTIME_S:
            now_s += downtime_s
            self.ahead_s += downtime_s
            self.grace_until_s += downtime_s
        self.now_s = now_s
        self.unix_s = unix_s
        return max(0.0, downtime_s) if -CLOCK_ERROR_S < downtime_s < MAX_DOWNTIME_S else math.nan
