"""One body of one frame, reduced to chest, pelvis, knees and feet; and what its stance says of the floor."""

import math
from typing import Any

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, SHOULDER, SPINE_BASE, SPINE_MID, SPINE_TOP
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    MISSING,
    Vector,
    add,
    distance,
    dot,
    exceeds,
    get,
    middle_of,
    mix,
    present,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.room_records import GUESSED, MAX_SIGHTINGS, NOTHING, STOOD
from gaitstream.skeleton import Joint

NECK = int(Joint.Neck)
SAME_BODY_M = 0.1
TRUNK_M = (0.22, 0.8)
LEG_M = (0.5, 1.2)  # of a person, as any tracker draws one
SHANK_M = 0.41
USUAL_LEG_M = 0.83
STRAIGHT_LEGS = 0.9  # of their length
STRAIGHT_COSINE = 0.92
STOOPED_COSINE = 0.5
SEATED_COSINE = 0.75


@kernel
def add_sighting(watch: Record, sightings: Any, key: int, body_m: Any, inferred: Any) -> None:
    if watch.sightings == MAX_SIGHTINGS:
        return
    chest, sure_chest = _vote(body_m, inferred, SPINE_TOP, SHOULDER)
    if not present(chest):
        chest = middle_of(get(body_m[NECK]), get(body_m[SPINE_MID]), MISSING)
    pelvis, sure_pelvis = _vote(body_m, inferred, SPINE_BASE, HIP)
    if not present(chest):
        return
    for other in range(watch.sightings):
        if sightings[other].key == key and not exceeds(chest, get(sightings[other].chest_m), SAME_BODY_M):
            return
    seen = sightings[watch.sightings]
    watch.sightings += 1
    seen.key = key
    seen.taken = False
    seen.sure_chest = sure_chest
    seen.sure_pelvis = sure_pelvis
    put(seen.chest_m, chest)
    put(seen.pelvis_m, pelvis if present(pelvis) else chest)
    knees, seen.sure_knees = _pair(body_m, inferred, KNEE)
    feet, seen.sure_feet = _pair(body_m, inferred, ANKLE)
    put(seen.knees_m, knees)
    put(seen.feet_m, feet)
    put(seen.ankle_gap_m, sub(get(body_m[ANKLE[0]]), get(body_m[ANKLE[1]])))
    seen.leg_m = distance(pelvis, knees) + distance(knees, feet)


@kernel
def _vote(body_m: Any, inferred: Any, middle: int, sides: tuple[int, int]) -> tuple[Vector, bool]:
    """Guessed joints have a say only where none is tracked."""
    tracked = middle_of(
        MISSING if inferred[middle] else get(body_m[middle]),
        MISSING if inferred[sides[0]] else get(body_m[sides[0]]),
        MISSING if inferred[sides[1]] else get(body_m[sides[1]]),
    )
    if present(tracked):
        return tracked, True
    return middle_of(get(body_m[middle]), get(body_m[sides[0]]), get(body_m[sides[1]])), False


@kernel
def _pair(body_m: Any, inferred: Any, sides: tuple[int, int]) -> tuple[Vector, bool]:
    left = get(body_m[sides[0]])
    right = get(body_m[sides[1]])
    sure_left = present(left) and not inferred[sides[0]]
    sure_right = present(right) and not inferred[sides[1]]
    if sure_left != sure_right:
        return left if sure_left else right, True
    both = mix(left, right, 0.5)
    return both if present(both) else middle_of(left, right, MISSING), bool(sure_left)


@kernel
def has_legs(seen: Record) -> bool:
    return bool(seen.sure_feet and LEG_M[0] < seen.leg_m < LEG_M[1])


@kernel
def stance_of(seen: Record) -> tuple[int, Vector, Vector]:
    """How far to trust it, the way up, and where the ankles are, if this body is standing or sitting.

    A shape alone cannot tell standing from lying straight: floor.py does.
    """
    chest = get(seen.chest_m)
    pelvis = get(seen.pelvis_m)
    knees = get(seen.knees_m)
    feet = get(seen.feet_m)
    trunk = unit(sub(chest, pelvis))
    if not (seen.sure_chest and TRUNK_M[0] < distance(chest, pelvis) < TRUNK_M[1]):
        return NOTHING, MISSING, MISSING
    if has_legs(seen):
        legs = unit(sub(pelvis, feet))
        shanks = unit(sub(knees, feet))
        straight = distance(pelvis, feet) > STRAIGHT_LEGS * seen.leg_m
        if straight and dot(trunk, legs) > STRAIGHT_COSINE:
            return STOOD, unit(sub(chest, feet)), feet
        if straight and dot(trunk, legs) > STOOPED_COSINE:
            return GUESSED, legs, feet
        if dot(trunk, shanks) > SEATED_COSINE:
            return GUESSED, unit(add(trunk, shanks)), feet
        return NOTHING, MISSING, MISSING
    if seen.leg_m <= LEG_M[0]:  # a pet, or a skeleton that has collapsed
        return NOTHING, MISSING, MISSING
    if not math.isnan(knees[0]):  # they are as high above the floor on a chair as on foot
        return GUESSED, trunk, sub(knees, scale(trunk, SHANK_M))
    return GUESSED, trunk, sub(pelvis, scale(trunk, USUAL_LEG_M))
