"""Edits that keep a cycle's label: they imitate other people, other trackers and other moments of a walk.

Poses are (n, 21, 8, 3), as in classify/features.py.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gaitstream.classify.features import ANKLES, FORWARD, HIPS, KNEES, RIGHT, SHOULDERS, STEPS, UP
from gaitstream.skeleton import Floats

Rng = np.random.Generator
WANDER_M = 0.012
PHASE = np.linspace(0, 1, STEPS, dtype=np.float32)[:, None]
OUTWARD = np.array([1, -1], np.float32)


def draw(rng: Rng, pose_m: Floats, low: float, high: float) -> Floats:
    """One number for each cycle, shaped to scale (n, steps, side) curves."""
    return rng.uniform(low, high, (len(pose_m), 1, 1)).astype(np.float32)


def _pitch(segment_m: Floats) -> Floats:
    return np.asarray(np.arctan2(segment_m[..., FORWARD], -segment_m[..., UP]))


def _pitched(segment_m: Floats, angle: Any) -> Floats:
    cos = np.cos(angle)
    sin = np.sin(angle)
    up = segment_m[..., UP]
    forward = segment_m[..., FORWARD]
    return np.stack([segment_m[..., RIGHT], up * cos + forward * sin, forward * cos - up * sin], axis=-1)


def bend(
    pose_m: Floats, hip_gain: Any = 1, knee_gain: Any = 1, hip_deg: Any = 0, knee_deg: Any = 0
) -> Floats:
    """Scale and shift hip and knee flexion. Only the smooth part is scaled, so the tracker's noise stays."""
    thigh_m = pose_m[:, :, KNEES] - pose_m[:, :, HIPS]
    shank_m = pose_m[:, :, ANKLES] - pose_m[:, :, KNEES]
    hip = gaussian_filter1d(_pitch(thigh_m), 0.7, axis=1, mode="nearest")
    knee = hip - gaussian_filter1d(_pitch(shank_m), 0.7, axis=1, mode="nearest")
    straight = knee.min(axis=1, keepdims=True)
    hip_rest = hip.mean(axis=1, keepdims=True)
    knee_change = (knee_gain - 1) * (knee - straight)
    # Half of a knee's bend is the thigh coming forward; this keeps the ankle on its path.
    swing = hip - hip_rest - (knee - knee.mean(axis=1, keepdims=True)) / 2
    hip_change = (hip_gain - 1) * swing + knee_change / 2 + np.radians(hip_deg)
    result = pose_m.copy()
    result[:, :, KNEES] = pose_m[:, :, HIPS] + _pitched(thigh_m, hip_change)
    result[:, :, ANKLES] = result[:, :, KNEES] + _pitched(
        shank_m, hip_change - knee_change - np.radians(knee_deg)
    )
    return result


def standing_knee_deg(pose_m: Floats) -> Floats:
    """(n, 1, 1): how bent the knees are at their straightest."""
    knee = _pitch(pose_m[:, :, KNEES] - pose_m[:, :, HIPS]) - _pitch(
        pose_m[:, :, ANKLES] - pose_m[:, :, KNEES]
    )
    return np.asarray(np.degrees(knee.min(axis=1, keepdims=True).mean(axis=2, keepdims=True)))


def lean(pose_m: Floats, forward_deg: Any) -> Floats:
    pelvis_m = pose_m[:, :, HIPS].mean(axis=2, keepdims=True)
    result = pose_m.copy()
    result[:, :, SHOULDERS] = pelvis_m + _pitched(
        pose_m[:, :, SHOULDERS] - pelvis_m, -np.radians(forward_deg)
    )
    return result


def widen(pose_m: Floats, outward_m: Floats) -> Floats:
    result = pose_m.copy()
    result[:, :, ANKLES, RIGHT] += outward_m * OUTWARD
    result[:, :, KNEES, RIGHT] += outward_m * OUTWARD / 2
    return result


def sway(size_m: Floats) -> Floats:
    """Towards the foot that stands."""
    return np.asarray(size_m * np.sin(2 * np.pi * (PHASE - 0.05)))


def other_person(pose_m: Floats, healthy: Any, rng: Rng) -> Floats:
    """Longer or shorter steps, and a stoop. Half the healthy ones get the short steps of someone frail."""
    frail = healthy[:, None, None] & (draw(rng, pose_m, 0, 1) < 0.5)
    hip_gain = np.where(frail, draw(rng, pose_m, 0.55, 0.95), draw(rng, pose_m, 0.85, 1.2))
    knee_gain = np.sqrt(hip_gain) * draw(rng, pose_m, 0.88, 1.3)
    # Towards a drawn angle, not by one: added to an Azure's bent knees, it would make a crouch look healthy.
    knee_deg = (draw(rng, pose_m, -10, 12) - standing_knee_deg(pose_m)).clip(-8, 15) * draw(
        rng, pose_m, 0, 1
    ) ** 0.5
    result = bend(pose_m, hip_gain, knee_gain, knee_deg / 2, knee_deg)
    # Someone slow also stands wider, and shifts their weight further from foot to foot.
    result = widen(result, np.where(frail, draw(rng, pose_m, 0, 0.035), draw(rng, pose_m, -0.015, 0.015)))
    result[..., RIGHT] += sway(frail * draw(rng, pose_m, 0, 0.022)) * np.array(
        [1, 0.5, 0, 1.4], np.float32
    ).repeat(2)
    return lean(result, draw(rng, pose_m, -4, 10) + frail * draw(rng, pose_m, 0, 6))


def unsteady(pose_m: Floats, rng: Rng) -> Floats:
    """Some speed up or slow down, some straighten up or stoop. None of that comes back each cycle."""
    ramp = PHASE - 0.5
    change = draw(rng, pose_m, -0.55, 0.55) * (draw(rng, pose_m, 0, 1) < 0.4)
    stoop_deg = draw(rng, pose_m, -12, 12) * (draw(rng, pose_m, 0, 1) < 0.25)
    result = lean(
        bend(pose_m, 1 + change * ramp, 1 + change * ramp / 2), stoop_deg * ramp + np.abs(stoop_deg) / 2
    )
    result[..., FORWARD] += change * (ramp**2 - 0.25) / 2  # for a stride of about a metre
    return result


def other_tracker(pose_m: Floats, rng: Rng) -> Floats:
    """Other joint centres, as between Kinect v2 and Azure, another view, smoothing and slow errors."""
    count = len(pose_m)
    spread_m = np.array(
        [(0.015, 0.03, 0.015), (0.012, 0.02, 0.008), (0.015, 0.02, 0.012), (0.015, 0.03, 0.02)]
    )
    centres_m = (rng.normal(size=(count, 1, 4, 1, 3)) * spread_m[:, None]).repeat(2, axis=3)
    centres_m[..., RIGHT] *= OUTWARD
    lopsided_m = rng.normal(size=(count, 1, 8, 3)) * np.array([0.003, 0.008, 0.008, 0.006]).repeat(2)[:, None]
    result = pose_m + (centres_m.reshape(count, 1, 8, 3) + lopsided_m).astype(np.float32)
    for pair, low, high in ((HIPS, 0.6, 1.5), (SHOULDERS, 0.8, 1.25)):  # trackers differ in how these turn
        half_m = (result[:, :, pair.start] - result[:, :, pair.start + 1]) / 2
        change_m = (half_m - half_m.mean(axis=1, keepdims=True)) * (draw(rng, pose_m, low, high) - 1)
        change_m[..., FORWARD] += half_m[..., RIGHT] * draw(rng, pose_m, -0.12, 0.12)[:, 0]
        result[:, :, pair.start] += change_m
        result[:, :, pair.start + 1] -= change_m
    smooth = rng.random(count) < 0.4
    result[smooth] = gaussian_filter1d(result[smooth], 0.7, axis=1, mode="nearest")
    wander_m = gaussian_filter1d(rng.standard_normal(result.shape, np.float32), 1.0, axis=1)
    size_m = (
        np.array([0.3, 1.0, 1.0, 0.4], np.float32).repeat(2)[:, None]
        * draw(rng, pose_m, 0, WANDER_M)[..., None]
    )
    result += wander_m * size_m
    result[rng.random(count) < 0.04, :, SHOULDERS] = np.nan
    return np.asarray(result)
