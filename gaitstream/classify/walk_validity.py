"""Whether some cycles are walking at all, and which of them its speed, stride and cadence can rest on.

This asks nothing of the knees or of which leg is which, so it often holds where no verdict does: for a
walk across the view, or away from the sensor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from gaitstream.engine.outputs import Stride

TOO_SMALL = "too_small"
STEP_OR_STAIR = "step_or_stair"
MANOEUVRING = "manoeuvring"

MIN_LEG_M = 0.42  # a three-year-old's
CLIMB_M = 0.1
CLIMB_SLOPE = 0.2
CLIMB_STRIDE_LEGS = 1.15
CLIMB_M_S = 0.75
BROKEN_M = 0.45
MIN_PATH_M = 0.65
UNSTEADY_PATH_M = 1.0
FEW_CYCLES = 4

MIN_RATE_HZ = 4.5
MIN_STEP_S = 0.26
MIN_STEP_SHARE = 0.23
MAX_LEAD_CHANGE = 0.45
MAX_MISMATCH = 0.25
SHORT_STRIDE_M = 0.45
MAX_SPEED_CHANGE = 0.75
MAX_TURN_DEG = 60.0
MAX_INFERRED_SHARE = 0.5
RHYTHM = 0.2  # of the walk's usual stride time
MIN_STEADY_SHARE = 0.25
# Doubled strikes give quick, short strides. So does a shuffle, but it keeps them up.
QUICK_S = 0.82
QUICK_STRIDE_LEGS = 1.45
LONE_STEP_SHARE = 0.37
LONE_STRIDE_LEGS = 0.8


class WalkValidity(NamedTuple):
    refusal: str | None  # why this is not walking
    whole: list[Stride]  # each is one stride, measured from end to end
    steady: list[Stride]  # those of them that keep the walk's rhythm
    reliable: bool


def validate_walk(strides: Sequence[Stride]) -> WalkValidity:
    whole = [stride for stride in strides if is_whole(stride)]
    usual_s = median([stride.stride_time_s for stride in whole] or [0.0])
    steady = [stride for stride in whole if abs(stride.stride_time_s - usual_s) <= RHYTHM * usual_s]
    suffices = _suffices(steady, len(strides))
    refusal = _refusal(strides, whole, MIN_PATH_M if suffices else UNSTEADY_PATH_M)
    return WalkValidity(refusal, whole, steady, suffices and not refusal)


def _shorter_step_s(stride: Stride) -> float:
    step_s = stride.other_strike_s - stride.strike_s
    return min(step_s, stride.stride_time_s - step_s)


def is_whole(stride: Stride) -> bool:
    travel_m = stride.speed_m_s * stride.stride_time_s
    return (
        stride.frame_rate_hz >= MIN_RATE_HZ
        and _shorter_step_s(stride) >= max(MIN_STEP_S, MIN_STEP_SHARE * stride.stride_time_s)
        and stride.lead_change <= MAX_LEAD_CHANGE
        and abs(stride.stride_length_m - travel_m) <= MAX_MISMATCH * max(travel_m, SHORT_STRIDE_M)
        and abs(stride.speed_change) <= MAX_SPEED_CHANGE
        and stride.turn_deg <= MAX_TURN_DEG
        and stride.inferred_share <= MAX_INFERRED_SHARE
        and not climbs(stride)
    )


def climbs(stride: Stride) -> bool:
    """A floor that is a few degrees out makes long strides climb too, and a skeleton that breaks up sinks."""
    travel_m = stride.speed_m_s * stride.stride_time_s
    steep = abs(stride.climb_m) > max(CLIMB_M, CLIMB_SLOPE * travel_m)
    return (
        steep
        and stride.speed_m_s < CLIMB_M_S
        and stride.posture_change_m < BROKEN_M
        and travel_m < CLIMB_STRIDE_LEGS * stride.leg_length_m
    )


def _refusal(strides: Sequence[Stride], whole: Sequence[Stride], least_path_m: float) -> str | None:
    if median([stride.leg_length_m for stride in strides]) < MIN_LEG_M:
        return TOO_SMALL
    climbing = sum(map(climbs, strides))
    if 2 * climbing > len(whole) and 3 * climbing >= len(strides):
        return STEP_OR_STAIR
    # Cycles overlap by a step, so each but the first adds half its length.
    path_m = (strides[0].stride_length_m + math.fsum(stride.stride_length_m for stride in strides)) / 2
    return MANOEUVRING if path_m < least_path_m and len(strides) < FEW_CYCLES else None


def _suffices(steady: Sequence[Stride], cycles: int) -> bool:
    if not steady or len(steady) < MIN_STEADY_SHARE * cycles:
        return False
    if len(steady) >= FEW_CYCLES:
        return True
    time_s = median([stride.stride_time_s for stride in steady])
    legs = median([stride.stride_length_m / stride.leg_length_m for stride in steady])
    if time_s < QUICK_S and legs < QUICK_STRIDE_LEGS:
        return False
    return len(steady) > 1 or (
        legs >= LONE_STRIDE_LEGS and _shorter_step_s(steady[0]) >= LONE_STEP_SHARE * time_s
    )
