"""Steps that belong to a turn, and so make no cycle of walking.

A turn is only measured once it is over, and cycles do not wait for that. So each is judged by itself: a
gentle curve keeps its pace and its stride, while a turn is tight, brakes, or doubles back.
"""

import math

from gaitstream.engine.gait_records import SHOULDER
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, angle_deg, distance, sub
from gaitstream.engine.tracking.heading import across_at
from gaitstream.engine.tracking.ring import joint_at, pelvis_at

TIGHT_DEG = 30.0
TIGHT_DEG_PER_M = 60.0  # a radius of 0.95 m
SPIN_DEG_PER_M = 100.0  # for a moving camera, which turns the body with it
BRAKING_DEG = 18.0
BRAKING_DEG_PER_M = 35.0
BRAKING_STRIDE_LEGS = 1.0
BRAKING_SHARE = 0.15  # of the speed
HURRIED_SHARE = 0.8  # of the time of the cycle before
SETTING_OFF_DEG = 40.0
SETTING_OFF_SHARE = 0.6
MIN_STRAIGHTNESS = 0.8  # the pelvis's travel as a share of its path
DOUBLING_BACK_DEG = 25.0


@kernel
def is_in_turn(settings: Record, track: Record, cycle: Record) -> bool:
    """Whether a cycle that has been assessed is part of a turn."""
    turn_deg = cycle.turn_deg
    length_m = cycle.stride_length_m
    if settings.moving_camera:
        return bool(turn_deg > max(TIGHT_DEG, SPIN_DEG_PER_M * length_m))
    is_tight = turn_deg > max(TIGHT_DEG, TIGHT_DEG_PER_M * length_m)
    sets_off = turn_deg > SETTING_OFF_DEG and cycle.speed_change > SETTING_OFF_SHARE
    return bool(is_tight or _brakes(track, cycle) or sets_off or _doubles_back(track))


@kernel
def _brakes(track: Record, cycle: Record) -> bool:
    """Whether a short stride slows down or hurries as the body turns. The shoulders turn first."""
    if cycle.stride_length_m >= BRAKING_STRIDE_LEGS * cycle.leg_length_m:
        return False
    turns = cycle.turn_deg > max(BRAKING_DEG, BRAKING_DEG_PER_M * cycle.stride_length_m)
    if turns and cycle.speed_change < -BRAKING_SHARE:
        return True
    hurries = cycle.end_s - cycle.start_s < HURRIED_SHARE * cycle.other_stride_time_s
    before = _shoulders_at(track, math.ceil(track.strike_sample[0]))
    after = _shoulders_at(track, math.floor(track.strike_sample[2]))
    return bool(
        (hurries or cycle.speed_change < -2 * BRAKING_SHARE) and angle_deg(before, after) > BRAKING_DEG
    )


@kernel
def _shoulders_at(track: Record, sample: int) -> Vector:
    return sub(joint_at(track, sample, SHOULDER[1]), joint_at(track, sample, SHOULDER[0]))


@kernel
def _doubles_back(track: Record) -> bool:
    """Whether the path bends back while the body turns. Kinect v2 may end up facing as it began."""
    first = math.ceil(track.strike_sample[0])
    last = math.floor(track.strike_sample[2])
    path_m = 0.0
    for sample in range(first, last):
        path_m += distance(pelvis_at(track, sample), pelvis_at(track, sample + 1))
    if distance(pelvis_at(track, first), pelvis_at(track, last)) >= MIN_STRAIGHTNESS * path_m:
        return False
    turned_deg = 0.0
    for sample in range(first, last + 1):
        turned_deg = max(turned_deg, angle_deg(across_at(track, first), across_at(track, sample)))
    return turned_deg > DOUBLING_BACK_DEG
