"""Pets: small bodies that have been seen to trot.

Size alone proves nothing, since trackers shrink people who lie. But nobody who lies crosses the room at a
walking pace. A pet is a person again once its skeleton has a person's size, or may have passed to another
body.
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, dot, exceeds, get, mix, put, sub, unit
from gaitstream.engine.scene.planes import height_m

SMALL_M = 0.92  # from the chest to the feet, along the bones; an adult has 1.1 to 1.45
LARGE_M = 1.05
SMALL_TRUNK_M = 0.36  # the same, where no legs are seen
GROWN_S = 1.0  # at a person's size
LOW_CHEST_M = 0.85
LEVEL_COSINE = 0.6  # between the trunk and up
ALONG_COSINE = 0.7  # between the trunk and the way travelled
MAX_CLIMB_M = 0.15  # someone who gets up also moves far and fast
PACE_S = 0.4
MIN_SPEED_M_S = 0.35
MAX_SPEED_M_S = 4.0
JITTER_M = 0.1
MIN_PACES = 3
MIN_TROT_M = 1.0
MAX_GAP_S = 1.0  # after which a body with another id may be anyone


@kernel
def follow_trot(floor: Record, person: Record, summary: Record, now_s: float) -> None:
    """Set `is_pet` once a small body has trotted, and clear it when that may no longer be the same body."""
    trot = person.identity.trot
    if person.entries == 1:
        trot.is_pet = False
        trot.was_tall = False
    trunk = mix(get(person.chest_m), get(person.pelvis_m), 0.5)
    jumped = exceeds(trunk, get(trot.last_m), JITTER_M + MAX_SPEED_M_S * min(person.step_s, PACE_S))
    length_m = _length_m(summary)
    trot.was_tall |= person.off_floor and length_m > LARGE_M and person.visible_s > GROWN_S
    if trot.is_pet:
        trot.large_s = max(0.0, trot.large_s + (person.step_s if length_m > LARGE_M else -person.step_s))
        replaced = summary.key != trot.key and (jumped or person.step_s > MAX_GAP_S)
        trot.is_pet = trot.large_s < GROWN_S and not replaced
    if person.entries == 1 or jumped or not length_m < SMALL_M:
        _begin_trot(trot, trunk, now_s)
    elif now_s - trot.pace_s >= PACE_S:
        _end_pace(floor, person, trunk, now_s)
    trot.key = summary.key
    put(trot.last_m, trunk)


@kernel
def _length_m(summary: Record) -> float:
    """From the chest to the feet. Without legs, what the trunk suggests."""
    trunk_m = distance(get(summary.chest_m), get(summary.pelvis_m))
    return trunk_m * SMALL_M / SMALL_TRUNK_M if math.isnan(summary.leg_m) else trunk_m + float(summary.leg_m)


@kernel
def _begin_trot(trot: Record, trunk: Vector, now_s: float) -> None:
    trot.paces = 0
    trot.pace_s = now_s
    put(trot.start_m, trunk)
    put(trot.pace_m, trunk)


@kernel
def _end_pace(floor: Record, person: Record, trunk: Vector, now_s: float) -> None:
    """Count a pace that was brisk and on all fours, or else begin again."""
    trot = person.identity.trot
    start = get(trot.start_m)
    gained_m = distance(trunk, start) - distance(get(trot.pace_m), start)
    if gained_m < MIN_SPEED_M_S * (now_s - trot.pace_s) or not _is_on_all_fours(floor, person, trunk):
        _begin_trot(trot, trunk, now_s)
        return
    trot.paces += 1
    trot.pace_s = now_s
    put(trot.pace_m, trunk)
    if trot.paces >= MIN_PACES and exceeds(trunk, start, MIN_TROT_M) and not trot.was_tall:
        trot.is_pet = True
        trot.large_s = 0.0


@kernel
def _is_on_all_fours(floor: Record, person: Record, trunk: Vector) -> bool:
    """Whether a low body has kept its height, with its spine level or along its way."""
    trot = person.identity.trot
    chest = get(person.chest_m)
    spine = unit(sub(chest, get(person.pelvis_m)))
    along = math.fabs(dot(spine, unit(sub(trunk, get(trot.pace_m))))) > ALONG_COSINE
    if not floor.known:
        return along
    climb_m = height_m(floor, trunk) - height_m(floor, get(trot.start_m))
    level = math.fabs(dot(spine, get(floor.up))) < LEVEL_COSINE
    return (along or level) and height_m(floor, chest) < LOW_CHEST_M and math.fabs(climb_m) < MAX_CLIMB_M
