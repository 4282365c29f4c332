"""The peaks and event values of joint-angle curves: the kinematic half of Guffanti et al.'s table 4.

Phases are shares of the cycle. A cycle holds one whole stance and swing of either leg, but the other
leg's run over its end, so every phase is taken round the circle.
"""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel, kernel
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.kinematics.angles import (
    HIP_ADDUCTION,
    HIP_FLEXION,
    KNEE_FLEXION,
    PELVIS_ROTATION,
    PELVIS_TILT,
    TRUNK_TILT,
    trunk_of,
)

LANDMARKS = (
    "trunk_tilt_max_deg",
    "trunk_tilt_min_deg",
    "pelvis_tilt_max_deg",
    "pelvis_tilt_min_deg",
    "hip_adduction_max_deg",
    "hip_adduction_min_deg",
    "pelvis_rotation_max_deg",
    "pelvis_rotation_min_deg",
    "hip_extension_stance_max_deg",
    "hip_flexion_swing_max_deg",
    "hip_flexion_stance_max_deg",
    "knee_flexion_contact_deg",
    "knee_flexion_toe_off_deg",
    "knee_flexion_loading_max_deg",
    "knee_flexion_swing_max_deg",
    "knee_flexion_terminal_min_deg",
    # Beyond the paper's:
    "hip_flexion_max_deg",
    "hip_flexion_min_deg",
    "knee_flexion_max_deg",
    "knee_flexion_min_deg",
)
LOADING_SHARE = 0.4  # of the stance


@kernel
def value_at(curve: Any, phase: float) -> float:
    """A curve's value at a phase, interpolated linearly."""
    position = (phase if 0 <= phase <= 1 else phase % 1.0) * (len(curve) - 1)
    before = min(int(position), len(curve) - 2)
    return float(curve[before] + (position - before) * (curve[before + 1] - curve[before]))


@kernel
def _extremes(curve: Any, start: float, end: float) -> tuple[float, float]:
    """The greatest and the least value between two phases; NaN if any is missing."""
    first = value_at(curve, start)
    last = value_at(curve, end)
    high = max(first, last)
    low = min(first, last)
    total = first + last
    steps = len(curve) - 1
    for step in range(math.ceil(start * steps), math.floor(end * steps) + 1):
        value = curve[step if step <= steps else step % steps]
        high = max(high, value)
        low = min(low, value)
        total += value
    return (math.nan, math.nan) if math.isnan(total) else (high, low)


@kernel
def landmarks(signals: Any, strike: float, stance_share: float) -> tuple[float, ...]:
    """`LANDMARKS` of one side's (10, phases) signals, whose foot lands at the phase `strike`."""
    toe_off = strike + stance_share
    end = strike + 1
    hip = signals[HIP_FLEXION]
    knee = signals[KNEE_FLEXION]
    hip_stance = _extremes(hip, strike, toe_off)
    return (
        *_extremes(signals[TRUNK_TILT], 0.0, 1.0),
        *_extremes(signals[PELVIS_TILT], 0.0, 1.0),
        *_extremes(signals[HIP_ADDUCTION], 0.0, 1.0),
        *_extremes(signals[PELVIS_ROTATION], 0.0, 1.0),
        -hip_stance[1],
        _extremes(hip, toe_off, end)[0],
        hip_stance[0],
        value_at(knee, strike),
        value_at(knee, toe_off),
        _extremes(knee, strike, strike + LOADING_SHARE * stance_share)[0],
        _extremes(knee, toe_off, end)[0],
        _extremes(knee, (toe_off + end) / 2, end)[1],
        *_extremes(hip, 0.0, 1.0),
        *_extremes(knee, 0.0, 1.0),
    )


@entry_kernel
def read_curves(signals: Any, poses_m: Any, timing: tuple[float, ...], legs: Any, curves: Any) -> Vector:
    """Fill the end of `legs` with each side's `LANDMARKS`, and `curves` with its signals from its own
    strike.

    `timing` is each side's strike and stance share. Returns the trunk's mean lean, rock and sway.
    """
    for side in range(2):
        strike = timing[2 * side]
        values = landmarks(signals[side], strike, timing[2 * side + 1])
        for index in range(len(values)):
            legs[side, index - len(values)] = values[index]
        for signal in range(curves.shape[1]):
            for point in range(curves.shape[2]):
                phase = strike + point / (curves.shape[2] - 1)
                curves[side, signal, point] = value_at(signals[side, signal], phase)
    lean_deg = 0.0
    sideways = np.empty(len(poses_m))
    for pose in range(len(poses_m)):
        right, up, _ = trunk_of(poses_m[pose])
        lean_deg += signals[0, TRUNK_TILT, pose] / len(poses_m)
        sideways[pose] = right / up
    rock = _extremes(signals[0, TRUNK_TILT], 0.0, 1.0)
    sway = _extremes(sideways, 0.0, 1.0)
    return lean_deg, rock[0] - rock[1], math.degrees(math.atan(sway[0]) - math.atan(sway[1]))
