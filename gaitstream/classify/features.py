"""What the default network sees of a cycle. Several things are left out, so that it cannot learn them:

- the side: a left cycle is mirrored into a right one, so either leg's limp scores the same;
- pace: time is a share of the cycle;
- body size and the sensor's tilt: directions and leg lengths, in the frame of the legs' own mean axis;
- feet, which trackers guess or lack, and arms, which carry things.
"""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel, kernel
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
    bone,
    cross,
    flatten,
    get,
    mix,
    norm,
    put,
    scale,
    sub,
)
from gaitstream.engine.kinematics.segment_axes import Axes, to_local
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import OPPOSITE, Floats, Joint

LAYOUT_NAME = "legs-and-trunk-1"  # the layout's name in a card
STEPS = 21  # samples of a cycle
CURVES = 22
CHANNELS = 2 * CURVES + 8  # the curves, their means, and 8 for the pelvis and the timing
MAX_MAGNITUDE = 6.0  # every feature is clipped to this

# Pairs: the cycle's own side, then the other.
POSE_JOINTS = np.array(
    [Joint[part + side] for part in ("Hip", "Knee", "Ankle", "Shoulder") for side in ("Right", "Left")]
)
_HIP, _KNEE, _ANKLE, _SHOULDER = range(0, 8, 2)
HIPS, KNEES, ANKLES, SHOULDERS = (slice(first, first + 2) for first in range(0, 8, 2))
RIGHT = 0
UP = 1
FORWARD = 2

# Roughly each curve's spread across gaits, in the order of `_curves`.
_SPREAD = np.r_[
    np.repeat((0.08, 0.25, 0.08, 0.3, 0.3, 0.08, 0.06, 0.25), 2), 0.06, 0.12, 0.06, 0.12, 0.05, 0.05
]
_PELVIS_SPREAD = (0.03, 0.015, 0.03)


def own_side_pose(stride: Stride) -> Floats:
    """(21, 8, 3): hips, knees, ankles and shoulders, as if this were a right cycle on a treadmill."""
    pose_m: Floats = _on_treadmill(stride.pose_m, stride.side == "left")
    return pose_m


def step_share(stride: Stride) -> float:
    """When the other foot strikes, as a share of the cycle."""
    return (stride.other_strike_s - stride.start_s) / stride.stride_time_s


@entry_kernel
def _on_treadmill(poses_m: Any, mirror: bool) -> Any:
    """Every second pose's `POSE_JOINTS`, less the pelvis's mean place and its steady travel."""
    result = np.empty((STEPS, len(POSE_JOINTS), 3), np.float32)
    middle = ZERO
    for step in range(STEPS):
        for joint in range(len(POSE_JOINTS)):
            x, y, z = get(poses_m[2 * step, OPPOSITE[POSE_JOINTS[joint]] if mirror else POSE_JOINTS[joint]])
            put(result[step, joint], (-x if mirror else x, y, z))
        middle = add(middle, scale(_midpoint(result[step], _HIP), 1 / STEPS))
    travel = sub(_midpoint(result[STEPS - 1], _HIP), _midpoint(result[0], _HIP))
    for step in range(STEPS):
        origin = add(middle, scale(travel, step / (STEPS - 1) - 0.5))
        for joint in range(len(POSE_JOINTS)):
            put(result[step, joint], sub(get(result[step, joint]), origin))
    return result


@entry_kernel
def features(pose_m: Any, other_strike_share: float, fixed_camera: bool) -> Any:
    """The (21, 52) input for an `own_side_pose`: each curve about its mean, the means, pelvis and timing."""
    down = ZERO
    pelvis = ZERO
    leg_m = 0.0
    for step in range(STEPS):
        pose = pose_m[step]
        down = add(down, scale(sub(_midpoint(pose, _ANKLE), _midpoint(pose, _HIP)), 1 / STEPS))
        pelvis = add(pelvis, scale(_midpoint(pose, _HIP), 1 / STEPS))
        for leg in range(2):
            thigh = bone(pose, _KNEE + leg, _HIP + leg)
            shank = bone(pose, _ANKLE + leg, _KNEE + leg)
            leg_m += (norm(thigh) + norm(shank) + 2e-6) / (2 * STEPS)
    up = _unit(scale(down, -1.0))
    forward = _unit(flatten((0.0, 0.0, 1.0), up))
    result = np.empty((STEPS, CHANNELS), np.float32)
    for step in range(STEPS):
        row = result[step]
        phase = step / (STEPS - 1)
        _curves(pose_m[step], (cross(up, forward), up, forward), leg_m, row)
        pelvis_offset = sub(_midpoint(pose_m[step], _HIP), pelvis)
        for axis in range(3):  # a moving camera adds its own motion
            row[2 * CURVES + axis] = pelvis_offset[axis] / leg_m / _PELVIS_SPREAD[axis] * fixed_camera
        row[47] = fixed_camera
        row[48] = (other_strike_share - 0.5) * 15
        row[49] = other_strike_share < np.float32(phase)
        row[50] = math.sin(2 * math.pi * phase)
        row[51] = math.cos(2 * math.pi * phase)
    for curve in range(CURVES):
        mean = 0.0
        for step in range(STEPS):
            mean += result[step, curve] / STEPS
        known = not math.isnan(mean)  # without shoulders the trunk's are all zero; it is trained on that too
        for step in range(STEPS):
            result[step, curve] = (result[step, curve] - mean) / _SPREAD[curve] if known else 0.0
            result[step, CURVES + curve] = mean / _SPREAD[curve] if known else 0.0
    for step in range(STEPS):
        for channel in range(CHANNELS):
            result[step, channel] = min(max(result[step, channel], -MAX_MAGNITUDE), MAX_MAGNITUDE)
    return result


@kernel
def _unit(a: Vector) -> Vector:
    return scale(a, 1 / (norm(a) + 1e-6))


@kernel
def _midpoint(pose_m: Any, pair: int) -> Vector:
    """The point between a pair of joints, given the index of the first."""
    return mix(get(pose_m[pair]), get(pose_m[pair + 1]), 0.5)


@kernel
def _curves(pose_m: Any, axes: Axes, leg_m: float, row: Any) -> None:
    """Write one pose's 22 curve values into `row`: 8 for each leg, then 6 for hips, shoulders and trunk."""
    pelvis = _midpoint(pose_m, _HIP)
    for leg in range(2):
        thigh = _unit(to_local(axes, bone(pose_m, _KNEE + leg, _HIP + leg)))
        shank = _unit(to_local(axes, bone(pose_m, _ANKLE + leg, _KNEE + leg)))
        ankle = scale(to_local(axes, sub(get(pose_m[_ANKLE + leg]), pelvis)), 1 / leg_m)
        knee = math.atan2(thigh[FORWARD], -thigh[UP]) - math.atan2(shank[FORWARD], -shank[UP])
        values = (
            thigh[RIGHT],
            thigh[FORWARD],
            shank[RIGHT],
            shank[FORWARD],
            knee,
            ankle[RIGHT],
            ankle[UP] + 0.93,  # centres it near 0
            ankle[FORWARD],
        )
        for index in range(len(values)):
            row[2 * index + leg] = values[index]
    hips = _unit(to_local(axes, bone(pose_m, _HIP, _HIP + 1)))
    shoulders = _unit(to_local(axes, bone(pose_m, _SHOULDER, _SHOULDER + 1)))
    trunk = _unit(to_local(axes, sub(_midpoint(pose_m, _SHOULDER), pelvis)))
    row[16] = hips[UP]
    row[17] = hips[FORWARD]
    row[18] = shoulders[UP]
    row[19] = shoulders[FORWARD]
    row[20] = trunk[RIGHT]
    row[21] = trunk[FORWARD]
