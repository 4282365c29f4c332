"""Kernels that turn GIST's numbers into continuous time and camera space."""

import math
from typing import Any

from gaitstream.engine.kernel.jit import filling_kernel, kernel
from gaitstream.engine.kernel.vectors import ZERO, Vector, get, put

MINUTE_S = 60.0
_DENORMAL_M = 1e-35


@filling_kernel
def unwrap_minutes(time_s: Any, minutes: int, previous_s: float) -> tuple[int, float]:
    """Make GIST's clock, which is the second of the minute, continuous in place.

    Returns `minutes` and `previous_s` for the next rows.
    """
    for row in range(len(time_s)):
        second = time_s[row]
        if 0 <= second < MINUTE_S:
            minutes += int(second < previous_s - MINUTE_S / 2) - int(second > previous_s + MINUTE_S - 1)
            previous_s = second
        time_s[row] = second + minutes * MINUTE_S
    return minutes, previous_s


@filling_kernel
def to_camera_space(table: Any, sensor_y_m: float, sensor_z_m: float, positions_m: Any) -> None:
    """Fill `positions_m` from `table`, whose rows have the time and then each joint's x, y and z."""
    for row in range(positions_m.shape[0]):
        for joint in range(positions_m.shape[1]):
            point = get(table[row, 1 + 3 * joint :])
            put(positions_m[row, joint], _camera_point(point, sensor_y_m, sensor_z_m))


@kernel
def _camera_point(point: Vector, sensor_y_m: float, sensor_z_m: float) -> Vector:
    """A point in camera space. Zeros stay zeros, and denormals become infinite.

    Moving the origin would disguise both, which the engine is to find and count.
    """
    x, y, z = point
    if math.fabs(y) < _DENORMAL_M or math.fabs(z) < _DENORMAL_M:
        if x == 0 and y == 0 and z == 0:
            return ZERO
        if 0 < math.fabs(y) < _DENORMAL_M or 0 < math.fabs(z) < _DENORMAL_M:
            return math.inf, math.inf, math.inf
    return x, z - sensor_z_m, sensor_y_m - y
