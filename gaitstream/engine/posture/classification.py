"""A person's posture, from the heights of chest and pelvis. Each frame votes, and old votes fade.

Heights are scaled to someone whose chest is 1.35 m up when they stand. Lying on the floor puts the trunk
at 0.1 to 0.25 m, on a sofa or a bed at 0.4 to 0.8 m. A seat puts the pelvis at 0.4 m or more, a squat at
0.3 m, and sitting on the floor at 0.1 m.

A skeleton that shrinks or sinks at the edge of the view is the tracker failing, and gives "unknown".
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import distance, dot, get, sub, unit
from gaitstream.engine.posture.body_summary import has_legs
from gaitstream.engine.posture.chest_history import history_slot, scaled_height_m
from gaitstream.engine.posture.support import note_support
from gaitstream.engine.room_records import (
    FLOOR_LEVEL,
    GUESSED,
    LANDED,
    LYING,
    ON_FLOOR,
    POSTURE_COUNT,
    RAISED,
    SEATED,
    STOOD,
    UNKNOWN,
    UPRIGHT,
)
from gaitstream.engine.scene.floor import is_guessed
from gaitstream.engine.scene.seats import is_on_seat
from gaitstream.engine.scene.view_edges import at_edge

VOTE_S = 0.4  # the time constant of a vote
FLOOR_M = 0.32  # the middle of the trunk is lower on the floor
GUESSED_FLOOR_M = 0.22  # the same, where the floor is a guess
FLOOR_SITTING_PELVIS_M = 0.2  # sitting on the floor
FLOOR_SITTING_CHEST_M = 0.72
CHAIR_CHEST_M = 0.62  # above the ankles, in the lowest chair
CHAIR_KNEES_M = 0.25
FLAT_COSINE = 0.55
STANDING_PELVIS_M = 0.68
STANDING_CHEST_M = 0.95
SEAT_PELVIS_M = 0.33
SEAT_CHEST_M = 0.78
KNEELING_M = 0.18  # of the knees
ERECT_M = 0.85  # from tracked feet up to the chest
ABOVE_FEET_M = 0.18  # the pelvis of someone on their feet is this far above them,
ABOVE_FEET_SHARE = 0.6  # and between them, or this share of its distance from them is height
UNDERGROUND_M = -0.55
SUNK_FEET_M = -0.25
MIN_TRUNK_SHARE = 0.72  # of their usual trunk


@kernel
def classify_posture(scene: Record, settings: Record, person: Record, summary: Record) -> bool:
    """Set `posture`, and this frame's own `level` and `off_floor`. True if the posture has changed."""
    note_support(scene.floor, person, summary)
    vote, person.level, person.off_floor = _frame_vote(scene, settings, person, summary)
    person.past_level[history_slot(person, 0)] = person.level
    if vote == UPRIGHT:
        person.upright_s = person.visible_s
    decay = math.exp(-person.step_s / VOTE_S)
    previous = person.posture
    for posture in range(POSTURE_COUNT):
        person.votes[posture] *= decay
    person.votes[vote] += 1.0
    if person.votes[vote] > person.votes[previous]:
        person.posture = vote
    return bool(person.posture != previous)


@kernel
def _frame_vote(scene: Record, settings: Record, person: Record, summary: Record) -> tuple[int, int, bool]:
    """The posture and the level that this frame alone shows, and whether the person is off the floor."""
    floor = scene.floor
    chest = get(person.chest_m)
    pelvis = get(person.pelvis_m)
    if not floor.known:
        return UNKNOWN, RAISED, False
    chest_m = scaled_height_m(floor, person, chest)
    pelvis_m = scaled_height_m(floor, person, pelvis)
    if pelvis_m > STANDING_PELVIS_M and chest_m > STANDING_CHEST_M and chest_m - pelvis_m > 0.1:
        return UPRIGHT, RAISED, True
    flat = person.is_flat = dot(unit(sub(chest, pelvis)), get(floor.up)) < FLAT_COSINE
    if _is_tracker_failing(scene, person, summary, chest_m):
        return UNKNOWN, RAISED, False
    feet_m = scaled_height_m(floor, person, get(summary.feet_m)) if has_legs(summary) else math.nan
    knees_m = scaled_height_m(floor, person, get(summary.knees_m)) if summary.knees_tracked else math.nan
    if not flat and chest_m - feet_m > ERECT_M and chest_m < SEAT_CHEST_M:  # the whole skeleton has sunk
        return UNKNOWN, RAISED, False
    if summary.chest_tracked and not summary.pelvis_tracked:
        pelvis_m = min(pelvis_m, chest_m)
    elif summary.pelvis_tracked and not summary.chest_tracked:
        chest_m = min(chest_m, pelvis_m + 0.45)
    trunk_m = (chest_m + pelvis_m) / 2
    floor_m = FLOOR_M if scene.trust >= STOOD else GUESSED_FLOOR_M
    lying_low = trunk_m < floor_m and pelvis_m < settings.low_pelvis_m
    sitting_low = pelvis_m < FLOOR_SITTING_PELVIS_M and chest_m < FLOOR_SITTING_CHEST_M
    if (lying_low or sitting_low) and not (
        is_on_seat(scene, pelvis) or _may_be_in_chair(scene, person, summary)
    ):
        trusted = scene.trust >= (GUESSED if lying_low else STOOD)
        level = FLOOR_LEVEL if chest_m < settings.low_m else RAISED
        return ON_FLOOR if trusted else UNKNOWN, level, False
    kneeling = knees_m < KNEELING_M and feet_m > knees_m - 0.1 and pelvis_m - knees_m > 0.25
    on_feet = SUNK_FEET_M < feet_m < pelvis_m - ABOVE_FEET_M and (
        person.over_feet
        or pelvis_m - feet_m > ABOVE_FEET_SHARE * distance(pelvis, get(summary.feet_m)) / person.size
    )
    if kneeling:
        crawling = flat and chest_m < settings.low_m and scene.trust >= STOOD
        return ON_FLOOR if crawling else UNKNOWN, RAISED, False
    if flat and not on_feet:
        sprawled = 0 < knees_m < trunk_m and (2 * trunk_m + knees_m) / 3 < floor_m and scene.trust >= STOOD
        posture = ON_FLOOR if sprawled and not is_on_seat(scene, pelvis) else LYING
        return posture, LANDED if trunk_m < settings.low_m else RAISED, False
    if pelvis_m > STANDING_PELVIS_M or flat:
        return UPRIGHT, RAISED, chest_m > SEAT_CHEST_M
    return SEATED, RAISED, pelvis_m > SEAT_PELVIS_M and chest_m > SEAT_CHEST_M


@kernel
def _may_be_in_chair(scene: Record, person: Record, summary: Record) -> bool:
    """Whether someone low sits well above their own feet, where the floor is known only from sitting.

    Such a floor is tilted by as much as they reclined, and in a wheelchair the pelvis is often drawn too low.
    """
    if person.is_flat or scene.trust < STOOD or not is_guessed(scene):
        return False
    up = get(scene.floor.up)
    feet = get(summary.feet_m)
    shanks_hang = dot(sub(get(summary.knees_m), feet), up) > CHAIR_KNEES_M
    return shanks_hang and dot(sub(get(person.chest_m), feet), up) > CHAIR_CHEST_M


@kernel
def _is_tracker_failing(scene: Record, person: Record, summary: Record, chest_m: float) -> bool:
    """Whether the skeleton is the tracker's error: underground, or failing at the view's edge."""
    trunk_m = distance(get(person.chest_m), get(person.pelvis_m))
    feet_m = math.nan if person.is_flat else scaled_height_m(scene.floor, person, get(summary.feet_m))
    if chest_m < UNDERGROUND_M or feet_m < UNDERGROUND_M:
        return True
    failing = feet_m < SUNK_FEET_M or trunk_m < MIN_TRUNK_SHARE * person.trunk_m or not summary.chest_tracked
    return failing and at_edge(scene, get(person.chest_m))
