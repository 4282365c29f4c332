"""The named measures and curves of a cycle and of a walk. docs/events.md defines each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from struct import Struct
from typing import Protocol

import numpy as np

from gaitstream.engine.kernel.small_arrays import FEW_ROWS, column_medians, to_tenths
from gaitstream.engine.kinematics.angles import HIP_FLEXION, KNEE_FLEXION, SIGNALS, joint_signals
from gaitstream.engine.kinematics.landmarks import LANDMARKS, read_curves
from gaitstream.engine.outputs import Stride
from gaitstream.events import SIDES, Curves
from gaitstream.skeleton import Floats

CURVE_POINTS = 21
MIN_CYCLES_FOR_SPREAD = 3

# A cycle reports these for both legs, and the rest of `LEG_MEASURES` for its own side only.
_OF_BOTH_LEGS = ("stride_length_m", "stride_time_s", "step_time_s", "cadence_spm")
LEG_MEASURES = (*_OF_BOTH_LEGS, "step_length_m", "stance_share", "swing_share", "step_width_m", *LANDMARKS)
BODY_MEASURES = ("double_support_share", "trunk_lean_deg", "trunk_rock_deg", "trunk_sway_deg", "leg_length_m")
# A walk reports these without `left_` or `right_`.
_SIDELESS = ("step_width_m", *LANDMARKS[:4])
_SYMMETRIES = {
    "step_length_symmetry": "step_length_m",
    "step_time_symmetry": "step_time_s",
    "swing_symmetry": "swing_share",
    "knee_flexion_symmetry": "knee_flexion_max_deg",
}
_OWN = [
    index for index, name in enumerate(LEG_MEASURES) if name not in _OF_BOTH_LEGS or name == "step_time_s"
]
_own_measures = itemgetter(*_OWN)
_CYCLE_NAMES = (
    "cadence_spm",
    "toe_off_s",
    *(f"{side}_{name}" for side in SIDES for name in _OF_BOTH_LEGS),
    *(LEG_MEASURES[index] for index in _OWN),
    *BODY_MEASURES,
)
# Each walk descriptor's index among the medians: the left leg's, the right leg's, then the body's.
_WALK_INDICES = {
    name if name in _SIDELESS else f"{side}_{name}": first + index
    for side, first in zip(SIDES, (0, len(LEG_MEASURES)), strict=True)
    for index, name in enumerate(LEG_MEASURES)
} | {name: 2 * len(LEG_MEASURES) + index for index, name in enumerate(BODY_MEASURES)}
_WALK_SIGNALS = np.array([HIP_FLEXION, KNEE_FLEXION])
_WALK_CURVES = [f"{side}_{SIGNALS[signal]}" for side in SIDES for signal in _WALK_SIGNALS.tolist()]
_CURVE = Struct(f"{CURVE_POINTS}d")


class Corrector(Protocol):
    """What corrects a sensor's systematic errors; see classify/correction.py."""

    def signals(self, signals: Floats) -> Floats: ...

    def legs(self, legs: Floats) -> Floats: ...


@dataclass(slots=True, eq=False)
class CycleKinematics:
    """One cycle's joint-angle curves and measures, for both sides."""

    stride: Stride
    curves: Floats  # (2, 10, 21): each side's `SIGNALS`, from its own heel strike
    legs: Floats  # each side's `LEG_MEASURES`
    body: tuple[float, ...]  # in the order of `BODY_MEASURES`


def leg_timing(stride: Stride, own: bool) -> tuple[float, float]:
    """The phase at which a foot lands, and the share of the stride for which it is down.

    `own` chooses the foot of `stride.side`, or else the other.
    """
    period_s = stride.stride_time_s
    if own:
        return (stride.strike_s - stride.start_s) / period_s, (stride.toe_off_s - stride.strike_s) / period_s
    swing_s = stride.other_strike_s - stride.other_toe_off_s
    return (stride.other_strike_s - stride.start_s) / period_s, 1 - swing_s / period_s


def cycle_kinematics(stride: Stride, corrector: Corrector | None = None) -> CycleKinematics:
    signals = joint_signals(stride.pose_m)
    if corrector:
        signals = corrector.signals(signals)
    other_step_s = stride.other_strike_s - stride.strike_s
    own_step_s = stride.stride_time_s - other_step_s
    rows = []
    timing = []
    for side in SIDES:
        own = side == stride.side
        strike, stance = leg_timing(stride, own)
        step_s = own_step_s if own else other_step_s
        timing += [strike, stance]
        rows.append(
            (
                stride.stride_length_m if own else stride.other_stride_length_m,
                stride.stride_time_s if own else stride.other_stride_time_s,
                step_s,
                60 / step_s if step_s > 0 else math.nan,
                stride.step_length_m if own else stride.other_step_length_m,
                stance,
                1 - stance,
                stride.step_width_m,
            )
        )
    legs = np.empty((2, len(LEG_MEASURES)))
    curves = np.empty((2, len(SIGNALS), CURVE_POINTS))
    legs[:, : -len(LANDMARKS)] = rows
    trunk_deg = read_curves(signals, stride.pose_m, tuple(timing), legs, curves)
    body = (timing[1] + timing[3] - 1, *trunk_deg, stride.leg_length_m)
    return CycleKinematics(stride, curves, corrector.legs(legs) if corrector else legs, body)


def cycle_descriptors(kinematics: CycleKinematics) -> dict[str, float]:
    """A cycle's measures, by name."""
    stride = kinematics.stride
    left, right = kinematics.legs.tolist()
    own = left if stride.side == "left" else right
    count = len(_OF_BOTH_LEGS)
    values = [120 / stride.stride_time_s, stride.toe_off_s, *left[:count], *right[:count]]
    return dict(zip(_CYCLE_NAMES, [*values, *_own_measures(own), *kinematics.body], strict=True))


def _named_curves(names: Sequence[str], curves: Floats) -> Curves:
    return dict(zip(names, _CURVE.iter_unpack(to_tenths(curves)), strict=True))


def cycle_curves(kinematics: CycleKinematics) -> Curves:
    """The curves of the cycle's own side, by name."""
    return _named_curves(SIGNALS, kinematics.curves[SIDES.index(kinematics.stride.side)])


def medians(rows: Floats) -> list[float]:
    """The median of each column's known values."""
    values: list[float] = column_medians(np.sort(rows, axis=0) if len(rows) > FEW_ROWS else rows).tolist()
    return values


def walk_descriptors(cycles: Sequence[CycleKinematics]) -> dict[str, float]:
    """Medians over the cycles, with `left_` and `right_` before each leg's; symmetry; variability."""
    legs = np.array([cycle.legs.ravel() for cycle in cycles])
    body = np.array([cycle.body for cycle in cycles])
    values = medians(legs) + medians(body)
    result = {name: values[index] for name, index in _WALK_INDICES.items()}
    for name, measure in _SYMMETRIES.items():
        low, high = sorted((result[f"left_{measure}"], result[f"right_{measure}"]))
        result[name] = max(0.0, low / high) if high > 0 else math.nan
    times_s = [cycle.stride.stride_time_s for cycle in cycles]
    result["stride_time_cv"] = (
        coefficient_of_variation(times_s) if len(times_s) >= MIN_CYCLES_FOR_SPREAD else math.nan
    )
    return result


def coefficient_of_variation(values: Sequence[float]) -> float:
    """The sample standard deviation over the mean. The standard library's works in fractions, slowly."""
    mean = math.fsum(values) / len(values)
    return math.sqrt(math.fsum([(value - mean) ** 2 for value in values]) / (len(values) - 1)) / mean


def walk_curves(cycles: Sequence[CycleKinematics]) -> Curves:
    """Each leg's mean hip and knee flexion."""
    means = sum((cycle.curves for cycle in cycles[1:]), cycles[0].curves) / len(cycles)
    return _named_curves(_WALK_CURVES, means.take(_WALK_SIGNALS, axis=1).reshape(-1, CURVE_POINTS))
