"""What is learnt from someone on their feet or on a seat: their build, their footing, and the room."""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    Vector,
    add,
    distance,
    dot,
    exceeds,
    get,
    mix,
    norm,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.posture.body_summary import has_legs, stance_of
from gaitstream.engine.posture.chest_history import MAX_STEP_S, back_by, chest_height_m, is_still
from gaitstream.engine.room_records import (
    DOUBTFUL,
    MAX_SEATS,
    NO_TRUST,
    SEATED,
    STOOD,
    UPRIGHT,
    WALKED,
)
from gaitstream.engine.scene.floor import (
    LEVEL_COSINE,
    UPRIGHT_COSINE,
    is_guessed,
    is_usual_up,
    learn_floor,
    may_be_mounted_so,
    note_sitting,
)
from gaitstream.engine.scene.planes import ANKLE_M, apart_m, height_m
from gaitstream.engine.scene.view_edges import note_walking

USUAL_LENGTH_M = 1.28  # from the ankles to the chest
SIZE_RANGE = (0.8, 1.15)  # the range of `size`
BUILD_FRAMES = 150
MIN_LENGTH_SHARE = 0.85  # of their usual length: a shorter skeleton is not whole
LEARN_EVERY_S = 0.25
SUNK_M = 0.1
WALK_M = 0.5  # within `WALK_S`
WALK_S = 5.0
STEP_M = 0.12  # the change in the gap between the ankles that shows a step
WALK_COSINE = 0.94  # between the ways up at both ends of a walk
MAX_WALK_SLOPE = 0.35  # the sine of the steepest slope
VERTICAL_COSINE = 0.94
FOOTING_DOWN_S = 1.0  # time constants
FOOTING_UP_S = 30.0  # a stool must not become the floor
SAME_SEAT_M = 0.3
MIN_SEAT_M = 0.3  # the height of the pelvis
SQUAT_M = 0.22  # with the feet nearer than this, there need be no seat
MAX_SAT_S = 60.0  # after which a seat's place follows slowly


@kernel
def calibrate(room: Record, person: Record, summary: Record) -> None:
    """Learn the floor, the view's edges, and the person's build and footing from their stance."""
    scene = room.scene
    _follow_floor(scene.floor, person)
    trust, up, ankles = stance_of(summary)
    if trust == NO_TRUST:
        return
    trunk_m = distance(get(summary.chest_m), get(summary.pelvis_m))
    length_m = summary.leg_m + trunk_m
    whole = not (person.build_frames and length_m < MIN_LENGTH_SHARE * person.size * USUAL_LENGTH_M)
    walked = whole and _has_walked(room.now_s, person, summary, trust, up, ankles)
    if not (walked and has_legs(summary)) and _is_sinking(scene.floor, person):
        return
    still = whole and _may_learn_floor(scene, person, trust, up) and is_still(person)
    if not room.settings.moving_camera:
        if walked:
            learn_floor(scene, WALKED if has_legs(summary) else STOOD, up, ankles)
            note_walking(scene, get(summary.chest_m))
        elif not scene.floor.known or (still and room.now_s - person.learnt_s >= LEARN_EVERY_S):
            person.learnt_s = room.now_s
            learn_floor(scene, trust, up, ankles)
        alive = math.isfinite(person.identity.motion.stirred_s)
        if still and alive and person.posture in (SEATED, UPRIGHT):
            note_sitting(scene, up, ankles, min(person.step_s, MAX_STEP_S))
        _follow_floor(scene.floor, person)
    if not (whole and scene.floor.known and dot(up, get(scene.floor.up)) > UPRIGHT_COSINE):
        return
    if trust == STOOD or not has_legs(summary):
        person.stood_s = person.visible_s
    person.build_frames = min(person.build_frames + 1, BUILD_FRAMES)
    gain = 1 / person.build_frames
    person.trunk_m = trunk_m if person.build_frames == 1 else _towards(person.trunk_m, trunk_m, gain)
    if has_legs(summary) and (trust == STOOD or not person.footing_frames):
        size = min(max(length_m / USUAL_LENGTH_M, SIZE_RANGE[0]), SIZE_RANGE[1])
        person.size = _towards(person.size, size, gain)
    if trust == STOOD and (still or walked):
        _update_footing(scene.floor, person, ankles, walked)


@kernel
def _towards(value: float, target: float, gain: float) -> float:
    return value + min(gain, 1.0) * (target - value)


@kernel
def _may_learn_floor(scene: Record, person: Record, trust: int, up: Vector) -> bool:
    """Whether the floor may be learnt from this stance.

    Not from someone who is low: legs that furniture hides are often drawn straight down through the floor.
    Unless they are low only because lying or a slouch was taken for standing, and now they are really up.
    """
    if person.dropped or not math.isnan(person.drop_at_s):
        return False
    if scene.trust == DOUBTFUL and is_usual_up(up) and not may_be_mounted_so(scene.floor):
        return True
    stands_straight = trust == STOOD and up[1] > VERTICAL_COSINE
    if stands_straight and scene.floor.up[1] < LEVEL_COSINE and scene.trust < WALKED:
        return True
    sat_down = person.was_off_floor and person.posture != UPRIGHT and scene.trust >= STOOD
    return not person.down and (not sat_down or (is_guessed(scene) and person.off_floor))


@kernel
def _is_sinking(floor: Record, person: Record) -> bool:
    """Whether the chest has lately gone down. A body that topples is straight too, and must not count."""
    if not floor.known:
        return False
    recent_m = chest_height_m(floor, person, back_by(person, 0.4))
    earlier_m = chest_height_m(floor, person, back_by(person, 1.5))
    return bool(max(recent_m, earlier_m) - chest_height_m(floor, person, 0) > SUNK_M)


@kernel
def _has_walked(
    now_s: float, person: Record, summary: Record, trust: int, up: Vector, ankles: Vector
) -> bool:
    """Whether they have walked `WALK_M` since their reference stance, which this also moves on.

    Rolling over in bed and being wheeled on one also carry a straight body sideways, but without steps.
    """
    gap = get(summary.ankle_gap_m)
    travel = sub(ankles, get(person.from_m))
    if now_s - person.from_s < WALK_S and dot(up, get(person.from_up)) > WALK_COSINE:
        person.stepped |= exceeds(gap, get(person.from_gap_m), STEP_M) or not has_legs(summary)
        if norm(travel) < WALK_M:
            return False
        level = math.fabs(dot(unit(travel), unit(add(up, get(person.from_up))))) < MAX_WALK_SLOPE
        walked = person.stepped and level and (trust == STOOD or not has_legs(summary))
        if has_legs(summary) and trust < STOOD:
            return False
    else:
        walked = False
    person.from_s = now_s
    person.stepped = False
    put(person.from_m, ankles)
    put(person.from_up, up)
    put(person.from_gap_m, gap)
    return bool(walked)


@kernel
def _update_footing(floor: Record, person: Record, ankles: Vector, walked: bool) -> None:
    """Update the height of the ground under this person, above the floor plane.

    A plane is a few centimetres out in places, which is much of what tells a sofa from the floor.
    """
    person.footing_frames += 1
    above_m = height_m(floor, ankles) - ANKLE_M
    gain = person.step_s / (FOOTING_DOWN_S if above_m < person.footing_m else FOOTING_UP_S)
    first_gain = 1 / person.footing_frames if person.visible_s < 1.0 or person.footing_frames == 1 else 0.0
    person.footing_m = _towards(person.footing_m, above_m, max(gain, first_gain, 0.5 if walked else 0.0))
    put(person.ground_m, add(ankles, scale(get(floor.up), person.footing_m - above_m - ANKLE_M)))


@kernel
def _follow_floor(floor: Record, person: Record) -> None:
    """Measure their footing from the floor as it now is, or a better floor would make them seem to sink."""
    if person.footing_frames and floor.known:
        person.footing_m = height_m(floor, get(person.ground_m))


@kernel
def note_seat(scene: Record, person: Record, summary: Record) -> None:
    """Learn a seat from someone who sits still, in place of the least used one if it is new."""
    pelvis = get(person.pelvis_m)
    floor = scene.floor
    if person.posture != SEATED or person.down or scene.trust < STOOD or not has_legs(summary):
        return
    if height_m(floor, pelvis) < MIN_SEAT_M or apart_m(floor, pelvis, get(summary.feet_m)) < SQUAT_M:
        return
    if not is_still(person):
        return
    index = 0
    for other in range(MAX_SEATS):
        if scene.seat_s[other] > 0 and apart_m(floor, pelvis, get(scene.seat_m[other])) < SAME_SEAT_M:
            index = other
            break
        if scene.seat_s[other] < scene.seat_s[index]:
            index = other
    else:
        scene.seat_s[index] = 0.0
    step_s = min(max(person.step_s, 0.01), 0.5)
    scene.seat_s[index] = min(MAX_SAT_S, scene.seat_s[index] + step_s)
    put(scene.seat_m[index], mix(get(scene.seat_m[index]), pelvis, step_s / scene.seat_s[index]))
