"""Which sighting is which person. Places decide, and the tracker's ids only break ties.

Trackers exchange ids between people, hand one to a chair, and give a new one to someone who lands. But
nobody gets from standing to lying between two frames, or the reverse: that is somebody else. Over a gap a
person may have got down. They are never taken to have got up in one, because that must be seen.
"""

import math
from typing import Any

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, get, mix, put
from gaitstream.engine.posture.chest_history import GAP_S, back_by, chest_at, level_m
from gaitstream.engine.room_records import ALOFT, MAX_PEOPLE, NO_NEWS, POSTURES, UNKNOWN
from gaitstream.engine.scene.planes import apart_m, height_m

JUMP_M, SPEED_M_S = 0.55, 2.5
FALLEN_REACH_M, GAP_SPEED_M_S, MAX_REACH_M = 1.2, 1.0, 2.5
UNSEEN_RISE_M, SPARSE_S = 0.45, 0.7
TUMBLE_M, TUMBLE_BELOW_M = 1.6, 0.8
SINKING_M, SINKING_S = 0.12, 0.4
OTHER_ID_M = 0.2
UNSEEN_M_S = 0.05  # between two who fit, the one seen last
BEEN_LOST_M = 0.15


@kernel
def next_pair(watch: Record, people: Any, sightings: Any) -> tuple[int, int]:
    """The best fit among those not yet taken, as person and sighting; else a new person's. -1 when done."""
    best, spare, best_m = (-1, -1), -1, math.inf
    for row in range(watch.sightings):
        if sightings[row].taken:
            continue
        spare = row
        for index in range(watch.people):
            if people[index].active and not people[index].taken:
                misfit_m = _misfit_m(watch, people[index], sightings[row])
                if misfit_m < best_m:
                    best, best_m = (index, row), misfit_m
    if best[0] < 0 and spare >= 0:
        return _begin(watch, people, sightings[spare]), spare
    return best


@kernel
def _misfit_m(watch: Record, person: Record, seen: Record) -> float:
    floor, unseen_s, chest = watch.scene.floor, watch.now_s - person.seen_s, get(seen.chest_m)
    last = get(person.raw_m[0, (person.sightings - 1) % 3])
    moved_m = min(distance(chest, get(person.chest_m)), distance(chest, last))
    if person.key == seen.key and unseen_s <= GAP_S and _may_tumble(floor, person, chest):
        if moved_m > TUMBLE_M:
            return math.inf
    elif unseen_s <= GAP_S or not floor.known:
        if moved_m > min(JUMP_M + SPEED_M_S * unseen_s, MAX_REACH_M):
            return math.inf
    else:
        rise_m = height_m(floor, chest) - height_m(floor, get(person.chest_m))
        along_m = apart_m(
            floor, mix(chest, get(seen.pelvis_m), 0.5), mix(get(person.chest_m), get(person.pelvis_m), 0.5)
        )
        reach_m = FALLEN_REACH_M + (0.0 if person.down else GAP_SPEED_M_S * unseen_s)
        may_rise_m = UNSEEN_RISE_M * (1.5 if unseen_s < SPARSE_S else 1.0)
        if person.left or along_m > min(reach_m, MAX_REACH_M) or rise_m > may_rise_m:
            return math.inf
    misfit_m = moved_m + UNSEEN_M_S * unseen_s + (0.0 if person.in_view else BEEN_LOST_M)
    return float(misfit_m + (0.0 if person.key == seen.key else OTHER_ID_M))


@kernel
def _may_tumble(floor: Record, person: Record, chest: Vector) -> bool:
    """A skeleton that is going down, or lies, jumps about: head and feet change ends."""
    if not (floor.known and level_m(floor, person, chest) < TUMBLE_BELOW_M):
        return False
    earlier, last = chest_at(person, back_by(person, SINKING_S)), get(person.chest_m)
    return bool(person.down or height_m(floor, earlier) - height_m(floor, last) > SINKING_M)


@kernel
def _begin(watch: Record, people: Any, seen: Record) -> int:
    """In a free record, else in that of whoever has been unseen for longest."""
    index, oldest_s = 0, math.inf
    for other in range(MAX_PEOPLE):
        seen_s = people[other].seen_s if people[other].active else -math.inf
        if seen_s < oldest_s and not people[other].taken:
            index, oldest_s = other, seen_s
    person = people[index]
    watch.serial, watch.people = watch.serial + 1, max(watch.people, index + 1)
    person.active, person.serial, person.first_key = True, watch.serial, seen.key
    person.born_s = person.seen_s = watch.now_s
    put(person.born_m, get(seen.chest_m))
    person.sightings = person.measured = person.stood = 0
    person.watched_s = person.roamed_m = person.footing_m = person.gap_s = 0.0
    person.size, person.trunk_m, person.drop_at_s, person.drop_m = 1.0, math.nan, math.nan, math.nan
    person.taught_s = person.from_s = person.gap_end_s = person.upright_s = -math.inf
    person.posture, person.level, person.transition = UNKNOWN, ALOFT, NO_NEWS
    person.clear = person.was_clear = person.down = person.found_down = person.dropped = False
    for posture in range(POSTURES):
        person.votes[posture] = 0.0
    return index
