"""Legs that the tracker has exchanged.

Theory of operation
-------------------
It happens in two ways. The labels are swapped for some frames, so that the legs look crossed: swapping
them back is exact. Or, mostly from the side, the tracker keeps each leg on its own side of the body but
lets it carry on with the other's movement. When that happens as the feet pass, the same foot seems to
lead every step, and each step looks like a whole stride.

The second kind is corrected by giving each leg the mirror image of the other, until it happens again. Speed,
stride and cadence are then right, but not which leg is which, so such cycles fail a quality gate.

A jump shows it between two frames (`undo_leg_swap`). At the passing there is no jump, and the walk's
rhythm shows it instead (`undo_swap_at_passing`).
"""

import math
from typing import Any

from gaitstream.engine.gait.cycle_quality import SIDE_VIEW_DEG
from gaitstream.engine.gait.steps import forget_strike, lead_at
from gaitstream.engine.gait_records import ANKLE, FOOT, KNEE, KNEES_AND_ANKLES, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
    bone,
    cross,
    distance,
    dot,
    get,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.kinematics.orientations import forget_angles
from gaitstream.engine.tracking.ring import pelvis_between, slot_of

LEG_PAIRS = (KNEE, ANKLE, FOOT)
CROSSED_M = -0.06  # right of left, knees and ankles together
CROSSED_RATIO = 0.8  # an exchange must cut the prediction error to this share
LEG_JUMP_M = 0.45  # of prediction error, all four joints together
JUMP_RATIO = 0.35  # as `CROSSED_RATIO`
MAX_AHEAD = 1.5  # frames by which a joint's last movement is carried on
LEVEL_SHARE = 0.3  # of the other steps' lead: the feet have only come level
MIN_LEAD_M = 0.18
EARLY_SHARE = 0.75  # of the step before's time
MOVING_SHARE = 0.7  # of the step before's pace
# No limp brings one foot level with the other and sets off again this fast.
HALVED_S = 0.8
HALVED_SIDE_ON_S = 1.0
SIDE_ON_COSINE = math.cos(math.radians(SIDE_VIEW_DEG))


@kernel
def _exchange_legs(body_m: Any, centre: Vector, sideways: Vector) -> None:
    """Exchange the legs. With a `sideways` that is not zero they are also mirrored, and keep their sides."""
    for left, right in LEG_PAIRS:
        a = get(body_m[left])
        b = get(body_m[right])
        put(body_m[left], sub(b, scale(sideways, 2 * dot(sub(b, centre), sideways))))
        put(body_m[right], sub(a, scale(sideways, 2 * dot(sub(a, centre), sideways))))


@kernel
def _sideways(track: Record) -> Vector:
    return unit(cross(get(track.heading), get(track.up)))


@kernel
def undo_leg_swap(gait: Record, track: Record) -> bool:
    """Correct exchanged legs in `gait.body_m`. True if it has changed."""
    body_m = gait.body_m
    centre = get(track.centre_m)
    track.legs_mirrored &= track.has_heading
    mirrored = bool(track.legs_mirrored)
    if mirrored:
        _exchange_legs(body_m, centre, _sideways(track))
    apart = ZERO
    for left, right in (KNEE, ANKLE):
        apart = add(apart, bone(body_m, right, left))
    crossed = dot(apart, get(track.across)) < CROSSED_M
    before_m = _prediction_error_m(gait, track)
    if not (crossed or (before_m > LEG_JUMP_M and track.has_heading)):
        return mirrored
    sideways = ZERO if crossed else _sideways(track)
    _exchange_legs(body_m, centre, sideways)
    if _prediction_error_m(gait, track) < (CROSSED_RATIO if crossed else JUMP_RATIO) * before_m:
        track.legs_mirrored = mirrored if crossed else not mirrored
        return True
    _exchange_legs(body_m, centre, sideways)
    return mirrored


@kernel
def _prediction_error_m(gait: Record, track: Record) -> float:
    """How far knees and ankles are in all from where they were heading. NaN if that is not known."""
    total_m = 0.0
    for joint in KNEES_AND_ANKLES:
        held_m = get(track.held_m[joint])
        waited_s = gait.clock.stream_s - track.held_s[joint]
        if waited_s > gait.settings.max_gap_s:
            return math.nan
        took_s = track.held_s[joint] - track.kept_s[joint]
        ahead = min(MAX_AHEAD, waited_s / took_s) if took_s > 0 else 0.0
        expected = add(held_m, scale(sub(held_m, get(track.kept_m[joint])), ahead))
        total_m += distance(get(gait.body_m[joint]), expected)
    return total_m


@kernel
def undo_swap_at_passing(settings: Record, track: Record) -> bool:
    """Check the last three strikes. False if they are no cycle, because one was only the feet passing.

    Where it is known which one, the legs are mirrored from there on and the strikes since are taken back.
    """
    if track.strikes < 3 or track.cuts_at_hip:
        return True
    foot = track.last_foot
    start, middle, end = get(track.strike_sample)
    first_m = _lead_m(track, start, foot)
    other_m = _lead_m(track, middle, 1 - foot)
    last_m = _lead_m(track, end, foot)
    if round(end) <= track.mirrored_from:  # else a search that finds it again would never end
        return True
    if _feet_level(last_m, min(first_m, other_m)) and end - middle < EARLY_SHARE * (middle - start):
        min_pace_m = MOVING_SHARE * _pace_m(track, start, middle)
        if settings.moving_camera or _pace_m(track, middle, end) > min_pace_m:
            _mirror_from(track, round(end))
            forget_strike(track, round(middle))
            return False
    elif (end - start) / RATE_HZ < (HALVED_SIDE_ON_S if _is_side_on(settings, track) else HALVED_S):
        if _feet_level(other_m, min(first_m, last_m)) and round(middle) > track.mirrored_from:
            _mirror_from(track, round(middle))
            forget_strike(track, round(start))
            forget_strike(track, round(start))
            return False
        return not _feet_level(max(first_m, last_m), other_m)
    return True


@kernel
def _lead_m(track: Record, sample: float, foot: int) -> float:
    return lead_at(track, round(sample), foot, get(track.heading))


@kernel
def _feet_level(lead_m: float, others_m: float) -> bool:
    """Whether a lead is so small beside the other steps' that the feet have only come level."""
    return others_m > MIN_LEAD_M and lead_m < LEVEL_SHARE * others_m


@kernel
def _pace_m(track: Record, start: float, end: float) -> float:
    """How far the pelvis moved a sample."""
    return distance(pelvis_between(track, end), pelvis_between(track, start)) / (end - start)


@kernel
def _is_side_on(settings: Record, track: Record) -> bool:
    line_of_sight = unit(get(track.centre_m))
    return not settings.moving_camera and math.fabs(dot(line_of_sight, get(track.heading))) < SIDE_ON_COSINE


@kernel
def _mirror_from(track: Record, first: int) -> None:
    """Mirror the legs in all samples after `first`, and switch the mirroring of frames to come."""
    centre = pelvis_between(track, first)
    sideways = _sideways(track)
    for sample in range(first + 1, track.opened):
        _exchange_legs(track.raw_m[slot_of(sample)], centre, sideways)
        _exchange_legs(track.smooth_m[slot_of(sample)], centre, sideways)
        track.mirrored[slot_of(sample)] = True
        forget_angles(track, sample)
    _exchange_legs(track.kept_m, centre, sideways)
    _exchange_legs(track.held_m, centre, sideways)
    track.legs_mirrored = not track.legs_mirrored
    track.mirrored_from = first
