"""Whether some cycles are walking at all, and which of them its speed, stride and cadence can rest on.

This needs neither the knees nor to know which leg is which, so it often holds where no verdict does: for a
walk across the view, or away from the sensor.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from gaitstream.engine.outputs import Stride

TOO_SMALL = "too_small"
STEP_OR_STAIR = "step_or_stair"
MANOEUVRING = "manoeuvring"

MIN_LEG_M = 0.42  # a three-year-old's
MIN_CLIMB_M = 0.1
MIN_CLIMB_SLOPE = 0.2
MAX_CLIMB_STRIDE_LEGS = 1.15
MAX_CLIMB_SPEED_M_S = 0.75
MAX_CLIMB_POSTURE_CHANGE_M = 0.45  # more is a skeleton that breaks up
MIN_PATH_M = 0.65
MIN_UNSTEADY_PATH_M = 1.0
ENOUGH_CYCLES = 4  # with fewer, a walk must also pass the checks of its path and strides

MIN_RATE_HZ = 4.5
MIN_STEP_S = 0.26
MIN_STEP_SHARE = 0.23
MAX_LEAD_CHANGE = 0.45
MAX_LENGTH_MISMATCH = 0.25  # between the stride's length and the distance travelled, as a share
SHORT_STRIDE_M = 0.45  # a shorter stride is allowed the mismatch of one this long
MAX_SPEED_CHANGE = 0.75
MAX_TURN_DEG = 60.0
MAX_INFERRED_SHARE = 0.5
MAX_DEVIATION = 0.2  # of the walk's median stride time
MIN_STEADY_SHARE = 0.25
# Doubled strikes give quick, short strides. So does a shuffle, but it keeps them up.
QUICK_STRIDE_S = 0.82
QUICK_STRIDE_LEGS = 1.45
# For a walk with only one steady cycle.
MIN_LONE_STEP_SHARE = 0.37
MIN_LONE_STRIDE_LEGS = 0.8


class WalkValidity(NamedTuple):
    """Whether some strides are a walk, and which of them can be measured."""

    rejection: str | None  # why this is not walking
    complete: list[Stride]  # each is one stride, measured from end to end
    steady: list[Stride]  # those of them that keep the walk's rhythm
    reliable: bool  # its speed, stride length and cadence can be trusted


def validate_walk(strides: Sequence[Stride]) -> WalkValidity:
    complete = [stride for stride in strides if is_complete(stride)]
    usual_s = median([stride.stride_time_s for stride in complete] or [0.0])
    steady = [stride for stride in complete if abs(stride.stride_time_s - usual_s) <= MAX_DEVIATION * usual_s]
    enough = _has_enough(steady, len(strides))
    rejection = _rejection(strides, complete, MIN_PATH_M if enough else MIN_UNSTEADY_PATH_M)
    return WalkValidity(rejection, complete, steady, enough and not rejection)


def _shorter_step_s(stride: Stride) -> float:
    step_s = stride.other_strike_s - stride.strike_s
    return min(step_s, stride.stride_time_s - step_s)


def is_complete(stride: Stride) -> bool:
    """Whether this is one stride on level ground, measured well from end to end."""
    travel_m = stride.speed_m_s * stride.stride_time_s
    return (
        stride.frame_rate_hz >= MIN_RATE_HZ
        and _shorter_step_s(stride) >= max(MIN_STEP_S, MIN_STEP_SHARE * stride.stride_time_s)
        and stride.lead_change <= MAX_LEAD_CHANGE
        and abs(stride.stride_length_m - travel_m) <= MAX_LENGTH_MISMATCH * max(travel_m, SHORT_STRIDE_M)
        and abs(stride.speed_change) <= MAX_SPEED_CHANGE
        and stride.turn_deg <= MAX_TURN_DEG
        and stride.inferred_share <= MAX_INFERRED_SHARE
        and not climbs(stride)
    )


def climbs(stride: Stride) -> bool:
    """Whether a stride goes up or down a step or a stair.

    It must be steep, and also slow, short and well tracked: a floor that is a few degrees out makes long
    strides climb too, and a skeleton that breaks up sinks.
    """
    travel_m = stride.speed_m_s * stride.stride_time_s
    steep = abs(stride.climb_m) > max(MIN_CLIMB_M, MIN_CLIMB_SLOPE * travel_m)
    return (
        steep
        and stride.speed_m_s < MAX_CLIMB_SPEED_M_S
        and stride.posture_change_m < MAX_CLIMB_POSTURE_CHANGE_M
        and travel_m < MAX_CLIMB_STRIDE_LEGS * stride.leg_length_m
    )


def _rejection(strides: Sequence[Stride], complete: Sequence[Stride], min_path_m: float) -> str | None:
    """Why these strides are not a walk, or None if they are one."""
    if median([stride.leg_length_m for stride in strides]) < MIN_LEG_M:
        return TOO_SMALL
    climbing = sum(map(climbs, strides))
    if 2 * climbing > len(complete) and 3 * climbing >= len(strides):
        return STEP_OR_STAIR
    # Cycles overlap by a step, so each but the first adds half its length.
    path_m = (strides[0].stride_length_m + math.fsum(stride.stride_length_m for stride in strides)) / 2
    return MANOEUVRING if path_m < min_path_m and len(strides) < ENOUGH_CYCLES else None


def _has_enough(steady: Sequence[Stride], cycles: int) -> bool:
    """Whether the steady strides, out of so many cycles, are enough to measure the walk's pace."""
    if not steady or len(steady) < MIN_STEADY_SHARE * cycles:
        return False
    if len(steady) >= ENOUGH_CYCLES:
        return True
    time_s = median([stride.stride_time_s for stride in steady])
    length_legs = median([stride.stride_length_m / stride.leg_length_m for stride in steady])
    if time_s < QUICK_STRIDE_S and length_legs < QUICK_STRIDE_LEGS:
        return False
    return len(steady) > 1 or (
        length_legs >= MIN_LONE_STRIDE_LEGS and _shorter_step_s(steady[0]) >= MIN_LONE_STEP_SHARE * time_s
    )
