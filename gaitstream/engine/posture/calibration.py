"""What is learnt from someone on their feet or on a seat: their build, their footing, and the room."""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, add, distance, dot, exceeds, get, norm, put, sub, unit
from gaitstream.engine.posture.body_summary import has_legs, stance_of
from gaitstream.engine.posture.chest_history import back_by, chest_m, is_still
from gaitstream.engine.room_records import NOTHING, STOOD, UPRIGHT, WALKED
from gaitstream.engine.scene.floor import LEVEL_COSINE, UPRIGHT_COSINE, learn_floor
from gaitstream.engine.scene.planes import ANKLE_M, height_m
from gaitstream.engine.scene.view_edges import note_walking

USUAL_LENGTH_M = 1.28  # from the ankles to the chest
SIZES = (0.8, 1.15)
BUILD_SIGHTINGS = 150
SHRUNK = 0.85
TEACH_EVERY_S = 0.25
SUNK_M = 0.1
WALK_M = 0.5
WALK_S = 5.0
STEP_M = 0.12
WALK_COSINE = 0.94
LEVEL_WALK = 0.35
PLUMB_COSINE = 0.94
FOOTING_DOWN_S = 1.0
FOOTING_UP_S = 30.0  # a stool must not become the floor


@kernel
def learn_from(watch: Record, person: Record, seen: Record) -> None:
    trust, up, ankles = stance_of(seen)
    if trust == NOTHING:
        return
    scene = watch.scene
    trunk_m = distance(get(seen.chest_m), get(seen.pelvis_m))
    length_m = seen.leg_m + trunk_m
    whole = not (person.measured and length_m < SHRUNK * person.size * USUAL_LENGTH_M)
    walked = whole and _has_walked(watch.now_s, person, seen, trust, up, ankles)
    if not (walked and has_legs(seen)) and _is_sinking(scene.floor, person):
        return
    still = whole and _may_teach(scene, person, trust, up) and is_still(person)
    if walked and not watch.settings.moving_camera:
        learn_floor(scene, WALKED if has_legs(seen) else STOOD, up, ankles)
        note_walking(scene, get(seen.chest_m))
    elif not watch.settings.moving_camera and (
        not scene.floor.known or (still and watch.now_s - person.taught_s >= TEACH_EVERY_S)
    ):
        person.taught_s = watch.now_s
        learn_floor(scene, trust, up, ankles)
    if not (whole and scene.floor.known and dot(up, get(scene.floor.up)) > UPRIGHT_COSINE):
        return
    person.measured = min(person.measured + 1, BUILD_SIGHTINGS)
    person.trunk_m = (
        trunk_m if person.measured == 1 else _towards(person.trunk_m, trunk_m, 1 / person.measured)
    )
    if has_legs(seen) and (trust == STOOD or not person.stood):
        size = min(max(length_m / USUAL_LENGTH_M, SIZES[0]), SIZES[1])
        person.size = _towards(person.size, size, 1 / person.measured)
    if trust == STOOD and (still or walked):
        _find_footing(person, height_m(scene.floor, ankles) - ANKLE_M, walked)


@kernel
def _towards(value: float, target: float, gain: float) -> float:
    return value + min(gain, 1.0) * (target - value)


@kernel
def _may_teach(scene: Record, person: Record, trust: int, up: Vector) -> bool:
    """Not from someone who is low: legs that furniture hides are often drawn straight down through the floor.

    Unless they are low only because a slouch was taken for standing, and now they really stand.
    """
    if person.dropped or not math.isnan(person.drop_at_s):
        return False
    if trust == STOOD and up[1] > PLUMB_COSINE and scene.floor.up[1] < LEVEL_COSINE and scene.trust < WALKED:
        return True
    return not (person.down or (person.was_clear and person.posture != UPRIGHT and scene.trust >= STOOD))


@kernel
def _is_sinking(floor: Record, person: Record) -> bool:
    """A body that topples is straight too."""
    if not floor.known:
        return False
    before_m = max(chest_m(floor, person, back_by(person, 0.4)), chest_m(floor, person, back_by(person, 1.5)))
    return bool(before_m - chest_m(floor, person, 0) > SUNK_M)


@kernel
def _has_walked(now_s: float, person: Record, seen: Record, trust: int, up: Vector, ankles: Vector) -> bool:
    """Rolling over in bed and being wheeled on one also carry a straight body sideways, but without steps."""
    gap = get(seen.ankle_gap_m)
    way = sub(ankles, get(person.from_m))
    if now_s - person.from_s < WALK_S and dot(up, get(person.from_up)) > WALK_COSINE:
        person.stepped |= exceeds(gap, get(person.from_gap_m), STEP_M) or not has_legs(seen)
        if norm(way) < WALK_M:
            return False
        level = math.fabs(dot(unit(way), unit(add(up, get(person.from_up))))) < LEVEL_WALK
        walked = person.stepped and level and (trust == STOOD or not has_legs(seen))
        if has_legs(seen) and trust < STOOD:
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
def _find_footing(person: Record, above_m: float, walked: bool) -> None:
    """A plane is a few centimetres out in places, which is much of what tells a sofa from the floor."""
    person.stood += 1
    gain = person.step_s / (FOOTING_DOWN_S if above_m < person.footing_m else FOOTING_UP_S)
    first = 1 / person.stood if person.watched_s < 1.0 or person.stood == 1 else 0.0
    person.footing_m = _towards(person.footing_m, above_m, max(gain, first, 0.5 if walked else 0.0))
