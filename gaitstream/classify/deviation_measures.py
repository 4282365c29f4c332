"""What a walk's deviation is made of: its measures, and how well it was tracked. docs/model.md lists them.

They come from the strides alone, so no classifier or correction changes them. Lengths and times are scaled
by the leg's length (Hof 1996), and each measure is the same whichever leg is the worse one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitstream.classify.quality_gates import worst_failure
from gaitstream.classify.walk_validity import WalkValidity
from gaitstream.config.analysis import VerdictSettings
from gaitstream.engine.gait_records import PHASES
from gaitstream.engine.kinematics.descriptors import (
    MIN_CYCLES_FOR_SPREAD,
    coefficient_of_variation,
    leg_timing,
)
from gaitstream.engine.outputs import Stride
from gaitstream.events import SIDES
from gaitstream.skeleton import Floats, Joint

GRAVITY_M_S2 = 9.81
POINTS = 20  # of a curve, from its own leg's heel strike
MID_STANCE = slice(4, 7)
# Curves, in degrees. `swing_out` is the ankle's way to the side, and `trunk_side` leans over this leg.
THIGH, KNEE, SWING_OUT, SHANK, FOOT, TRUNK, TRUNK_SIDE = range(7)
COMPARED_CURVES = ("thigh_curve_deg", "knee_curve_deg", "swing_out_curve_deg")  # the first three
# Tracking is taken to be no better than a marker laboratory's, whatever a smoothed recording shows.
MIN_POSTURE_CHANGE_M = 0.03
MIN_BONE_CHANGE = 0.02
MIN_SPEED_CHANGE = 0.05
FREE_FACING_DEG = 15.0  # a pelvis turns this much by itself
NOISES = ("posture_change", "bone_change", "speed_change", "facing")

_JOINTS = [
    Joint[part + side] for part in ("Hip", "Knee", "Ankle", "Foot", "Shoulder") for side in ("Left", "Right")
]
_OUTWARD = np.array([-1.0, 1.0])


class WalkMeasures(NamedTuple):
    """A walk as the deviation sees it. What needs a missing joint is NaN."""

    values: dict[str, float]
    shapes_deg: Floats  # (side, `COMPARED_CURVES`, `POINTS`), each about its own mean
    noises: list[float]  # `NOISES`


def measure_walk(
    strides: Sequence[Stride], validity: WalkValidity, settings: VerdictSettings
) -> WalkMeasures | None:
    """The measures of a walk's best cycles. None if it is no walk, or too poorly tracked."""
    if validity.rejection:
        return None
    excesses = _usable(strides, settings)
    # A walk that keeps no rhythm may be a patient's. It counts if it was seen without fault.
    chosen = [stride for stride in validity.steady if validity.reliable and stride in excesses]
    if not (chosen := chosen or [stride for stride, excess in excesses.items() if excess == 1]):
        return None
    # A cycle should end in the pose that it began in, so what is left over shows its error.
    errors_m = [max(stride.posture_change_m, MIN_POSTURE_CHANGE_M) * excesses[stride] for stride in chosen]
    weights = np.array(errors_m) ** -2.0
    curves_deg = _weighted_mean(_curves_deg(chosen), weights)
    means = np.average([_stride_row(stride) for stride in chosen], axis=0, weights=weights).tolist()
    row = _StrideRow(*means)
    times_s = [stride.stride_time_s for stride in validity.complete if excesses.get(stride) == 1]
    values = _stride_measures(row, times_s) | _angle_measures(curves_deg)
    compared_deg = curves_deg[:, : len(COMPARED_CURVES)]
    noises = [
        float(weights.mean()) ** -0.5 / row.leg_m,
        max(row.bone_change, MIN_BONE_CHANGE),
        max(row.speed_change, MIN_SPEED_CHANGE),
        math.radians(max(0.0, row.facing_deg - FREE_FACING_DEG)),
    ]
    return WalkMeasures(values, compared_deg - compared_deg.mean(axis=2, keepdims=True), noises)


def _usable(strides: Sequence[Stride], settings: VerdictSettings) -> dict[Stride, float]:
    """The strides that no quality gate disqualifies, each with its excess, which is 1 if it passes."""
    failures = {stride: worst_failure(stride, settings) for stride in strides}
    return {
        stride: failure.excess if failure else 1.0
        for stride, failure in failures.items()
        if not (failure and failure.disqualifies)
    }


class _StrideRow(NamedTuple):
    """A stride's numbers that can be averaged over a walk. A difference is the left's less the right's."""

    leg_m: float
    speed_m_s: float
    length_m: float
    time_s: float
    double_support_share: float
    step_time_difference: float  # as a share of the stride's time
    step_length_difference_m: float
    step_width_m: float
    bone_change: float
    speed_change: float
    facing_deg: float


def _stride_row(stride: Stride) -> _StrideRow:
    sign = 1 if stride.side == "left" else -1
    other_step_share = (stride.other_strike_s - stride.strike_s) / stride.stride_time_s
    return _StrideRow(
        leg_m=stride.leg_length_m,
        speed_m_s=stride.speed_m_s,
        length_m=stride.stride_length_m,
        time_s=stride.stride_time_s,
        double_support_share=leg_timing(stride, True)[1] + leg_timing(stride, False)[1] - 1,
        step_time_difference=sign * (1 - 2 * other_step_share),
        step_length_difference_m=sign * (stride.step_length_m - stride.other_step_length_m),
        step_width_m=stride.step_width_m,
        bone_change=stride.bone_change,
        speed_change=abs(stride.speed_change),
        facing_deg=math.degrees(math.acos(min(1.0, abs(stride.facing)))),
    )


def _stride_measures(row: _StrideRow, times_s: Sequence[float]) -> dict[str, float]:
    length_legs = row.length_m / row.leg_m
    enough = len(times_s) >= MIN_CYCLES_FOR_SPREAD
    return {
        "speed": row.speed_m_s / math.sqrt(GRAVITY_M_S2 * row.leg_m),
        "stride_length": length_legs,
        "walk_ratio": length_legs * row.time_s * math.sqrt(GRAVITY_M_S2 / row.leg_m),
        "double_support_share": row.double_support_share,
        "stride_time_cv": coefficient_of_variation(times_s) if enough else math.nan,
        "step_time_difference": abs(row.step_time_difference),
        "step_length_difference": abs(row.step_length_difference_m) / row.length_m,
        "step_width": row.step_width_m / row.leg_m,
    }


def _angle_measures(curves_deg: Floats) -> dict[str, float]:
    means_deg = curves_deg.mean(axis=2)
    ranges_deg = np.ptp(curves_deg, axis=2)
    left_knee_deg, right_knee_deg = ranges_deg[:, KNEE]
    toes_up_deg = curves_deg[:, FOOT, 0] - curves_deg[:, FOOT, MID_STANCE].mean(axis=1)
    measures = {
        "thigh_difference_deg": abs(means_deg[0, THIGH] - means_deg[1, THIGH]),
        "knee_difference_deg": abs(means_deg[0, KNEE] - means_deg[1, KNEE]),
        "knee_range_difference": abs(left_knee_deg - right_knee_deg) / max(left_knee_deg + right_knee_deg, 1),
        "trunk_lean_deg": means_deg[0, TRUNK],
        "trunk_side_lean_deg": abs(means_deg[0, TRUNK_SIDE]),
        "trunk_rock_deg": ranges_deg[0, TRUNK],
        "knee_contact_deg": curves_deg[:, KNEE, 0].max(),
        "knee_straightest_deg": curves_deg[:, KNEE].min(axis=1).max(),
        "shank_range_deg": ranges_deg[:, SHANK].min(),
        "toes_up_deg": toes_up_deg.min(),
    }
    return {name: float(value) for name, value in measures.items()}


def _curves_deg(strides: Sequence[Stride]) -> Floats:
    """(stride, side, curve, `POINTS`), against the vertical: trackers only guess a pelvis's tilt."""
    poses_m = np.array([stride.pose_m[:, _JOINTS] for stride in strides], float)
    # Each is (right or up or forward, stride, side, phase).
    hip, knee, ankle, foot, shoulder = poses_m.reshape(len(strides), PHASES, -1, 2, 3).transpose(
        2, 4, 0, 3, 1
    )
    pelvis = hip.mean(axis=2, keepdims=True)
    thigh = knee - hip
    shank = ankle - knee
    toes = foot - ankle
    trunk = shoulder.mean(axis=2, keepdims=True) - pelvis
    legs_m = np.array([stride.leg_length_m for stride in strides])[:, None, None]
    angles = np.empty((len(strides), 2, TRUNK_SIDE + 1, PHASES))
    angles[:, :, THIGH] = np.arctan2(thigh[2], -thigh[1])
    angles[:, :, SHANK] = np.arctan2(shank[2], -shank[1])
    angles[:, :, KNEE] = angles[:, :, THIGH] - angles[:, :, SHANK]
    angles[:, :, SWING_OUT] = _OUTWARD[:, None] * (ankle[0] - pelvis[0]) / legs_m
    angles[:, :, FOOT] = np.arctan2(toes[1], toes[2])
    angles[:, :, TRUNK] = np.arctan2(trunk[2], trunk[1])
    angles[:, :, TRUNK_SIDE] = _OUTWARD[:, None] * np.arctan2(trunk[0], trunk[1])
    strikes = np.array([[leg_timing(stride, side == stride.side)[0] for side in SIDES] for stride in strides])
    places = (strikes[:, :, None, None] + np.arange(POINTS) / POINTS) % 1 * (PHASES - 1)
    whole = np.minimum(places.astype(int), PHASES - 2)
    before = np.take_along_axis(angles, whole, axis=3)
    after = np.take_along_axis(angles, whole + 1, axis=3)
    curves_deg: Floats = np.degrees(before + (places - whole) * (after - before))
    return curves_deg


def _weighted_mean(curves_deg: Floats, weights: Floats) -> Floats:
    """Each curve's mean over the strides in which it has no gap."""
    whole = np.isfinite(curves_deg).all(axis=3, keepdims=True)
    counted = whole * weights[:, None, None, None]
    with np.errstate(invalid="ignore"):
        mean_deg: Floats = (np.where(whole, curves_deg, 0.0) * counted).sum(axis=0) / counted.sum(axis=0)
    return mean_deg
