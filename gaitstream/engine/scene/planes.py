"""Heights above a plane, and places on it."""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, cross, dot, flatten, get, norm, put, sub, unit

ANKLE_M = 0.08
STRAIGHT_DOWN_COSINE = 0.98


@kernel
def set_plane(plane: Record, up: Vector, height_m: float) -> None:
    plane.known = True
    plane.height_m = height_m
    put(plane.up, up)


@kernel
def set_plane_under(plane: Record, up: Vector, ankles: Vector) -> None:
    set_plane(plane, up, ANKLE_M - dot(up, ankles))


@kernel
def height_m(plane: Record, point: Vector) -> float:
    return float(dot(get(plane.up), point) + plane.height_m)


@kernel
def apart_m(plane: Record, a: Vector, b: Vector) -> float:
    """Along the floor."""
    return norm(flatten(sub(a, b), get(plane.up)))


@kernel
def floor_coordinates_m(up: Vector, point: Vector) -> tuple[float, float]:
    """To the sensor's left, and ahead of it. For one that looks straight down, ahead is its own up."""
    facing = (0.0, 1.0, 0.0) if math.fabs(up[2]) > STRAIGHT_DOWN_COSINE else (0.0, 0.0, 1.0)
    ahead = unit(flatten(facing, up))
    return dot(point, cross(up, ahead)), dot(point, ahead)
