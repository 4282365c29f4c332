"""Legs that the tracker has exchanged.

Theory of operation
-------------------
It happens in two ways. The labels are swapped for some frames, so that the legs look crossed: swapping
them back is exact. Or, mostly from the side, the tracker keeps each leg on its own side of the body but
lets it carry on with the other's movement. When that happens as the feet pass, the same foot seems to
lead every step, and each step looks like a whole stride.

The second kind is mended by giving each leg the mirror image of the other, until it happens again. Speed,
stride and cadence are then right, but not which leg is which, so such cycles are doubted.

A jump shows it between two frames (`undo_leg_swap`). At the passing there is no jump, and the walk's
rhythm shows it instead (`undo_bounce`).
"""

import math
from typing import Any

from gaitstream.engine.gait.cycle_quality import SIDE_VIEW_DEG
from gaitstream.engine.gait.steps import forget_strike, lead_at
from gaitstream.engine.gait_records import ANKLE, KNEE, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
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
from gaitstream.skeleton import Joint

PAIRS = (KNEE, ANKLE, (int(Joint.FootLeft), int(Joint.FootRight)))
CROSSED_M = -0.06
CROSSED_GAIN = 0.8  # knees and ankles together
JUMP_M = 0.45
JUMP_GAIN = 0.35  # all four together
MAX_AHEAD = 1.5  # frames by which a joint's last movement is carried on
MEETING = 0.3  # of the other steps' lead: the feet have only come level
LEAST_LEAD_M = 0.18
EARLY = 0.75
STILL_MOVING = 0.7  # of the step before
# No limp brings one foot level with the other and sets off again this fast.
HALVED_S = 0.8
HALVED_FROM_THE_SIDE_S = 1.0
SIDE_ON_COSINE = math.cos(math.radians(SIDE_VIEW_DEG))


@kernel
def _exchange(body_m: Any, centre: Vector, sideways: Vector) -> None:
    """With a `sideways` that is not zero, each leg stays on its side."""
    for left, right in PAIRS:
        a = get(body_m[left])
        b = get(body_m[right])
        put(body_m[left], sub(b, scale(sideways, 2 * dot(sub(b, centre), sideways))))
        put(body_m[right], sub(a, scale(sideways, 2 * dot(sub(a, centre), sideways))))


@kernel
def _sideways(track: Record) -> Vector:
    return unit(cross(get(track.heading), get(track.up)))


@kernel
def undo_leg_swap(room: Record, track: Record) -> bool:
    """Mends `room.body_m`. True if it has changed."""
    body_m = room.body_m
    centre = get(track.centre_m)
    track.legs_mirrored &= track.has_heading
    mirrored = bool(track.legs_mirrored)
    if mirrored:
        _exchange(body_m, centre, _sideways(track))
    apart = ZERO
    for left, right in (KNEE, ANKLE):
        apart = add(apart, sub(get(body_m[right]), get(body_m[left])))
    crossed = dot(apart, get(track.across)) < CROSSED_M
    before_m = _misfit_m(room, track)
    if not (crossed or (before_m > JUMP_M and track.has_heading)):
        return mirrored
    sideways = ZERO if crossed else _sideways(track)
    _exchange(body_m, centre, sideways)
    if _misfit_m(room, track) < (CROSSED_GAIN if crossed else JUMP_GAIN) * before_m:
        track.legs_mirrored = mirrored if crossed else not mirrored
        return True
    _exchange(body_m, centre, sideways)
    return mirrored


@kernel
def _misfit_m(room: Record, track: Record) -> float:
    """How far knees and ankles are from where they were heading. NaN if that is not known."""
    total_m = 0.0
    for joint in (KNEE[0], KNEE[1], ANKLE[0], ANKLE[1]):
        held_m = get(track.held_m[joint])
        waited_s = room.clock.stream_s - track.held_s[joint]
        if waited_s > room.settings.max_gap_s:
            return math.nan
        took_s = track.held_s[joint] - track.kept_s[joint]
        ahead = min(MAX_AHEAD, waited_s / took_s) if took_s > 0 else 0.0
        expected = add(held_m, scale(sub(held_m, get(track.kept_m[joint])), ahead))
        total_m += distance(get(room.body_m[joint]), expected)
    return total_m


@kernel
def undo_bounce(settings: Record, track: Record) -> bool:
    """Looks at the last three strikes. False if they are no cycle, because one was only the feet passing."""
    if track.strikes < 3 or track.cuts_at_hip:
        return True
    foot = track.last_foot
    (start, middle, end) = get(track.strike_sample)
    first_m = _lead_m(track, start, foot)
    other_m = _lead_m(track, middle, 1 - foot)
    last_m = _lead_m(track, end, foot)
    if round(end) <= track.mended_sample:  # or a search that finds it again would never end
        return True
    if _is_meeting(last_m, min(first_m, other_m)) and end - middle < EARLY * (middle - start):
        if settings.moving_camera or _pace_m(track, middle, end) > STILL_MOVING * _pace_m(
            track, start, middle
        ):
            _mirror_from(track, round(end))
            forget_strike(track, round(middle))
            return False
    elif (end - start) / RATE_HZ < (HALVED_FROM_THE_SIDE_S if _is_side_on(settings, track) else HALVED_S):
        if _is_meeting(other_m, min(first_m, last_m)) and round(middle) > track.mended_sample:
            _mirror_from(track, round(middle))
            forget_strike(track, round(start))
            forget_strike(track, round(start))
            return False
        return not _is_meeting(max(first_m, last_m), other_m)
    return True


@kernel
def _lead_m(track: Record, sample: float, foot: int) -> float:
    return lead_at(track, round(sample), foot, get(track.heading))


@kernel
def _is_meeting(lead_m: float, others_m: float) -> bool:
    return others_m > LEAST_LEAD_M and lead_m < MEETING * others_m


@kernel
def _pace_m(track: Record, start: float, end: float) -> float:
    return distance(pelvis_between(track, end), pelvis_between(track, start)) / (end - start)


@kernel
def _is_side_on(settings: Record, track: Record) -> bool:
    sight = unit(get(track.centre_m))
    return not settings.moving_camera and math.fabs(dot(sight, get(track.heading))) < SIDE_ON_COSINE


@kernel
def _mirror_from(track: Record, first: int) -> None:
    centre = pelvis_between(track, first)
    sideways = _sideways(track)
    for sample in range(first + 1, track.opened):
        _exchange(track.raw_m[slot_of(sample)], centre, sideways)
        _exchange(track.smooth_m[slot_of(sample)], centre, sideways)
        track.mirrored[slot_of(sample)] = True
        forget_angles(track, sample)
    _exchange(track.kept_m, centre, sideways)
    _exchange(track.held_m, centre, sideways)
    track.legs_mirrored = not track.legs_mirrored
    track.mended_sample = first
