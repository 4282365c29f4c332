"""The movements that several sensors see, each counted once."""

import math
from collections import deque
from dataclasses import replace

from gaitstream.engine.outputs import MeasuredMovement

SAME_PLACE_M = 0.6
MAX_REMEMBERED = 64  # minutes of movements, for a sensor that lags


class MovementFilter:
    """Passes on a movement unless another sensor has already given it. The first to finish measuring wins.

    A baseline takes only a camera's times or only a depth sensor's, so the other kind's first is a repeat.
    """

    def __init__(self) -> None:
        # Each with the sensors that have given it, and whether they are cameras.
        self._recent: deque[tuple[MeasuredMovement, dict[str, bool]]] = deque(maxlen=MAX_REMEMBERED)

    def passed_on(self, movement: MeasuredMovement, sensor: str) -> list[MeasuredMovement]:
        """The movement, or nothing. It must be on the room's clock and in its space."""
        for known, sensors in self._recent:
            # A sensor repeats each movement once at most: its second is that of someone alongside.
            if sensor not in sensors and _is_same(known, movement):
                is_first_of_kind = movement.from_camera not in sensors.values()
                sensors[sensor] = movement.from_camera
                return [replace(movement, is_repeat=True)] if is_first_of_kind else []
        self._recent.append((movement, {sensor: movement.from_camera}))
        return [movement]


def _is_same(known: MeasuredMovement, new: MeasuredMovement) -> bool:
    overlaps = known.start_s < new.end_s and new.start_s < known.end_s
    return known.kind == new.kind and overlaps and math.dist(known.place_m, new.place_m) < SAME_PLACE_M
