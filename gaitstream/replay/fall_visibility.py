"""Whether a recording would have shown a fall: `sensor_offline` and `falls.ready`, for a file."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gaitstream.daemon.rooms.health import GARBAGE_CAUSE, LOW_RATE_CAUSE, MAX_STEP_S, is_mostly_garbage
from gaitstream.daemon.rooms.sight import FROZEN_CAUSE, Sight
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import Chunk

SLOW_STEPS = 5  # in a row; fewer are gaps, or someone who left and came back


class FallVisibility:
    """Watches one sensor's chunks on their way to the monitor, for what would hide a fall."""

    def __init__(self, monitor: RoomMonitor, sensor: str) -> None:
        self._monitor = monitor
        self._sensor = sensor
        self._sight = Sight()
        self._bodies = 0
        self._last_s = math.nan  # of the last frame, if someone was in it
        self._slow_steps = 0
        self._was_slow = False

    def watch(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            self._bodies += len(chunk.body_ids)
            self._sight.sample_chunk(chunk)
            self._note_rate(chunk)
            yield chunk

    def _note_rate(self, chunk: Chunk) -> None:
        """Only frames with someone in them count, since an empty room's may come at any pace."""
        time_s = np.r_[self._last_s, np.where(np.diff(chunk.first_row) > 0, chunk.time_s, math.nan)]
        self._last_s = time_s[-1]
        with np.errstate(all="ignore"):
            steps_s = np.diff(time_s)
        steps_s = steps_s[steps_s != 0]
        # The lengths of the runs of slow steps, of which the first goes on from the last chunk.
        ends = np.r_[-1 - self._slow_steps, np.flatnonzero(~(steps_s > MAX_STEP_S)), len(steps_s)]
        runs = np.diff(ends) - 1
        self._slow_steps = int(runs[-1])
        self._was_slow |= bool(runs.max() >= SLOW_STEPS)

    def cause(self) -> str | None:
        """Why a fall might not have been seen in what was watched; None also if nobody was in view."""
        dropped = self._monitor.sensors.engine(self._sensor).dropped()
        bodies = self._bodies - dropped.get("zero_body", 0)
        if bodies <= 0:
            return None
        if is_mostly_garbage(bodies, dropped.get("garbage_body", 0), dropped.get("spike", 0)):
            return GARBAGE_CAUSE
        if self._was_slow:
            return LOW_RATE_CAUSE
        if self._sight.was_frozen:
            return FROZEN_CAUSE
        return self._monitor.not_ready_cause(self._sensor)
