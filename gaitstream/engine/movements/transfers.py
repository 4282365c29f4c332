"""Rises from a seat and sittings down, which physiotherapists call transfers.

Theory of operation
-------------------
Someone stands while either thigh is steep. Each change of that is a candidate, which is measured once the
body has come to rest. Trackers often lose the legs, so the trunk has to bear it out: the pelvis changes
its height by as much as a seat makes it, and rests at the lower end.

A squat does that too. But someone who squats has to keep their weight over their feet, while someone who
sits has it behind them, or stays there with an upright trunk. In quick repeated rises people only touch the
seat, so reaching back to a chair's height counts as well, though some squat like that.

A sitting down is a rise played backwards, so one measurement serves both. At the seat's end it runs to
where the chest is furthest back, and at the other to where the chest is at its full height. A rise also
takes in the failed attempts just before it.
"""

import math
from typing import NamedTuple

from gaitstream.engine.gait_records import ANKLE, ANKLE_POINTS, CHEST, HIP, KNEE, KNEES, PELVIS, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    distance,
    dot,
    exceeds,
    flatten,
    mix,
    norm,
    present,
    sub,
    unit,
)
from gaitstream.engine.movements.history import feet_at, is_standing_at, point_at, trunk_at
from gaitstream.engine.tracking.ring import joint_at

# Standing, by the steeper thigh.
STANDING_COSINE = 0.79
SEATED_COSINE = 0.72
BENT_KNEE_COSINE = 0.4

# How far a transfer is sought.
STANDING_SAMPLES = int(4.0 * RATE_HZ)
SEAT_SAMPLES = int(6.0 * RATE_HZ)
LEAN_SAMPLES = int(2.5 * RATE_HZ)
AT_SEAT_M = 0.45  # further off, the person is walking
LYING_COSINE = 0.2  # of the trunk
PAUSE_SAMPLES = int(0.4 * RATE_HZ)
PAUSE_M = 0.005  # of the chest, in that time
PAUSE_TRUNK_COSINE = 0.96
SETTLED_M = 0.02  # of the chest, in a second

# Its ends.
ON_SEAT_SHARE = 0.2  # of the pelvis's lift
UPRIGHT_SHARE = 0.04  # of the chest's lift, short of its full height
LEAN_M = 0.03  # from where the chest is furthest back
CREEP_M = 0.002  # in two samples; a slower chest is at rest

# What makes it one.
LIFT_M = (0.18, 0.65)  # of the pelvis: from a high bed to a low sofa
MIN_SEAT_M = 0.25  # of the pelvis above the ankles, as it leaves or reaches the seat
MIN_SAMPLES = int(0.4 * RATE_HZ)
TRUNK_RATIO = (0.7, 1.4)  # of its lengths at the two ends; a tracker that has lost the body is outside
TRUNK_COSINE = 0.7  # when standing
SEATED_TRUNK_COSINE = 0.5
UPRIGHT_TRUNK_COSINE = 0.92
REST_SAMPLES = 3
REST_M = 0.015  # of the pelvis's height, in that time
LONG_REST_SAMPLES = int(1.5 * RATE_HZ)
MAX_FEET_APART_M = 0.7
KNEES_AHEAD_M = 0.12  # of the pelvis
BEHIND_FEET_M = 0.14  # the middle of the trunk
UPRIGHT_BEHIND_FEET_M = 0.07
CHAIR_SHARE = (0.32, 0.52)  # the pelvis above the ankles, as a share of that when standing
TOUCH_BEHIND_FEET_M = 0.15  # the pelvis
TOUCH_SAMPLES = int(0.3 * RATE_HZ)  # from reaching the seat to resting on it

# A failed attempt.
ATTEMPT_LIFT_M = 0.04
ATTEMPT_SHARE = 0.75  # of the whole lift, at most
ATTEMPT_LEAN_M = 0.12
ATTEMPT_SAMPLES = int(3.0 * RATE_HZ)  # from its height to the start of the next


class Transfer(NamedTuple):
    """A rise or a sitting down, in samples. Without `found` the rest means nothing."""

    found: bool
    seated: int  # its end on the seat
    contact: int  # the pelvis leaves or reaches the seat
    upright: int  # its other end
    facing: Vector  # on the seat


@kernel
def stands(track: Record, sample: int, up: Vector) -> bool:
    """Whether the person stands at a new sample. Without knees they do not."""
    limit = SEATED_COSINE if track.standing else STANDING_COSINE
    for side in range(2):
        thigh = sub(joint_at(track, sample, HIP[side]), joint_at(track, sample, KNEE[side]))
        shank = sub(joint_at(track, sample, KNEE[side]), joint_at(track, sample, ANKLE[side]))
        is_bent = dot(unit(thigh), unit(shank)) < BENT_KNEE_COSINE  # this holds even if up is wrong
        if dot(unit(thigh), up) > limit and not is_bent:
            return True
    return False


@kernel
def _along_m(track: Record, sample: int, point: int, axis: Vector) -> float:
    return dot(point_at(track, sample, point), axis)


@kernel
def _trunk_m(track: Record, sample: int) -> float:
    return distance(point_at(track, sample, CHEST), point_at(track, sample, PELVIS))


@kernel
def _lowest(track: Record, point: int, axis: Vector, first: int, last: int) -> int:
    """The sample, of these two and those between, at which a point is least far along an axis."""
    best = first
    for sample in range(min(first, last), max(first, last) + 1):
        if _along_m(track, sample, point, axis) < _along_m(track, best, point, axis):
            best = sample
    return best


@kernel
def _first_within(track: Record, point: int, axis: Vector, first: int, lowest: int, margin_m: float) -> int:
    """Going from `first` to `lowest`, the first sample at which a point is within a margin of there."""
    limit_m = _along_m(track, lowest, point, axis) + margin_m
    sample = first
    while sample != lowest and _along_m(track, sample, point, axis) > limit_m:
        sample += 1 if lowest > first else -1
    return sample


@kernel
def _towards(first: int, last: int, samples: int) -> int:
    """The sample that is so many from `first`, but not past `last`."""
    return max(first - samples, min(first + samples, last))


@kernel
def _pause(track: Record, first: int, limit: int, axis: Vector, up: Vector) -> int:
    """Going from `first` to `limit`, the end of an upright trunk's first pause along an axis."""
    sample = first
    while sample != limit:
        later = _towards(sample, limit, PAUSE_SAMPLES)
        gained_m = _along_m(track, later, CHEST, axis) - _along_m(track, sample, CHEST, axis)
        if gained_m < PAUSE_M and dot(trunk_at(track, sample), up) > PAUSE_TRUNK_COSINE:
            return later
        sample = _towards(sample, limit, 1)
    return limit


@kernel
def _standing_end(track: Record, change: int, limit: int, seat_m: float, up: Vector) -> int:
    """Going from `change` to `limit`, the last sample before the person has straightened or walked off."""
    limit = _towards(change, limit, STANDING_SAMPLES)
    sample = change
    while sample != limit and _along_m(track, sample, PELVIS, up) < seat_m + LIFT_M[0]:
        sample = _towards(sample, limit, 1)
    limit = _pause(track, sample, limit, up, up)
    pelvis = point_at(track, sample, PELVIS)
    while sample != limit and not exceeds(point_at(track, sample, PELVIS), pelvis, AT_SEAT_M):
        sample = _towards(sample, limit, 1)
    return sample


@kernel
def _seated_end(track: Record, change: int, limit: int, up: Vector) -> int:
    """Going from `change` to `limit`, the last sample before the person lies, or is up again."""
    limit = _towards(change, limit, SEAT_SAMPLES)
    lowest_m = math.inf
    sample = change
    while sample != limit and dot(trunk_at(track, sample), up) > LYING_COSINE:
        height_m = _along_m(track, sample, PELVIS, up)
        lowest_m = min(lowest_m, height_m)
        if height_m > lowest_m + LIFT_M[0]:
            break
        sample = _towards(sample, limit, 1)
    return sample


@kernel
def _lean_end(track: Record, first: int, limit: int, facing: Vector, up: Vector) -> int:
    """Going from `first` to `limit`, where the chest comes to rest at its furthest back."""
    limit = _pause(track, first, _towards(first, limit, LEAN_SAMPLES), sub(ZERO, facing), up)
    back = _lowest(track, CHEST, facing, first, limit)
    sample = _first_within(track, CHEST, facing, first, back, LEAN_M)
    while sample != back:
        beyond = _towards(sample, back, 2)
        if _along_m(track, sample, CHEST, facing) - _along_m(track, beyond, CHEST, facing) < CREEP_M:
            break
        sample = _towards(sample, back, 1)
    return sample


@kernel
def measure_transfer(track: Record, change: int, seat_limit: int, stand_limit: int, up: Vector) -> Transfer:
    """The transfer around `change`, where the thighs changed. The limits are how far it may be sought."""
    down = sub(ZERO, up)
    seated_end = _seated_end(track, change, seat_limit, up)
    bottom = _lowest(track, PELVIS, up, change, seated_end)
    bottom_m = _along_m(track, bottom, PELVIS, up)
    top = _lowest(track, CHEST, down, change, _standing_end(track, change, stand_limit, bottom_m, up))
    lift_m = _along_m(track, top, PELVIS, up) - bottom_m
    contact = _first_within(track, PELVIS, up, top, bottom, ON_SEAT_SHARE * lift_m)
    knees = point_at(track, contact, KNEES)
    ahead = knees if present(knees) else point_at(track, top, PELVIS)
    facing = unit(flatten(sub(ahead, point_at(track, contact, PELVIS)), up))
    seated = _lean_end(track, contact, seated_end, facing, up)
    touched = _first_within(track, PELVIS, up, contact, _towards(contact, bottom, TOUCH_SAMPLES), REST_M)
    if abs(touched - contact) > abs(seated - contact):  # they did not lean
        seated = touched
    chest_lift_m = _along_m(track, top, CHEST, up) - _along_m(track, contact, CHEST, up)
    upright = _first_within(track, CHEST, down, contact, top, UPRIGHT_SHARE * chest_lift_m)
    feet_m = dot(feet_at(track, top), up)
    seat_m = _along_m(track, contact, PELVIS, up) - feet_m
    is_chair_high = CHAIR_SHARE[0] < (bottom_m - feet_m) / (bottom_m + lift_m - feet_m) < CHAIR_SHARE[1]
    found = (
        LIFT_M[0] <= lift_m <= LIFT_M[1]
        and chest_lift_m >= LIFT_M[0]
        and not seat_m < MIN_SEAT_M  # unknown if the feet are hidden
        and dot(trunk_at(track, top), up) > TRUNK_COSINE
        and abs(upright - seated) >= MIN_SAMPLES
        and TRUNK_RATIO[0] < _trunk_m(track, seated) / _trunk_m(track, upright) < TRUNK_RATIO[1]
        and _is_on_seat(track, contact, seated_end, is_chair_high, facing, up)
    )
    if found and seat_limit < change:
        seated = _first_attempt(track, seated, seat_limit, ATTEMPT_SHARE * lift_m, facing, up)
    return Transfer(found, seated, contact, upright, facing)


@kernel
def _is_on_seat(
    track: Record, contact: int, limit: int, is_chair_high: bool, facing: Vector, up: Vector
) -> bool:
    """Whether someone sits, rather than squats, kneels, lunges or falls, between these samples."""
    seat_m = _along_m(track, contact, PELVIS, up)
    upright = behind = 0
    for sample in range(min(contact, limit), max(contact, limit) + 1):
        if is_standing_at(track, sample):
            continue
        pelvis = point_at(track, sample, PELVIS)
        sunk_m = dot(sub(pelvis, point_at(track, _towards(sample, limit, REST_SAMPLES), PELVIS)), up)
        trunk_cosine = dot(trunk_at(track, sample), up)
        if dot(pelvis, up) > seat_m or math.fabs(sunk_m) > REST_M or trunk_cosine < SEATED_TRUNK_COSINE:
            continue
        left = point_at(track, sample, ANKLE_POINTS[0])
        if exceeds(left, point_at(track, sample, ANKLE_POINTS[1]), MAX_FEET_APART_M):
            continue
        if dot(sub(point_at(track, sample, KNEES), pelvis), facing) < KNEES_AHEAD_M:
            continue
        middle = mix(pelvis, point_at(track, sample, CHEST), 0.5)
        is_upright = trunk_cosine > UPRIGHT_TRUNK_COSINE
        upright += is_upright
        behind_m = dot(sub(feet_at(track, sample), middle), facing)
        touches = is_chair_high and dot(sub(feet_at(track, sample), pelvis), facing) > TOUCH_BEHIND_FEET_M
        behind += touches or behind_m > (UPRIGHT_BEHIND_FEET_M if is_upright else BEHIND_FEET_M)
    return behind >= REST_SAMPLES or upright >= LONG_REST_SAMPLES


@kernel
def _first_attempt(
    track: Record, start: int, limit: int, max_lift_m: float, facing: Vector, up: Vector
) -> int:
    """The start of a rise, moved back over each attempt that left the seat and fell back."""
    while True:
        peak = _lowest(track, PELVIS, sub(ZERO, up), start, _towards(start, limit, ATTEMPT_SAMPLES))
        before = _lean_end(track, peak, limit, facing, up)
        seat_m = max(_along_m(track, start, PELVIS, up), _along_m(track, before, PELVIS, up))
        lifted_m = _along_m(track, peak, PELVIS, up) - seat_m
        leant_m = _along_m(track, peak, CHEST, facing) - _along_m(track, before, CHEST, facing)
        if not (ATTEMPT_LIFT_M < lifted_m < max_lift_m and leant_m > ATTEMPT_LEAN_M):
            return start
        start = before


@kernel
def has_settled(track: Record, change: int, sample: int, up: Vector) -> bool:
    """Whether enough has been seen since the thighs changed at `change` to measure the transfer."""
    waited = sample - change
    if waited < RATE_HZ:
        return False
    moved = sub(point_at(track, sample, CHEST), point_at(track, sample - int(RATE_HZ), CHEST))
    if track.standing:
        has_left = exceeds(point_at(track, sample, PELVIS), point_at(track, change, PELVIS), AT_SEAT_M)
        return has_left or dot(moved, up) < SETTLED_M / 2 or waited >= STANDING_SAMPLES
    is_still = norm(moved) < SETTLED_M
    return (is_still and waited >= LEAN_SAMPLES) or waited >= SEAT_SAMPLES
