"""What the network sees of a cycle. Several things are left out on purpose, so that it cannot learn them:

- the side: a left cycle is mirrored into a right one, so either leg's limp scores the same;
- pace: time is a share of the cycle;
- body size and the sensor's tilt: directions and leg lengths, in the frame of the legs' own mean axis;
- feet, which trackers guess or lack, and arms, which carry things.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import OPPOSITE, Floats, Joint

if TYPE_CHECKING:
    from gaitstream.engine.stream import Stride

FEATURES = "legs-and-trunk-1"
STEPS = 21
CHANNELS = 52

# Pairs: the cycle's own side, then the other.
POSE_JOINTS = np.array(
    [Joint[part + side] for part in ("Hip", "Knee", "Ankle", "Shoulder") for side in ("Right", "Left")]
)
HIPS, KNEES, ANKLES, SHOULDERS = (slice(first, first + 2) for first in range(0, 8, 2))
RIGHT, UP, FORWARD = 0, 1, 2
_PHASE = np.linspace(0, 1, STEPS, dtype=np.float32)
_MIRROR = np.array([-1, 1, 1], np.float32)

# Roughly each curve's spread across gaits, in the order of `_curves`.
_SPREAD = np.array(
    [0.08] * 2
    + [0.25] * 2
    + [0.08] * 2
    + [0.3] * 2
    + [0.3] * 2
    + [0.08] * 2
    + [0.06] * 2
    + [0.25] * 2
    + [0.06, 0.12, 0.06, 0.12, 0.05, 0.05],
    np.float32,
)
_PELVIS_SPREAD = np.array([0.03, 0.015, 0.03], np.float32)


def own_side_pose(stride: Stride) -> Floats:
    """(21, 8, 3): hips, knees, ankles and shoulders, as if this were a right cycle on a treadmill."""
    pose_m = stride.pose_m[::2]
    pose_m = pose_m[:, POSE_JOINTS] if stride.side == "right" else pose_m[:, OPPOSITE[POSE_JOINTS]] * _MIRROR
    pelvis_m = (pose_m[:, 0] + pose_m[:, 1]) / 2
    steady_m = (_PHASE[:, None] - 0.5) * (pelvis_m[-1] - pelvis_m[0]) + pelvis_m.mean(axis=0)
    return np.asarray(pose_m - steady_m[:, None])


def step_share(stride: Stride) -> float:
    """When the other foot strikes, as a share of the cycle."""
    return (stride.other_strike_s - stride.start_s) / stride.stride_time_s


def features(pose_m: Floats, step_shares: Floats, fixed_camera: NDArray[np.bool_]) -> Floats:
    """(n, 21, 8, 3) poses to (n, 21, 52): each curve about its mean, the means, the pelvis and the timing."""
    pelvis_m = _middle(pose_m[:, :, HIPS])
    curves, leg_m = _curves(_in_legs_frame(pose_m - pelvis_m))
    # Without shoulders the trunk's curves are all zero; the network is trained on that too.
    curves = np.where(np.isnan(curves).any(axis=1, keepdims=True), 0, curves / _SPREAD)
    means = curves.mean(axis=1, keepdims=True)
    surge = (pelvis_m - pelvis_m.mean(axis=1, keepdims=True)) / leg_m / _PELVIS_SPREAD
    result = np.empty((len(pose_m), STEPS, CHANNELS), np.float32)
    result[..., :22] = curves - means
    result[..., 22:44] = means
    result[..., 44:47] = surge[:, :, 0] * fixed_camera[:, None, None]  # a moving camera adds its own motion
    result[..., 47] = fixed_camera[:, None]
    result[..., 48] = (step_shares[:, None] - 0.5) * 15
    result[..., 49] = step_shares[:, None] < _PHASE
    result[..., 50], result[..., 51] = np.sin(2 * np.pi * _PHASE), np.cos(2 * np.pi * _PHASE)
    return result.clip(-6, 6, out=result)


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None] + np.float32(1e-6))


def _unit(vectors: Floats) -> Floats:
    return vectors / _length(vectors)


def _middle(pair: Floats) -> Floats:
    return np.asarray((pair[:, :, :1] + pair[:, :, 1:]) / 2)


def _in_legs_frame(pose_m: Floats) -> Floats:
    up = _unit(-pose_m[:, :, ANKLES].mean(axis=(1, 2)))
    forward = _unit(np.array([0, 0, 1], np.float32) - up * up[:, FORWARD, None])
    axes = np.stack([np.cross(up, forward), up, forward], axis=-1)
    return np.asarray((pose_m.reshape(len(pose_m), -1, 3) @ axes).reshape(pose_m.shape))


def _curves(pose_m: Floats) -> tuple[Floats, Floats]:
    thigh_m, shank_m = pose_m[:, :, KNEES] - pose_m[:, :, HIPS], pose_m[:, :, ANKLES] - pose_m[:, :, KNEES]
    leg_m = (_length(thigh_m) + _length(shank_m)).mean(axis=(1, 2), keepdims=True)
    thigh, shank, ankle = _unit(thigh_m), _unit(shank_m), pose_m[:, :, ANKLES] / leg_m
    knee = np.arctan2(thigh[..., FORWARD], -thigh[..., UP]) - np.arctan2(shank[..., FORWARD], -shank[..., UP])
    hip_line = _unit(pose_m[:, :, 0] - pose_m[:, :, 1])
    shoulder_line = _unit(pose_m[:, :, 6] - pose_m[:, :, 7])
    trunk = _unit(_middle(pose_m[:, :, SHOULDERS])[:, :, 0])
    legs = (thigh[..., RIGHT], thigh[..., FORWARD], shank[..., RIGHT], shank[..., FORWARD], knee)
    ankles = (ankle[..., RIGHT], ankle[..., UP] + 0.93, ankle[..., FORWARD])
    upper = (hip_line[..., 1:], shoulder_line[..., 1:], trunk[..., ::2])
    return np.concatenate([*legs, *ankles, *upper], axis=-1), leg_m
