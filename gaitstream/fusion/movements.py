"""The movements that several sensors see, each counted once."""

import math
from collections import deque

from gaitstream.engine.outputs import MeasuredMovement

SAME_PLACE_M = 0.6
MAX_REMEMBERED = 64  # minutes of movements, for a sensor that lags


class MovementFilter:
    """Passes on a movement unless another sensor has already given it. The first to finish measuring wins."""

    def __init__(self) -> None:
        self._recent: deque[tuple[MeasuredMovement, set[str]]] = deque(maxlen=MAX_REMEMBERED)

    def is_new(self, movement: MeasuredMovement, sensor: str) -> bool:
        """Whether to pass on a movement, which must be on the room's clock and in its space."""
        for known, sensors in self._recent:
            # A sensor repeats each movement once at most: its second is that of someone alongside.
            if sensor not in sensors and _is_same(known, movement):
                sensors.add(sensor)
                return False
        self._recent.append((movement, {sensor}))
        return True


def _is_same(known: MeasuredMovement, new: MeasuredMovement) -> bool:
    overlaps = known.start_s < new.end_s and new.start_s < known.end_s
    return known.kind == new.kind and overlaps and math.dist(known.place_m, new.place_m) < SAME_PLACE_M
