"""How well one body's limbs fit another's when they are mirrored, turned or only shifted.

Limbs are a body summary's `limbs_m`. An error is the mean distance between like joints, and is infinite
if too few of them are seen.
"""

import math
from typing import Any

from gaitstream.engine.identity_records import LIMB_JOINTS
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.vectors import (
    MISSING,
    ZERO,
    Vector,
    add,
    cross,
    distance,
    dot,
    get,
    present,
    scale,
    sub,
)

MIN_JOINTS = 6


@kernel
def centre_of(limbs_m: Any, other_m: Any) -> Vector:
    """The mean of the joints that both bodies have on both sides."""
    total = ZERO
    count = 0
    for joint in range(LIMB_JOINTS):
        pair = add(get(limbs_m[0, joint]), get(limbs_m[1, joint]))
        if present(pair) and present(add(get(other_m[0, joint]), get(other_m[1, joint]))):
            total = add(total, pair)
            count += 2
    return scale(total, 1 / count) if count >= MIN_JOINTS else MISSING


@kernel
def reflected(point: Vector, normal: Vector, distance_m: float) -> Vector:
    """A point's image in the plane that is `distance_m` from the sensor along `normal`."""
    return sub(point, scale(normal, 2 * (dot(normal, point) - distance_m)))


@kernel
def turned(point: Vector, up: Vector, angle: float) -> Vector:
    """A point turned by `angle` radians about the vertical through the sensor."""
    along = scale(up, dot(up, point))
    across = sub(point, along)
    return add(along, add(scale(across, math.cos(angle)), scale(cross(up, across), math.sin(angle))))


@kernel
def mirror_error_m(limbs_m: Any, image_m: Any, normal: Vector, distance_m: float) -> float:
    """The error of a reflection. A tracker may name an image's sides either way round."""
    x = reflected((1.0, 0.0, 0.0), normal, 0.0)
    y = reflected((0.0, 1.0, 0.0), normal, 0.0)
    z = reflected((0.0, 0.0, 1.0), normal, 0.0)
    shift = scale(normal, 2 * distance_m)
    return min(_error_m(limbs_m, image_m, x, y, z, shift, 0), _error_m(limbs_m, image_m, x, y, z, shift, 1))


@kernel
def turn_error_m(limbs_m: Any, turned_m: Any, up: Vector, angle: float) -> float:
    x = turned((1.0, 0.0, 0.0), up, angle)
    y = turned((0.0, 1.0, 0.0), up, angle)
    z = turned((0.0, 0.0, 1.0), up, angle)
    return _error_m(limbs_m, turned_m, x, y, z, ZERO, 0)


@kernel
def shift_error_m(limbs_m: Any, shifted_m: Any) -> float:
    shift = sub(centre_of(shifted_m, limbs_m), centre_of(limbs_m, shifted_m))
    return _error_m(limbs_m, shifted_m, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), shift, 0)


@kernel
def _error_m(
    limbs_m: Any, other_m: Any, x: Vector, y: Vector, z: Vector, shift: Vector, exchange_sides: int
) -> float:
    """The error of the map that takes the axes to `x`, `y` and `z`, and then shifts."""
    total_m = 0.0
    count = 0
    for side in range(2):
        for joint in range(LIMB_JOINTS):
            point = get(limbs_m[side, joint])
            mapped = add(add(scale(x, point[0]), scale(y, point[1])), add(scale(z, point[2]), shift))
            error_m = distance(mapped, get(other_m[side ^ exchange_sides, joint]))
            if not math.isnan(error_m):
                total_m += error_m
                count += 1
    return total_m / count if count >= MIN_JOINTS else math.inf
