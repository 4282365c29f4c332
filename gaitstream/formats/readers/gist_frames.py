"""GIST's numbers as stream time and camera space."""

import math
from typing import Any

from gaitstream.engine.kernel.jit import filling_kernel, kernel
from gaitstream.engine.kernel.vectors import ZERO, Vector, get, put

MINUTE_S = 60.0
_TINY_M = 1e-35


@filling_kernel
def count_minutes(time_s: Any, minutes: int, before_s: float) -> tuple[int, float]:
    """The clock is the second of the minute. Returns what the next rows go on from."""
    for row in range(len(time_s)):
        second = time_s[row]
        if 0 <= second < MINUTE_S:
            minutes += int(second < before_s - MINUTE_S / 2) - int(second > before_s + MINUTE_S - 1)
            before_s = second
        time_s[row] = second + minutes * MINUTE_S
    return minutes, before_s


@filling_kernel
def to_camera_space(table: Any, sensor_y_m: float, sensor_z_m: float, positions_m: Any) -> None:
    """A row of the table has the time, and then each joint's x, y and z."""
    for row in range(positions_m.shape[0]):
        for joint in range(positions_m.shape[1]):
            put(positions_m[row, joint], _placed(get(table[row, 1 + 3 * joint :]), sensor_y_m, sensor_z_m))


@kernel
def _placed(point: Vector, sensor_y_m: float, sensor_z_m: float) -> Vector:
    """Moving the origin would disguise zeros and denormals, which the engine is to find and count."""
    x, y, z = point
    if math.fabs(y) < _TINY_M or math.fabs(z) < _TINY_M:
        if x == 0 and y == 0 and z == 0:
            return ZERO
        if 0 < math.fabs(y) < _TINY_M or 0 < math.fabs(z) < _TINY_M:
            return math.inf, math.inf, math.inf
    return x, z - sensor_z_m, sensor_y_m - y
