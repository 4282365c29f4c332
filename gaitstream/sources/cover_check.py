"""Whether a depth sensor is covered, which its tracker reports as an empty room.

It runs in the driver's process, and only its verdict leaves that. Depth is read only while nobody is tracked,
and a failure to read it is no failure of the sensor.
"""

import logging
import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import Frame
from gaitstream.sources.blindness import REPORT_EVERY_S, Blindness

log = logging.getLogger(__name__)

MIN_DEPTH_MM = 500  # a cloth on the lens reads as 0, and a box before it as less than this
MIN_SEEN_SHARE = 0.02  # of the pixels; a room's floor alone fills far more
MAX_FAILURES = 20  # in a row, before the log says that a cover would go unnoticed

Depths = NDArray[np.uint16]


class DepthSensor(Protocol):
    """A `Sensor` that gives only frames, and that has a depth camera."""

    def read(self, timeout_s: float) -> Frame | None: ...
    def close(self) -> None: ...

    def depths_mm(self) -> Depths | None:
        """The pixels of a recent depth image, or None. It does not wait, and may raise anything."""


class CoverCheck:
    """A depth sensor as a `Sensor` that also reports when it is covered."""

    def __init__(self, sensor: DepthSensor, clock: Callable[[], float] = time.monotonic) -> None:
        self._sensor = sensor
        self._clock = clock
        self._due_s = math.inf  # never, while someone is tracked
        self._failures = 0

    def read(self, timeout_s: float) -> Frame | Blindness | None:
        if self._clock() >= self._due_s:
            self._due_s = self._clock() + REPORT_EVERY_S
            if self._is_covered():
                return Blindness("covered")
        frame = self._sensor.read(timeout_s)
        if frame and frame.bodies:
            self._due_s = math.inf
        elif frame and self._due_s == math.inf:
            self._due_s = self._clock() + REPORT_EVERY_S
        return frame

    def _is_covered(self) -> bool:
        try:
            depths_mm = self._sensor.depths_mm()
        except Exception as error:
            self._failures += 1
            if self._failures == MAX_FAILURES:
                log.warning("its depth cannot be read (%r), so a cover would not be noticed", error)
            return False
        if depths_mm is None:
            return False
        self._failures = 0
        return bool(np.count_nonzero(depths_mm >= MIN_DEPTH_MM) < MIN_SEEN_SHARE * depths_mm.size)

    def close(self) -> None:
        self._sensor.close()
