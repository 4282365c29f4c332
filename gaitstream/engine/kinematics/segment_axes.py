"""A body segment's own axes, and the three clinical angles between two segments."""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.vectors import Vector, cross, dot, flatten, norm, scale, unit

Axes = tuple[Vector, Vector, Vector]  # right, up, forward; for a limb, up points to its upper joint
WALK_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))  # those of a cycle's poses


@kernel
def axes_along(up: Vector, roughly_right: Vector) -> Axes:
    """The axes of a segment whose long axis is known best."""
    up = unit(up)
    right = unit(flatten(roughly_right, up))
    return right, up, cross(right, up)


@kernel
def axes_across(right: Vector, roughly_up: Vector) -> Axes:
    """The axes of a segment whose left-to-right axis is known best."""
    right = unit(right)
    up = unit(flatten(roughly_up, right))
    return right, up, cross(right, up)


@kernel
def to_local(parent: Axes, vector: Vector) -> Vector:
    """A vector in the coordinates of a segment's axes."""
    return dot(vector, parent[0]), dot(vector, parent[1]), dot(vector, parent[2])


@kernel
def swing_deg(parent: Axes, up: Vector) -> tuple[float, float]:
    """How far a segment's lower end has swung forward, and then to the right."""
    right, upward, forward = to_local(parent, up)
    return math.degrees(math.atan2(-forward, upward)), math.degrees(math.asin(-right / (norm(up) + 1e-12)))


@kernel
def cardan_deg(parent: Axes, child: Axes) -> Vector:
    """The swing, and then the twist about the child's long axis that brings its right side forward."""
    forward_deg, right_deg = swing_deg(parent, child[1])
    up = to_local(parent, child[1])
    right = to_local(parent, child[0])
    untwisted = unit(cross((1.0, 0.0, 0.0), up))
    twist = math.atan2(dot(right, untwisted), dot(right, cross(up, untwisted)))
    return forward_deg, right_deg, math.degrees(twist)


@kernel
def leg_angles_deg(pelvis: Axes, thigh: Axes, shank: Axes, side: int) -> tuple[Vector, Vector]:
    """Flexion, abduction and internal rotation of the hip, and of the knee."""
    outward = 1.0 if side else -1.0
    hip = cardan_deg(pelvis, thigh)
    knee = cardan_deg(thigh, shank)
    return (hip[0], outward * hip[1], outward * hip[2]), (-knee[0], outward * knee[1], outward * knee[2])


@kernel
def quaternion_columns(w: float, x: float, y: float, z: float) -> Axes:
    """Where a rotation takes the x, y and z axes."""
    k = 2 / (w * w + x * x + y * y + z * z)
    return (
        (1 - k * (y * y + z * z), k * (x * y + w * z), k * (x * z - w * y)),
        (k * (x * y - w * z), 1 - k * (x * x + z * z), k * (y * z + w * x)),
        (k * (x * z + w * y), k * (y * z - w * x), 1 - k * (x * x + y * y)),
    )


@kernel
def reversed_(a: Vector) -> Vector:
    return scale(a, -1.0)
