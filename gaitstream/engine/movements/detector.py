"""A track's samples to its movements: when to look for a transfer or a turn, and handing them to Python."""

import math
from typing import Any

from gaitstream.engine.gait_records import (
    LIMBS,
    MAX_MEASURED_OUTPUTS,
    PELVIS,
    RATE_HZ,
    SIT_TO_STAND,
    STAND_TO_SIT,
    TURN,
)
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import MISSING, Vector, exceeds, get, present, put
from gaitstream.engine.kinematics.limb_lengths import add_limb_lengths
from gaitstream.engine.movements.history import add_sample, history_slot, oldest_sample, point_at
from gaitstream.engine.movements.transfers import has_settled, measure_transfer, stands
from gaitstream.engine.movements.turns import STILL_SAMPLES, is_still, measure_turn, straight_course
from gaitstream.engine.tracking.heading import view_deg
from gaitstream.engine.tracking.output_queue import emit
from gaitstream.engine.tracking.ring import slot_of, time_at

COURSE_EVERY_M = 0.1
CHECK_EVERY = 8  # samples, between looks at the limbs' lengths and at whether the body is still
LIMB_MEMORY = 1.0 - CHECK_EVERY / (10.0 * RATE_HZ)
MAX_TURN_SAMPLES = int(14.0 * RATE_HZ)  # with the stretches before and after
DEBOUNCE_SAMPLES = 4


@kernel
def find_movements(gait: Record, track: Record, outputs: Any, sample: int) -> None:
    """Take in a newly filtered sample, and output the movements that it shows to be over."""
    is_first = track.history_start < 0
    if is_first:
        track.history_start = sample
    if not add_sample(gait, track, sample):
        if not is_first:
            end_movements(gait, track, outputs)
        track.history_start = -1
        return
    up = get(gait.up)
    if is_first:
        _begin(track, sample, up)
    _follow_thighs(gait, track, outputs, sample, up)
    is_due = (sample - track.history_start) % CHECK_EVERY == 0
    if is_due and track.standing:
        for limb in range(LIMBS):
            track.limb_sums_m[limb] *= LIMB_MEMORY
            track.limb_counts[limb] *= LIMB_MEMORY
        add_limb_lengths(track.smooth_m[slot_of(sample)], track.limb_sums_m, track.limb_counts)
    if _can_turn(gait, track):
        _follow_course(gait, track, outputs, sample, is_due)


@kernel
def _can_turn(gait: Record, track: Record) -> bool:
    return not (track.seated or gait.settings.moving_camera)  # a camera's own turns would count


@kernel
def _follow_course(gait: Record, track: Record, outputs: Any, sample: int, is_due: bool) -> None:
    """Look for a turn whenever the person has walked straight, or has come to stand still."""
    up = get(gait.up)
    if exceeds(point_at(track, sample, PELVIS), get(track.course_checked_m), COURSE_EVERY_M):
        put(track.course_checked_m, point_at(track, sample, PELVIS))
        start, course = straight_course(track, sample, max(track.last_transfer_end, oldest_sample(track)), up)
        if present(course):
            _look_for_turn(gait, track, outputs, sample, course)
            _set_course(track, start, course)
            track.straight_samples = sample - start
    elif is_due and track.standing and sample - track.course_sample > STILL_SAMPLES:
        still = is_still(track, sample, up)
        if still and not track.was_still and _look_for_turn(gait, track, outputs, sample, MISSING):
            _set_course(track, sample - STILL_SAMPLES // 2, MISSING)
        track.was_still = still


@kernel
def end_movements(gait: Record, track: Record, outputs: Any) -> None:
    """Measure what has been seen of a last movement, because the body is no longer seen."""
    if track.history_start < 0:
        return
    last = track.history_end - 1
    if track.transfer_due:
        _look_for_transfer(gait, track, outputs, last)
    if _can_turn(gait, track):
        _look_for_turn(gait, track, outputs, last, MISSING)


@kernel
def _begin(track: Record, sample: int, up: Vector) -> None:
    track.standing = False  # for the stricter limit
    track.standing = stands(track, sample, up)
    track.seated = track.transfer_due = track.was_still = False
    track.changed = track.last_transfer_end = track.last_turn_end = sample
    track.contrary_samples = 0
    for limb in range(LIMBS):
        track.limb_sums_m[limb] = track.limb_counts[limb] = 0.0
    put(track.course_checked_m, point_at(track, sample, PELVIS))
    _set_course(track, sample, MISSING)


@kernel
def _follow_thighs(gait: Record, track: Record, outputs: Any, sample: int, up: Vector) -> None:
    """Note whether the person stands, and look for a transfer after each change."""
    standing = stands(track, sample, up)
    track.stood[history_slot(sample)] = standing
    track.contrary_samples = 0 if standing == track.standing else track.contrary_samples + 1
    if track.contrary_samples >= DEBOUNCE_SAMPLES:
        change = sample - DEBOUNCE_SAMPLES + 1
        if track.transfer_due:
            _look_for_transfer(gait, track, outputs, change)
        track.standing = standing
        track.contrary_samples = 0
        track.changed = change
        track.transfer_due = True
    elif track.transfer_due and has_settled(track, track.changed, sample, up):
        _look_for_transfer(gait, track, outputs, sample)


@kernel
def _look_for_transfer(gait: Record, track: Record, outputs: Any, last: int) -> None:
    """Measure the last change of the thighs, from what was seen up to `last`."""
    track.transfer_due = False
    first = min(max(track.last_transfer_end, oldest_sample(track)), track.changed)
    seat_limit, stand_limit = (first, last) if track.standing else (last, first)
    transfer = measure_transfer(track, track.changed, seat_limit, stand_limit, get(gait.up))
    if track.standing and (transfer.found or track.seated):
        track.seated = False
        _set_course(track, track.changed, transfer.facing if transfer.found else MISSING)
    if not transfer.found:
        return
    track.last_transfer_end = transfer.upright if track.standing else transfer.contact
    place = point_at(track, transfer.contact, PELVIS)
    if track.standing:
        _output(
            gait,
            track,
            outputs,
            SIT_TO_STAND,
            transfer.seated,
            transfer.upright,
            place,
            transfer.facing,
            math.nan,
            0,
        )
        return
    if _can_turn(gait, track):
        track.course_sample -= track.straight_samples  # the pelvis goes straight on into this turn
        _look_for_turn(gait, track, outputs, transfer.seated, transfer.facing)
    track.seated = True
    _output(
        gait,
        track,
        outputs,
        STAND_TO_SIT,
        transfer.upright,
        transfer.seated,
        place,
        transfer.facing,
        math.nan,
        0,
    )


@kernel
def _set_course(track: Record, sample: int, course: Vector) -> None:
    track.course_sample = sample
    track.straight_samples = 0
    put(track.course, course)


@kernel
def _look_for_turn(gait: Record, track: Record, outputs: Any, last: int, course: Vector) -> bool:
    """Output the turn between the last known course and this one, if there is one."""
    first = max(track.course_sample, track.last_turn_end, oldest_sample(track), last - MAX_TURN_SAMPLES)
    turn = measure_turn(track, first, last, get(track.course), course, get(gait.up))
    if turn.found:
        track.last_turn_end = turn.end
        place = point_at(track, (turn.start + turn.end) // 2, PELVIS)
        _output(gait, track, outputs, TURN, turn.start, turn.end, place, MISSING, turn.angle_deg, turn.steps)
    return turn.found


@kernel
def _output(
    gait: Record,
    track: Record,
    outputs: Any,
    kind: int,
    start: int,
    end: int,
    place: Vector,
    facing: Vector,
    angle_deg: float,
    steps: int,
) -> None:
    if gait.output_count >= MAX_MEASURED_OUTPUTS:
        gait.counts.overflow += 1
        return
    output = outputs[gait.output_count]
    output.start_s = time_at(track, start)
    output.end_s = time_at(track, end)
    output.turn_deg = angle_deg
    output.steps = steps
    output.view_deg = view_deg(place, facing, get(gait.up)) if present(facing) else math.nan
    output.frame_rate_hz = 1 / track.frame_s
    put(output.path_m[0], place)
    for limb in range(LIMBS):
        output.limbs_m[limb] = track.limb_sums_m[limb] / track.limb_counts[limb]
    emit(gait, track, output, kind)
