"""Joint angles from a cycle's poses. docs/events.md gives their definitions and signs."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.gait_records import ANKLE, FOOT, HIP, KNEE, SHOULDER, SPINE_BASE, SPINE_MID
from gaitstream.engine.kernel.jit import entry_kernel, kernel
from gaitstream.engine.kernel.vectors import (
    Vector,
    add,
    angle_deg,
    bone,
    cross,
    get,
    mix,
    present,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.kinematics.segment_axes import (
    WALK_AXES,
    Axes,
    axes_across,
    axes_along,
    cardan_deg,
    leg_angles_deg,
    swing_deg,
)
from gaitstream.skeleton import Joint

# Table 3 of Guffanti et al., in its order.
SIGNALS = (
    "elbow_flexion_deg",
    "knee_flexion_deg",
    "hip_flexion_deg",
    "shoulder_flexion_deg",
    "trunk_tilt_deg",
    "pelvis_tilt_deg",
    "hip_adduction_deg",
    "shoulder_adduction_deg",
    "trunk_rotation_deg",
    "pelvis_rotation_deg",
)
(
    ELBOW_FLEXION,
    KNEE_FLEXION,
    HIP_FLEXION,
    SHOULDER_FLEXION,
    TRUNK_TILT,
    PELVIS_TILT,
    HIP_ADDUCTION,
    SHOULDER_ADDUCTION,
    TRUNK_ROTATION,
    PELVIS_ROTATION,
) = range(len(SIGNALS))

ELBOW = (int(Joint.ElbowLeft), int(Joint.ElbowRight))
WRIST = (int(Joint.WristLeft), int(Joint.WristRight))
HINGE_SINE = 0.35  # a knee straighter than about 20 degrees says little about where its hinge points


@kernel
def _midpoint(pose_m: Any, pair: tuple[int, int]) -> Vector:
    return mix(get(pose_m[pair[0]]), get(pose_m[pair[1]]), 0.5)


@kernel
def trunk_of(pose_m: Any) -> Vector:
    """The vector from between the hips to between the shoulders."""
    return sub(_midpoint(pose_m, SHOULDER), _midpoint(pose_m, HIP))


@kernel
def _pelvis_axes(pose_m: Any) -> tuple[Axes, bool]:
    """The pelvis's axes, and whether there was a spine to take its tilt from; if not, it is upright."""
    up = bone(pose_m, SPINE_MID, SPINE_BASE)
    if not present(up):
        up = trunk_of(pose_m)
    return axes_across(bone(pose_m, HIP[1], HIP[0]), up if present(up) else WALK_AXES[1]), present(up)


@entry_kernel
def joint_signals(poses_m: Any) -> Any:
    """The left and the right side's `SIGNALS`, as (2, 10, phases), from (phases, 25, 3) poses."""
    result = np.empty((2, len(SIGNALS), len(poses_m)))
    for phase in range(len(poses_m)):
        pose_m = poses_m[phase]
        pelvis, has_spine = _pelvis_axes(pose_m)
        trunk = axes_along(trunk_of(pose_m), bone(pose_m, SHOULDER[1], SHOULDER[0]))
        pelvis_deg = cardan_deg(WALK_AXES, pelvis)
        trunk_deg = cardan_deg(WALK_AXES, trunk)
        for side in range(2):
            outward = 1.0 if side else -1.0
            signals = result[side, :, phase]
            thigh = bone(pose_m, HIP[side], KNEE[side])
            arm = bone(pose_m, SHOULDER[side], ELBOW[side])
            hip_deg = swing_deg(pelvis, thigh)
            shoulder_deg = swing_deg(trunk, arm)
            signals[ELBOW_FLEXION] = angle_deg(arm, bone(pose_m, ELBOW[side], WRIST[side]))
            signals[KNEE_FLEXION] = angle_deg(thigh, bone(pose_m, KNEE[side], ANKLE[side]))
            signals[HIP_FLEXION] = hip_deg[0]
            signals[HIP_ADDUCTION] = -outward * hip_deg[1]
            signals[SHOULDER_FLEXION] = shoulder_deg[0]
            signals[SHOULDER_ADDUCTION] = -outward * shoulder_deg[1]
            signals[TRUNK_TILT] = -trunk_deg[0]
            signals[TRUNK_ROTATION] = outward * trunk_deg[2]
            signals[PELVIS_TILT] = -pelvis_deg[0] if has_spine else math.nan
            signals[PELVIS_ROTATION] = outward * pelvis_deg[2]
    return result


@entry_kernel
def limb_angles(poses_m: Any) -> Any:
    """Hip and knee angles from positions, for a source with no quaternions. The shape is (phases, side, hip
    or knee, flexion or abduction or rotation).

    Three points cannot tell a turned thigh from a knee bent sideways. A bent knee is taken to be a
    hinge, and a straight one to point where the pelvis does. The foot, if any, gives the shank's twist.
    """
    result = np.empty((len(poses_m), 2, 2, 3), np.float32)
    for phase in range(len(poses_m)):
        pose_m = poses_m[phase]
        pelvis = _pelvis_axes(pose_m)[0]
        for side in range(2):
            thigh_up = unit(bone(pose_m, HIP[side], KNEE[side]))
            shank_up = unit(bone(pose_m, KNEE[side], ANKLE[side]))
            sine = math.sin(math.radians(min(90.0, angle_deg(thigh_up, shank_up))))
            hinge = scale(unit(cross(thigh_up, shank_up)), (sine / HINGE_SINE) ** 4)
            thigh = axes_along(thigh_up, add(pelvis[0], hinge))
            toes = bone(pose_m, FOOT[side], ANKLE[side])
            shank = axes_along(shank_up, cross(shank_up, toes) if present(toes) else thigh[0])
            hip_deg, knee_deg = leg_angles_deg(pelvis, thigh, shank, side)
            put(result[phase, side, 0], hip_deg)
            put(result[phase, side, 1], knee_deg)
    return result
