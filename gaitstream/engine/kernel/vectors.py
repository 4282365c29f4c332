"""Three-vectors as tuples, which numba keeps in registers."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import kernel

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)
MISSING = (math.nan, math.nan, math.nan)


@kernel
def get(array: Any) -> Vector:
    """An array's first three numbers, as a vector."""
    return np.float64(array[0]), np.float64(array[1]), np.float64(array[2])


@kernel
def put(array: Any, a: Vector) -> None:
    """Write a vector into an array's first three numbers."""
    array[0], array[1], array[2] = a


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def mix(a: Vector, b: Vector, share: float) -> Vector:
    """The point `share` of the way from `a` to `b`."""
    return add(a, scale(sub(b, a), share))


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def distance(a: Vector, b: Vector) -> float:
    return norm(sub(a, b))


@kernel
def exceeds(a: Vector, b: Vector, limit: float) -> bool:
    """Whether two points are further apart than `limit`, without a square root."""
    return dot(sub(a, b), sub(a, b)) > limit * limit


@kernel
def unit(a: Vector) -> Vector:
    """`a` scaled to length 1. Zero stays zero."""
    return scale(a, 1.0 / max(norm(a), 1e-12))


@kernel
def flatten(a: Vector, normal: Vector) -> Vector:
    """`a` without its part along the unit vector `normal`."""
    return sub(a, scale(normal, dot(a, normal)))


@kernel
def angle_deg(a: Vector, b: Vector) -> float:
    return math.degrees(math.atan2(norm(cross(a, b)), dot(a, b)))


@kernel
def middle_of(a: Vector, b: Vector, c: Vector) -> Vector:
    """The median of three points on each axis, which ignores one outlier.

    If any is missing, the first that is present.
    """
    if present(a) and present(b) and present(c):
        return _median(a[0], b[0], c[0]), _median(a[1], b[1], c[1]), _median(a[2], b[2], c[2])
    if present(a):
        return a
    return b if present(b) else c


@kernel
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def present(a: Vector) -> bool:
    """Whether a point is known, that is, not `MISSING`."""
    return not math.isnan(a[0])


@kernel
def bone(pose_m: Any, tip: int, base: int) -> Vector:
    """The vector from the joint `base` to the joint `tip`."""
    return sub(get(pose_m[tip]), get(pose_m[base]))
