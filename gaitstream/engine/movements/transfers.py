"""Rises from a seat and sittings down, which physiotherapists call transfers.

Theory of operation
-------------------
Someone stands while either thigh is steep. Each change of that is a candidate, which is measured once the
body has come to rest. Trackers often lose the legs, so the trunk has to bear it out: the pelvis changes
its height by as much as a seat makes it, and rests at the lower end.

A squat does that too. But someone who squats has to keep their weight over their feet, while someone who
sits has it behind them, or stays there with an upright trunk.

A sitting down is a rise played backwards, so one measurement serves both. At the seat's end it runs to
where the chest is furthest back, and at the other to where the chest is at its full height. A rise also
takes in the failed attempts just before it.
"""

import math
from typing import NamedTuple

from gaitstream.engine.gait_records import CHEST, HIP, KNEE, KNEES, PELVIS, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    dot,
    exceeds,
    flatten,
    mix,
    present,
    sub,
    unit,
)
from gaitstream.engine.movements.history import feet_at, point_at, trunk_at
from gaitstream.engine.tracking.ring import joint_at

STANDING_COSINE = 0.85  # of the steeper thigh
SEATED_COSINE = 0.75
LIFT_M = (0.15, 0.6)  # of the pelvis: from a high bed to a low sofa
MIN_SEAT_M = 0.22  # of the pelvis above the ankles
ON_SEAT_SHARE = 0.2  # of the lift
UPRIGHT_SHARE = 0.03  # of the chest's lift, short of its full height
AT_SEAT_M = 0.45  # further from where the thighs changed, the person is walking
STANDING_SAMPLES = int(4.0 * RATE_HZ)  # searched for the full height
SEAT_SAMPLES = int(6.0 * RATE_HZ)  # searched for the seat
LEAN_SAMPLES = int(2.5 * RATE_HZ)  # searched for where the chest is furthest back
LEAN_M = 0.02
MIN_REST_SAMPLES = 6
LONG_REST_SAMPLES = int(1.5 * RATE_HZ)
TRUNK_COSINE = 0.7  # at some moment on the seat
UPRIGHT_TRUNK_COSINE = 0.9
BEHIND_FEET_M = 0.14  # the middle of the trunk
MIN_SAMPLES = int(0.4 * RATE_HZ)
ATTEMPT_LIFT_M = 0.04
ATTEMPT_LEAN_M = 0.12
ATTEMPT_SAMPLES = int(3.0 * RATE_HZ)  # from one attempt to the start of the next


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
        if dot(unit(thigh), up) > limit:
            return True
    return False


@kernel
def _along_m(track: Record, sample: int, point: int, axis: Vector) -> float:
    return dot(point_at(track, sample, point), axis)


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
def _stay_end(track: Record, first: int, last: int) -> int:
    """Going from `first` to `last`, the last sample before the pelvis has left the seat's surroundings."""
    step = 1 if last > first else -1
    pelvis = point_at(track, first, PELVIS)
    sample = first
    while sample != last and not exceeds(point_at(track, sample + step, PELVIS), pelvis, AT_SEAT_M):
        sample += step
    return sample


@kernel
def measure_transfer(track: Record, change: int, seat_limit: int, stand_limit: int, up: Vector) -> Transfer:
    """The transfer around `change`, where the thighs changed. The limits are how far it may be sought."""
    down = sub(ZERO, up)
    stand_limit = _stay_end(track, change, _towards(change, stand_limit, STANDING_SAMPLES))
    top = _lowest(track, CHEST, down, change, stand_limit)
    bottom = _lowest(track, PELVIS, up, change, _towards(change, seat_limit, SEAT_SAMPLES))
    lift_m = _along_m(track, top, PELVIS, up) - _along_m(track, bottom, PELVIS, up)
    contact = _first_within(track, PELVIS, up, change, bottom, ON_SEAT_SHARE * lift_m)
    pelvis = point_at(track, contact, PELVIS)
    knees = point_at(track, contact, KNEES)
    facing = unit(flatten(sub(knees if present(knees) else point_at(track, top, PELVIS), pelvis), up))
    lean_limit = _towards(contact, seat_limit, LEAN_SAMPLES)
    back = _lowest(track, CHEST, facing, contact, lean_limit)
    seated = _first_within(track, CHEST, facing, contact, back, LEAN_M)
    chest_lift_m = _along_m(track, top, CHEST, up) - _along_m(track, contact, CHEST, up)
    upright = _first_within(track, CHEST, down, change, top, UPRIGHT_SHARE * chest_lift_m)
    found = (
        LIFT_M[0] <= lift_m <= LIFT_M[1]
        and chest_lift_m >= LIFT_M[0]
        and dot(trunk_at(track, top), up) > TRUNK_COSINE
        and abs(upright - seated) >= MIN_SAMPLES
        and _is_on_seat(track, contact, lean_limit, facing, up)
    )
    if found and seat_limit < change:
        seated = _first_attempt(track, seated, seat_limit, facing, up)
    return Transfer(found, seated, contact, upright, facing)


@kernel
def _is_on_seat(track: Record, first: int, last: int, facing: Vector, up: Vector) -> bool:
    """Whether someone sits, rather than squats, kneels or lies, between these samples."""
    seat_m = _along_m(track, first, PELVIS, up)
    resting = upright = behind = 0
    for sample in range(min(first, last), max(first, last) + 1):
        pelvis = point_at(track, sample, PELVIS)
        trunk_cosine = dot(trunk_at(track, sample), up)
        feet = feet_at(track, sample)
        if dot(pelvis, up) > seat_m + LEAN_M or trunk_cosine < TRUNK_COSINE:
            continue
        if dot(sub(pelvis, feet), up) < MIN_SEAT_M:
            continue
        resting += 1
        upright += trunk_cosine > UPRIGHT_TRUNK_COSINE
        behind += dot(sub(feet, mix(pelvis, point_at(track, sample, CHEST), 0.5)), facing) > BEHIND_FEET_M
    return resting >= MIN_REST_SAMPLES and (behind >= MIN_REST_SAMPLES // 2 or upright >= LONG_REST_SAMPLES)


@kernel
def _first_attempt(track: Record, start: int, earliest: int, facing: Vector, up: Vector) -> int:
    """The start of a rise, moved back over each attempt that left the seat and fell back."""
    while True:
        peak = _lowest(track, PELVIS, sub(ZERO, up), start, _towards(start, earliest, ATTEMPT_SAMPLES))
        back = _lowest(track, CHEST, facing, peak, _towards(peak, earliest, LEAN_SAMPLES))
        seat_m = max(_along_m(track, start, PELVIS, up), _along_m(track, back, PELVIS, up))
        lifted_m = _along_m(track, peak, PELVIS, up) - seat_m
        leant_m = _along_m(track, peak, CHEST, facing) - _along_m(track, back, CHEST, facing)
        if lifted_m < ATTEMPT_LIFT_M or leant_m < ATTEMPT_LEAN_M:
            return start
        start = _first_within(track, CHEST, facing, peak, back, LEAN_M)


@kernel
def has_settled(track: Record, change: int, sample: int, up: Vector) -> bool:
    """Whether enough has been seen since the thighs changed at `change` to measure the transfer."""
    waited = sample - change
    if waited < RATE_HZ:
        return False
    moved = sub(point_at(track, sample, CHEST), point_at(track, sample - int(RATE_HZ), CHEST))
    if track.standing:
        has_left = exceeds(point_at(track, sample, PELVIS), point_at(track, change, PELVIS), AT_SEAT_M)
        return has_left or dot(moved, up) < LEAN_M / 2 or waited >= STANDING_SAMPLES
    is_still = math.sqrt(dot(moved, moved)) < LEAN_M
    return (is_still and waited >= LEAN_SAMPLES) or waited >= SEAT_SAMPLES
