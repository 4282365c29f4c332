"""Turns: changes of the direction in which someone who is on their feet faces.

Theory of operation
-------------------
Kinect v2 fits a back as a front. As someone turns away, its shoulders turn part of the way, narrow, jump
and come back. So the body's line only says *when* someone turned. *How far* comes from the moments at
which their direction is beyond doubt: when they walk straight, and when they sit. A turn is a change of
direction between two such moments, in which the body's line moved too: stepping back is none. A gentle
curve is straight enough at every moment, and is none either.

For someone who only stands before or after, there is nothing but the body's line. It is followed without
regard to which end is the left, and must go with steps, which a twist of the trunk does not.
"""

import math
from typing import NamedTuple

from gaitstream.engine.gait_records import ANKLE_POINTS, HIP_LINE, PELVIS, RATE_HZ, SHOULDER_LINE
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    MISSING,
    ZERO,
    Vector,
    add,
    angle_deg,
    cross,
    distance,
    dot,
    exceeds,
    flatten,
    norm,
    present,
    scale,
    sub,
    unit,
)
from gaitstream.engine.movements.history import are_feet_seen_at, is_standing_at, point_at, trunk_at

MIN_TURN_DEG = 70.0
HALF_STRAIGHT_M = 0.35
STRAIGHT_DEG = 18.0  # between the two halves, as on a circle of 1.1 m radius
STRAIGHT_SAMPLES = int(5.0 * RATE_HZ)
MAX_SPAN_M = 2.0  # from a turn's start to its end
TWISTED = 0.4  # the change of the shoulders' line as a share of its length; 23 degrees
UNTWISTED = 0.15
LINE_SAMPLES = 6  # averaged for the line before and after
AGREEMENT_DEG = 35.0
STILL_SAMPLES = int(1.5 * RATE_HZ)
STILL_DEG = 15.0
STILL_M = 0.2
MIN_SAMPLES = int(0.5 * RATE_HZ)
TRUNK_COSINE = 0.5
MIN_STANDING_SHARE = 0.3  # near the sensor the legs are often lost
JUMP_SAMPLES = 6
JUMP_DEG = 50.0
BEFORE_JUMP_DEG = 35.0
STEP_M = 0.07  # that one foot moves further than the other
MIN_STEP_SAMPLES = 8
MIN_STEPS = 2


class Turn(NamedTuple):
    """A turn, in samples. Without `found` the rest means nothing."""

    found: bool
    start: int
    end: int
    angle_deg: float
    steps: int  # -1 if the feet were not seen


@kernel
def straight_course(track: Record, sample: int, earliest: int, up: Vector) -> tuple[int, Vector]:
    """The start and the direction of the straight stretch that ends at `sample`. MISSING if there is none."""
    earliest = max(earliest, sample - STRAIGHT_SAMPLES)
    middle = _half_before(track, sample, earliest)
    start = _half_before(track, middle, earliest)
    if start < earliest:
        return start, MISSING
    early = flatten(sub(point_at(track, middle, PELVIS), point_at(track, start, PELVIS)), up)
    late = flatten(sub(point_at(track, sample, PELVIS), point_at(track, middle, PELVIS)), up)
    return start, unit(add(early, late)) if angle_deg(early, late) < STRAIGHT_DEG else MISSING


@kernel
def _half_before(track: Record, sample: int, earliest: int) -> int:
    """The last sample at which the pelvis was `HALF_STRAIGHT_M` away, or one before `earliest`."""
    pelvis = point_at(track, sample, PELVIS)
    while sample >= earliest and not exceeds(point_at(track, sample, PELVIS), pelvis, HALF_STRAIGHT_M):
        sample -= 1
    return sample


@kernel
def _line_at(track: Record, sample: int, up: Vector) -> Vector:
    """The level line across the body."""
    return flatten(add(point_at(track, sample, SHOULDER_LINE), point_at(track, sample, HIP_LINE)), up)


@kernel
def _rotation_deg(before: Vector, after: Vector, up: Vector) -> float:
    """The signed angle from one line to another, whichever of their ends is the left: within 90 degrees."""
    return math.degrees(math.atan(dot(cross(before, after), up) / dot(before, after)))


@kernel
def is_still(track: Record, sample: int, up: Vector) -> bool:
    """Whether the body has neither turned nor moved on in the last `STILL_SAMPLES`."""
    line = _line_at(track, sample, up)
    for before in range(sample - STILL_SAMPLES, sample, STILL_SAMPLES // 5):
        if exceeds(point_at(track, before, PELVIS), point_at(track, sample, PELVIS), STILL_M):
            return False
        if not math.fabs(_rotation_deg(_line_at(track, before, up), line, up)) < STILL_DEG:
            return False
    return True


@kernel
def _body_rotation_deg(track: Record, first: int, last: int, up: Vector) -> tuple[float, float]:
    """How far the body's line turned, and the half turn to add if the tracker took a back for a front.

    It did if the line turned one way, jumped back past where it had begun, and went on the first way.
    """
    total_deg = furthest_deg = half_turn_deg = 0.0
    for sample in range(first + 1, last + 1):
        line = _line_at(track, sample, up)
        total_deg += _rotation_deg(_line_at(track, sample - 1, up), line, up)
        if math.fabs(total_deg) > math.fabs(furthest_deg):
            furthest_deg = total_deg
        if math.fabs(furthest_deg) > BEFORE_JUMP_DEG and total_deg * furthest_deg < 0:
            jump_deg = _rotation_deg(_line_at(track, max(first, sample - JUMP_SAMPLES), up), line, up)
            if math.fabs(jump_deg) > JUMP_DEG:
                half_turn_deg = math.copysign(180.0, furthest_deg)
    return total_deg, half_turn_deg if math.fabs(total_deg) < BEFORE_JUMP_DEG else 0.0


@kernel
def _twist(track: Record, sample: int, line: Vector, up: Vector) -> float:
    """How much the shoulders' line differs from another, by turning or narrowing, as a share of that one."""
    now = flatten(point_at(track, sample, SHOULDER_LINE), up)
    return min(distance(now, line), norm(add(now, line))) / norm(line)


@kernel
def _twist_onset(track: Record, first: int, last: int, up: Vector) -> int:
    """Going from `first` to `last`, where the shoulders begin to leave their line. -1 if they never do."""
    step = 1 if last > first else -1
    line = ZERO
    for offset in range(LINE_SAMPLES):
        line = add(line, flatten(point_at(track, first + step * offset, SHOULDER_LINE), up))
    line = scale(line, 1 / LINE_SAMPLES)
    onset = first
    for sample in range(first, last, step):
        twist = _twist(track, sample, line, up)
        if twist > TWISTED:
            return onset
        if twist < UNTWISTED:
            onset = sample
    return -1


@kernel
def measure_turn(track: Record, first: int, last: int, before: Vector, after: Vector, up: Vector) -> Turn:
    """The turn between two samples. `before` and `after` are the directions there, or MISSING."""
    nothing = Turn(False, first, last, 0.0, 0)
    has_courses = present(before) and present(after)
    if last - first < MIN_SAMPLES or (has_courses and angle_deg(before, after) < MIN_TURN_DEG):
        return nothing
    start = _twist_onset(track, first, last, up)
    end = _twist_onset(track, last, first, up)
    if start < 0 or end - start < MIN_SAMPLES or not _is_on_feet(track, start, end, up):
        return nothing
    steps = count_steps(track, start, end)
    body_deg, half_turn_deg = _body_rotation_deg(track, first, last, up)
    if has_courses:
        turn_deg = _agreed_deg(angle_deg(before, after), math.fabs(body_deg))
    else:
        turn_deg = math.fabs(body_deg + half_turn_deg) if steps >= MIN_STEPS else 0.0
    is_tight = not exceeds(point_at(track, start, PELVIS), point_at(track, end, PELVIS), MAX_SPAN_M)
    return Turn(turn_deg >= MIN_TURN_DEG and is_tight, start, end, turn_deg, steps)


@kernel
def _agreed_deg(course_deg: float, body_deg: float) -> float:
    """The body's rotation, which is the more exact, if the change of course bears it out; else that change.

    The course cannot tell a turn from one the other way round, and the body may have lost half a turn.
    """
    for turn_deg in (body_deg, 180.0 - body_deg % 180.0):
        if math.fabs(180.0 - math.fabs(180.0 - turn_deg) - course_deg) < AGREEMENT_DEG:
            return turn_deg
    return course_deg


@kernel
def _is_on_feet(track: Record, first: int, last: int, up: Vector) -> bool:
    standing = 0
    for sample in range(first, last + 1):
        if dot(trunk_at(track, sample), up) < TRUNK_COSINE:
            return False
        standing += is_standing_at(track, sample)
    return standing >= MIN_STANDING_SHARE * (last - first + 1)


@kernel
def count_steps(track: Record, first: int, last: int) -> int:
    """How often the feet took turns to move. -1 if they were seen less than half of the time."""
    steps = seen = 0
    moving = -1
    since = first
    stepped = first - MIN_STEP_SAMPLES
    for sample in range(first, last + 1):
        seen += are_feet_seen_at(track, sample)
        left_m = distance(point_at(track, sample, ANKLE_POINTS[0]), point_at(track, since, ANKLE_POINTS[0]))
        right_m = distance(point_at(track, sample, ANKLE_POINTS[1]), point_at(track, since, ANKLE_POINTS[1]))
        foot = int(right_m > left_m)
        further_m = math.fabs(right_m - left_m)
        if foot == moving or math.isnan(further_m):
            since = sample
        elif further_m > STEP_M and sample - stepped >= MIN_STEP_SAMPLES:
            steps += 1
            moving = foot
            since = stepped = sample
    return steps if 2 * seen > last - first else -1
