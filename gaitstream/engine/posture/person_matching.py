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

JUMP_M = 0.55
SPEED_M_S = 2.5
FALLEN_REACH_M = 1.2
GAP_SPEED_M_S = 1.0
MAX_REACH_M = 2.5
UNSEEN_RISE_M = 0.45
SPARSE_S = 0.7
TUMBLE_M = 1.6
TUMBLE_BELOW_M = 0.8
SINKING_M = 0.12
SINKING_S = 0.4
OTHER_ID_M = 0.2
UNSEEN_M_S = 0.05  # between two who fit, the one seen last
BEEN_LOST_M = 0.15


@kernel
def next_pair(watch: Record, people: Any, sightings: Any) -> tuple[int, int]:
    """The best fit among those not yet taken, as person and sighting; else a new person's. -1 when done."""
    best = (-1, -1)
    spare = -1
    best_m = math.inf
    for row in range(watch.sightings):
        if sightings[row].taken:
            continue
        spare = row
        for index in range(watch.people):
            if people[index].active and not people[index].taken:
                misfit_m = _misfit_m(watch, people[index], sightings[row])
                if misfit_m < best_m:
                    best = (index, row)
                    best_m = misfit_m
    if best[0] < 0 and spare >= 0:
        return _begin(watch, people, sightings[spare]), spare
    return best


@kernel
def _misfit_m(watch: Record, person: Record, seen: Record) -> float:
    floor = watch.scene.floor
    unseen_s = watch.now_s - person.seen_s
    chest = get(seen.chest_m)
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
    earlier = chest_at(person, back_by(person, SINKING_S))
    last = get(person.chest_m)
    return bool(person.down or height_m(floor, earlier) - height_m(floor, last) > SINKING_M)


@kernel
def _begin(watch: Record, people: Any, seen: Record) -> int:
    """In a free record, else in that of whoever has been unseen for longest."""
    index = 0
    oldest_s = math.inf
    for other in range(MAX_PEOPLE):
        seen_s = people[other].seen_s if people[other].active else -math.inf
        if seen_s < oldest_s and not people[other].taken:
            index = other
            oldest_s = seen_s
    person = people[index]
    watch.serial = watch.serial + 1
    watch.people = max(watch.people, index + 1)
    person.active = True
    person.serial = watch.serial
    person.first_key = seen.key
    person.born_s = person.seen_s = watch.now_s
    put(person.born_m, get(seen.chest_m))
    person.sightings = person.measured = person.stood = 0
    person.watched_s = person.roamed_m = person.footing_m = person.gap_s = 0.0
    person.size = 1.0
    person.trunk_m = math.nan
    person.drop_at_s = math.nan
    person.drop_m = math.nan
    person.taught_s = person.from_s = person.gap_end_s = person.upright_s = -math.inf
    person.posture = UNKNOWN
    person.level = ALOFT
    person.transition = NO_NEWS
    person.clear = person.was_clear = person.down = person.found_down = person.dropped = False
    for posture in range(POSTURES):
        person.votes[posture] = 0.0
    return index
