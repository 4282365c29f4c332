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
MIN_SAMPLES = int(0.4 * RATE_HZ)
MAX_SAMPLES = int(10.0 * RATE_HZ)
MAX_SPAN_M = 2.0  # from a turn's start to its end
TRUNK_COSINE = 0.3
MIN_STANDING_SHARE = 0.1  # near the sensor the legs are often lost
AGREEMENT_SHARE = 0.18  # of the change of course

# A straight stretch.
HALF_STRAIGHT_M = 0.35
STRAIGHT_DEG = 18.0  # between the two halves, as on a circle of 1.1 m radius
STRAIGHT_SAMPLES = int(5.0 * RATE_HZ)

# The change of the shoulders' line as a share of its length, which is about the angle in radians.
TWISTED = 0.35
UNTWISTED = 0.15
STILL_TWIST = 0.2
STILL_M = 0.1
STILL_SAMPLES = int(2.0 * RATE_HZ)
LINE_SAMPLES = 6  # over which the line is averaged, or its change is taken

# A tracker that takes a back for a front; in degrees within `LINE_SAMPLES`.
BEFORE_JUMP_DEG = 35.0
JUMP_BACK_DEG = 50.0
JUMP_ON_DEG = 70.0
SETTLING_SAMPLES = int(1.0 * RATE_HZ)  # a tracker that has just found a body tries it both ways round

# A turn that only the body's line shows.
SURE_STANDING_SHARE = 0.8
SURE_SPEED_M_S = 0.5
SURE_DEG_S = 160.0
SURE_SAMPLES = int(0.8 * RATE_HZ)
SURE_STEPS = 2
SLOW_SAMPLES = int(1.6 * RATE_HZ)
MAX_WOBBLE_SHARE = 0.8  # of the turn
MAX_TRUNK_TWIST_DEG = 130.0

STEP_M = 0.045  # that one foot moves further than the other
MIN_STEP_SAMPLES = 10


class Rotation(NamedTuple):
    """What the line across the body did."""

    angle_deg: float
    wobble_deg: float  # how far it went to and fro besides
    jumped: bool


class Turn(NamedTuple):
    """A turn, in samples. Without `found` the rest means nothing."""

    found: bool
    start: int
    end: int
    angle_deg: float
    steps: int  # 0 if they are not known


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
    """Whether the shoulders have kept their line, and the pelvis its place, for `STILL_SAMPLES`."""
    pelvis = point_at(track, sample, PELVIS)
    line = flatten(point_at(track, sample, SHOULDER_LINE), up)
    for before in range(sample - STILL_SAMPLES, sample, LINE_SAMPLES):
        if exceeds(point_at(track, before, PELVIS), pelvis, STILL_M):
            return False
        if _twist(track, before, line, up) > STILL_TWIST:
            return False
    return True


@kernel
def _busiest(track: Record, first: int, last: int, up: Vector) -> tuple[int, int]:
    """The part of a span, between two pauses, in which the shoulders' line moves most."""
    best = (first, last)
    most = moved = 0.0
    since = first
    for sample in range(first + LINE_SAMPLES, last + 1, LINE_SAMPLES):
        moved += _twist(track, sample, flatten(point_at(track, sample - LINE_SAMPLES, SHOULDER_LINE), up), up)
        is_pause = sample - STILL_SAMPLES >= first and is_still(track, sample, up)
        if (is_pause or sample + LINE_SAMPLES > last) and moved > most:
            most = moved
            best = (since, sample - STILL_SAMPLES // 2 if is_pause else last)
        if is_pause:
            moved = 0.0
            since = sample - STILL_SAMPLES // 2
    return best


@kernel
def _body_rotation(track: Record, first: int, last: int, up: Vector) -> Rotation:
    """What the body's line did between two samples.

    If it turned one way, jumped back past where it had begun and ended there, the tracker took a back for
    a front, and the jump stands for the rest of half a turn.
    """
    total_deg = furthest_deg = travel_deg = jump_deg = fastest_deg = 0.0
    for sample in range(first + 1, last + 1):
        line = _line_at(track, sample, up)
        total_deg += _rotation_deg(_line_at(track, sample - 1, up), line, up)
        recent_deg = _rotation_deg(_line_at(track, max(first, sample - LINE_SAMPLES), up), line, up)
        fastest_deg = max(fastest_deg, math.fabs(recent_deg))
        travel_deg += math.fabs(recent_deg) / LINE_SAMPLES
        if math.fabs(total_deg) > math.fabs(furthest_deg) and not jump_deg:
            furthest_deg = total_deg
        if math.fabs(furthest_deg) > BEFORE_JUMP_DEG and total_deg * furthest_deg < 0:
            jump_deg = max(jump_deg, math.fabs(recent_deg) if math.fabs(recent_deg) > JUMP_BACK_DEG else 0.0)
    if jump_deg and math.fabs(total_deg) < BEFORE_JUMP_DEG:
        return Rotation(
            math.fabs(total_deg + math.copysign(180.0, furthest_deg)), travel_deg - 2 * jump_deg, True
        )
    return Rotation(math.fabs(total_deg), travel_deg - math.fabs(total_deg), fastest_deg > JUMP_ON_DEG)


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
    first, last = _busiest(track, first, last, up)
    start = _twist_onset(track, first, last, up)
    end = _twist_onset(track, last, first, up)
    if start < 0 or not MIN_SAMPLES <= end - start <= MAX_SAMPLES:
        return nothing
    rotation = _body_rotation(track, first, last, up)
    turn_deg = (
        _agreed_deg(angle_deg(before, after), rotation.angle_deg) if has_courses else rotation.angle_deg
    )
    if rotation.jumped and not has_courses and start < track.history_start + SETTLING_SAMPLES:
        return nothing
    steps = _count_steps(track, start, end)
    span_m = distance(point_at(track, start, PELVIS), point_at(track, end, PELVIS))
    found = (
        turn_deg >= MIN_TURN_DEG
        and span_m < MAX_SPAN_M
        and _standing_share(track, first, last, up)
        > (MIN_STANDING_SHARE if has_courses else SURE_STANDING_SHARE)
        and (has_courses or _is_on_the_spot(rotation, end - start, steps, span_m))
    )
    return Turn(found, start, end, turn_deg, steps)


@kernel
def _is_on_the_spot(rotation: Rotation, samples: int, steps: int, span_m: float) -> bool:
    """Whether a rotation of the body's line is a turn, and not a twist, a swing or a tracker's fault."""
    seconds = samples / RATE_HZ
    if (
        samples < SURE_SAMPLES
        or span_m > SURE_SPEED_M_S * seconds
        or rotation.angle_deg > SURE_DEG_S * seconds
    ):
        return False
    if rotation.wobble_deg > MAX_WOBBLE_SHARE * rotation.angle_deg:
        return False
    is_slow = samples >= SLOW_SAMPLES
    if rotation.jumped:
        return is_slow and steps > SURE_STEPS
    return steps >= SURE_STEPS or (is_slow and rotation.angle_deg > MAX_TRUNK_TWIST_DEG)


@kernel
def _agreed_deg(course_deg: float, body_deg: float) -> float:
    """The body's rotation, which is the more exact, if the change of course bears it out; else that change.

    The course cannot tell a turn from one the other way round, and the body may have lost half a turn.
    """
    for turn_deg in (body_deg, 180.0 - body_deg % 180.0):
        if math.fabs(180.0 - math.fabs(180.0 - turn_deg) - course_deg) < AGREEMENT_SHARE * course_deg:
            return turn_deg
    return course_deg


@kernel
def _standing_share(track: Record, first: int, last: int, up: Vector) -> float:
    """The share of these samples at which the person stood; 0 if they ever lay or bent double."""
    standing = 0
    for sample in range(first, last + 1):
        if dot(trunk_at(track, sample), up) < TRUNK_COSINE:
            return 0.0
        standing += is_standing_at(track, sample)
    return standing / (last - first + 1)


@kernel
def _count_steps(track: Record, first: int, last: int) -> int:
    """How often the feet took turns to move. 0 if they were seen less than half of the time."""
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
    return steps if 2 * seen > last - first else 0
