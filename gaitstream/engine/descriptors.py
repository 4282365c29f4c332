"""The named measures of a cycle and of a walk. docs/events.md defines each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from gaitstream.engine.state import HIP, SHOULDER
from gaitstream.engine.stream import Stride
from gaitstream.events import SIDES, Side


def _leg(stride: Stride, side: Side) -> dict[str, float]:
    """Each cycle holds one whole step and swing of either leg."""
    own = side == stride.side
    hip_deg, knee_deg = stride.hip_flexion_deg[SIDES.index(side)], stride.knee_flexion_deg[SIDES.index(side)]
    swing_s = stride.end_s - stride.toe_off_s if own else stride.other_strike_s - stride.other_toe_off_s
    return {
        "step_length_m": stride.step_length_m if own else stride.other_step_length_m,
        "step_time_s": stride.end_s - stride.other_strike_s
        if own
        else stride.other_strike_s - stride.start_s,
        "stance_share": 1 - swing_s / stride.stride_time_s,
        "hip_flexion_max_deg": float(hip_deg.max()),
        "hip_flexion_min_deg": float(hip_deg.min()),
        "knee_flexion_max_deg": float(knee_deg.max()),
        "knee_flexion_min_deg": float(knee_deg.min()),
    }


def _body(stride: Stride) -> dict[str, float]:
    pose_m = stride.pose_m
    trunk_m = pose_m[:, SHOULDER[0]] + pose_m[:, SHOULDER[1]] - pose_m[:, HIP[0]] - pose_m[:, HIP[1]]
    sideways_deg, forward_deg = np.degrees(np.arctan2(trunk_m[:, ::2], trunk_m[:, 1:2])).T
    return {
        "step_width_m": stride.step_width_m,
        "trunk_lean_deg": float(forward_deg.mean()),
        "trunk_rock_deg": float(np.ptp(forward_deg)),
        "trunk_sway_deg": float(np.ptp(sideways_deg)),
        "leg_length_m": stride.leg_length_m,
    }


def cycle_descriptors(stride: Stride) -> dict[str, float]:
    return {
        "cadence_spm": 120 / stride.stride_time_s,
        "toe_off_s": stride.toe_off_s,
        **_leg(stride, stride.side),
        **_body(stride),
    }


def cycle_curves(stride: Stride) -> dict[str, tuple[float, ...]]:
    """The cycle's own leg, every 5% of the stride."""
    curves = {"hip_flexion_deg": stride.hip_flexion_deg, "knee_flexion_deg": stride.knee_flexion_deg}
    return {
        name: tuple(round(value, 1) for value in curve[SIDES.index(stride.side), ::2].tolist())
        for name, curve in curves.items()
    }


def walk_descriptors(strides: Sequence[Stride]) -> dict[str, float]:
    """Medians over the cycles, with `left_` and `right_` before each leg's."""
    rows = [
        {f"{side}_{name}": value for side in SIDES for name, value in _leg(stride, side).items()}
        | _body(stride)
        for stride in strides
    ]
    known = {name: [row[name] for row in rows if math.isfinite(row[name])] for name in rows[0]}
    return {name: median(values) if values else math.nan for name, values in known.items()}
