"""A person's posture, from the heights of chest and pelvis. Each sighting votes, and old votes fade.

Heights are scaled to someone whose chest is 1.35 m up when they stand. Lying on the floor puts the trunk
at 0.1 to 0.25 m, on a sofa or a bed at 0.4 to 0.8 m. A seat puts the pelvis at 0.4 m or more, a squat at
0.3 m, and sitting on the floor at 0.1 m.

A skeleton that shrinks or sinks at the edge of the view is the tracker failing, and gives "unknown".
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import distance, dot, get, sub, unit
from gaitstream.engine.posture.body_summary import LEG_M, TRUNK_M, has_legs
from gaitstream.engine.posture.chest_history import level_m, slot_of
from gaitstream.engine.room_records import (
    ALOFT,
    GROUNDED,
    GUESSED,
    LANDED,
    LYING,
    ON_FLOOR,
    POSTURES,
    SEATED,
    STOOD,
    UNKNOWN,
    UPRIGHT,
)
from gaitstream.engine.scene.seats import is_on_seat
from gaitstream.engine.scene.view_edges import at_edge

VOTE_S = 0.4
FLOOR_M = 0.32
GUESSED_FLOOR_M = 0.22  # the middle of the trunk; the second where the floor is a guess
SAT_PELVIS_M = 0.2
SAT_CHEST_M = 0.72
FLAT_COSINE = 0.55
STANDING_PELVIS_M = 0.68
STANDING_CHEST_M = 0.95
SEAT_PELVIS_M = 0.33
SEAT_CHEST_M = 0.78
KNEELING_M = 0.18
ERECT_M = 0.85  # from tracked feet up to the chest
CROUCH_M = 0.18
CROUCH_REACH = 0.6  # the pelvis is this far above the feet, and mostly above
UNDERGROUND_M = -0.55
SUNK_FEET_M = -0.25
SHRUNK = 0.72


@kernel
def judge_posture(scene: Record, settings: Record, person: Record, seen: Record) -> bool:
    """Sets `posture`, and this sighting's own `level` and `clear`. True if the posture has changed."""
    shown, person.level, person.clear = _shown(scene, settings, person, seen)
    person.past_level[slot_of(person, 0)] = person.level
    if shown == UPRIGHT:
        person.upright_s = person.watched_s
    keeps = math.exp(-person.step_s / VOTE_S)
    most = person.posture
    for posture in range(POSTURES):
        person.votes[posture] *= keeps
    person.votes[shown] += 1.0
    if person.votes[shown] > person.votes[most]:
        person.posture = shown
    return bool(person.posture != most)


@kernel
def _shown(scene: Record, settings: Record, person: Record, seen: Record) -> tuple[int, int, bool]:
    floor = scene.floor
    chest = get(person.chest_m)
    pelvis = get(person.pelvis_m)
    if not floor.known:
        return UNKNOWN, ALOFT, False
    chest_m = level_m(floor, person, chest)
    pelvis_m = level_m(floor, person, pelvis)
    if pelvis_m > STANDING_PELVIS_M and chest_m > STANDING_CHEST_M and chest_m - pelvis_m > 0.1:
        return UPRIGHT, ALOFT, True
    flat = person.flat = dot(unit(sub(chest, pelvis)), get(floor.up)) < FLAT_COSINE
    if _is_failing(scene, person, seen, chest_m):
        return UNKNOWN, ALOFT, False
    feet_m = level_m(floor, person, get(seen.feet_m)) if has_legs(seen) else math.nan
    knees_m = level_m(floor, person, get(seen.knees_m)) if seen.sure_knees else math.nan
    if not flat and chest_m - feet_m > ERECT_M and chest_m < SEAT_CHEST_M:  # the whole skeleton has sunk
        return UNKNOWN, ALOFT, False
    if seen.sure_chest and not seen.sure_pelvis:
        pelvis_m = min(pelvis_m, chest_m)
    elif seen.sure_pelvis and not seen.sure_chest:
        chest_m = min(chest_m, pelvis_m + 0.45)
    trunk_m = (chest_m + pelvis_m) / 2
    floor_m = FLOOR_M if scene.trust >= STOOD else GUESSED_FLOOR_M
    grounded = trunk_m < floor_m and pelvis_m < settings.low_pelvis_m
    sat = pelvis_m < SAT_PELVIS_M and chest_m < SAT_CHEST_M
    if (grounded or sat) and not is_on_seat(scene, pelvis):
        sure = scene.trust >= (GUESSED if grounded else STOOD)
        return ON_FLOOR if sure else UNKNOWN, GROUNDED if chest_m < settings.low_m else ALOFT, False
    kneeling = knees_m < KNEELING_M and feet_m > knees_m - 0.1 and pelvis_m - knees_m > 0.25
    on_feet = SUNK_FEET_M < feet_m < pelvis_m - CROUCH_M and (
        pelvis_m - feet_m > CROUCH_REACH * distance(pelvis, get(seen.feet_m)) / person.size
    )
    if kneeling:
        return (
            ON_FLOOR if flat and chest_m < settings.low_m and scene.trust >= STOOD else UNKNOWN,
            ALOFT,
            False,
        )
    if flat and not on_feet:
        sprawled = 0 < knees_m < trunk_m and (2 * trunk_m + knees_m) / 3 < floor_m and scene.trust >= STOOD
        posture = ON_FLOOR if sprawled and not is_on_seat(scene, pelvis) else LYING
        return posture, LANDED if trunk_m < settings.low_m else ALOFT, False
    if pelvis_m > STANDING_PELVIS_M or flat:
        return UPRIGHT, ALOFT, chest_m > SEAT_CHEST_M
    return SEATED, ALOFT, pelvis_m > SEAT_PELVIS_M and chest_m > SEAT_CHEST_M


@kernel
def _is_failing(scene: Record, person: Record, seen: Record, chest_m: float) -> bool:
    trunk_m = distance(get(person.chest_m), get(person.pelvis_m))
    feet_m = math.nan if person.flat else level_m(scene.floor, person, get(seen.feet_m))
    if chest_m < UNDERGROUND_M or feet_m < UNDERGROUND_M:
        return True
    if not person.measured and trunk_m < TRUNK_M[0] and seen.leg_m < LEG_M[0]:  # nothing shows a person
        return True
    failing = feet_m < SUNK_FEET_M or trunk_m < SHRUNK * person.trunk_m or not seen.sure_chest
    return failing and at_edge(scene, get(person.chest_m))
