"""One body of one frame, reduced to chest, pelvis, knees and feet; and what its stance says of the floor."""

import math
from typing import Any

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, SHOULDER, SPINE_BASE, SPINE_MID, SPINE_TOP
from gaitstream.engine.identity_records import LIMB_JOINTS
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    MISSING,
    Vector,
    add,
    bone,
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
from gaitstream.engine.room_records import GUESSED, MAX_BODIES, NO_TRUST, STOOD
from gaitstream.skeleton import Joint

NECK = int(Joint.Neck)
ELBOW = (int(Joint.ElbowLeft), int(Joint.ElbowRight))
WRIST = (int(Joint.WristLeft), int(Joint.WristRight))
LIMBS = (SHOULDER, ELBOW, WRIST, HIP, KNEE, ANKLE)  # in the order of `limbs_m`
SAME_BODY_M = 0.1
TRUNK_M = (0.22, 0.8)  # the range of a person's
LEG_M = (0.5, 1.2)  # the same, as any tracker draws one
SHANK_M = 0.41
USUAL_LEG_M = 0.83
STRAIGHT_LEGS = 0.9  # of their length
STRAIGHT_COSINE = 0.92
STOOPED_COSINE = 0.5
SEATED_COSINE = 0.75


@kernel
def add_summary(room: Record, summaries: Any, key: int, body_m: Any, inferred: Any) -> None:
    """Add a body's summary to the frame's, unless it has no chest or repeats another."""
    if room.summary_count == MAX_BODIES:
        return
    chest, chest_tracked = _median_joint(body_m, inferred, SPINE_TOP, SHOULDER)
    if not present(chest):
        chest = middle_of(get(body_m[NECK]), get(body_m[SPINE_MID]), MISSING)
    if not present(chest):
        return
    pelvis, pelvis_tracked = _median_joint(body_m, inferred, SPINE_BASE, HIP)
    for other in range(room.summary_count):
        if summaries[other].key == key and not exceeds(chest, get(summaries[other].chest_m), SAME_BODY_M):
            return
    summary = summaries[room.summary_count]
    room.summary_count += 1
    summary.key = key
    summary.matched = False
    summary.chest_tracked = chest_tracked
    summary.pelvis_tracked = pelvis_tracked
    put(summary.chest_m, chest)
    put(summary.pelvis_m, pelvis if present(pelvis) else chest)
    knees, summary.knees_tracked = _pair_centre(body_m, inferred, KNEE)
    feet, summary.feet_tracked = _pair_centre(body_m, inferred, ANKLE)
    put(summary.knees_m, knees)
    put(summary.feet_m, feet)
    put(summary.ankle_gap_m, bone(body_m, ANKLE[0], ANKLE[1]))
    summary.leg_m = distance(pelvis, knees) + distance(knees, feet)
    for side in range(2):
        for index in range(LIMB_JOINTS):
            put(summary.limbs_m[side, index], get(body_m[LIMBS[index][side]]))


@kernel
def _median_joint(body_m: Any, inferred: Any, middle: int, sides: tuple[int, int]) -> tuple[Vector, bool]:
    """The median of a middle joint and its two sides, and whether any of them is tracked.

    Inferred joints are used only where none is tracked.
    """
    tracked = middle_of(
        MISSING if inferred[middle] else get(body_m[middle]),
        MISSING if inferred[sides[0]] else get(body_m[sides[0]]),
        MISSING if inferred[sides[1]] else get(body_m[sides[1]]),
    )
    if present(tracked):
        return tracked, True
    return middle_of(get(body_m[middle]), get(body_m[sides[0]]), get(body_m[sides[1]])), False


@kernel
def _pair_centre(body_m: Any, inferred: Any, sides: tuple[int, int]) -> tuple[Vector, bool]:
    """The middle of a left and a right joint, and whether it is tracked. If only one is tracked, that one."""
    left = get(body_m[sides[0]])
    right = get(body_m[sides[1]])
    left_tracked = present(left) and not inferred[sides[0]]
    right_tracked = present(right) and not inferred[sides[1]]
    if left_tracked != right_tracked:
        return left if left_tracked else right, True
    both = mix(left, right, 0.5)
    return both if present(both) else middle_of(left, right, MISSING), bool(left_tracked)


@kernel
def has_legs(summary: Record) -> bool:
    """Whether the feet are tracked and the legs have a plausible length."""
    return bool(summary.feet_tracked and LEG_M[0] < summary.leg_m < LEG_M[1])


@kernel
def stance_of(summary: Record) -> tuple[int, Vector, Vector]:
    """The stance of a standing or sitting body: how far to trust it, the way up, and where the ankles are.

    A shape alone cannot tell standing from lying straight: scene/floor.py does.
    """
    chest = get(summary.chest_m)
    pelvis = get(summary.pelvis_m)
    knees = get(summary.knees_m)
    feet = get(summary.feet_m)
    trunk = unit(sub(chest, pelvis))
    if not (summary.chest_tracked and TRUNK_M[0] < distance(chest, pelvis) < TRUNK_M[1]):
        return NO_TRUST, MISSING, MISSING
    if has_legs(summary):
        legs = unit(sub(pelvis, feet))
        shanks = unit(sub(knees, feet))
        straight = distance(pelvis, feet) > STRAIGHT_LEGS * summary.leg_m
        if straight and dot(trunk, legs) > STRAIGHT_COSINE:
            return STOOD, unit(sub(chest, feet)), feet
        if straight and dot(trunk, legs) > STOOPED_COSINE:
            return GUESSED, legs, feet
        if dot(trunk, shanks) > SEATED_COSINE:
            return GUESSED, unit(add(trunk, shanks)), feet
        return NO_TRUST, MISSING, MISSING
    if summary.leg_m <= LEG_M[0]:  # a pet, or a skeleton that has collapsed
        return NO_TRUST, MISSING, MISSING
    if not math.isnan(knees[0]):  # they are as high above the floor on a chair as on foot
        return GUESSED, trunk, sub(knees, scale(trunk, SHANK_M))
    return GUESSED, trunk, sub(pelvis, scale(trunk, USUAL_LEG_M))
