"""Heights above a plane, and places on it."""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, cross, dot, flatten, get, norm, put, sub, unit

ANKLE_M = 0.08  # above the floor
STRAIGHT_DOWN_COSINE = 0.98


@kernel
def set_plane(plane: Record, up: Vector, height_m: float) -> None:
    plane.known = True
    plane.height_m = height_m
    put(plane.up, up)


@kernel
def set_plane_under(plane: Record, up: Vector, ankles: Vector) -> None:
    """Set a plane to the floor on which those ankles stand."""
    set_plane(plane, up, ANKLE_M - dot(up, ankles))


@kernel
def height_m(plane: Record, point: Vector) -> float:
    """A point's height above a plane."""
    return float(dot(get(plane.up), point) + plane.height_m)


@kernel
def apart_m(plane: Record, a: Vector, b: Vector) -> float:
    """The distance between two points along a plane."""
    return norm(flatten(sub(a, b), get(plane.up)))


@kernel
def floor_coordinates_m(up: Vector, point: Vector) -> tuple[float, float]:
    """How far a point is to the sensor's left, and ahead of it, along the floor.

    For a sensor that looks straight down, ahead is its own up.
    """
    facing = (0.0, 1.0, 0.0) if math.fabs(up[2]) > STRAIGHT_DOWN_COSINE else (0.0, 0.0, 1.0)
    ahead = unit(flatten(facing, up))
    return dot(point, cross(up, ahead)), dot(point, ahead)
