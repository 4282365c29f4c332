"""Which body is which person. Places decide, and the tracker's ids only break ties.

Trackers exchange ids between people, hand one to a chair, and give a new one to someone who lands. But
nobody gets from standing to lying between two frames, or the reverse: that is somebody else. Over a gap a
person may have got down. They are never taken to have got up in one, because that must be seen.
"""

import math
from typing import Any

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, get, mix, put
from gaitstream.engine.posture.chest_history import GAP_S, back_by, chest_at, scaled_height_m
from gaitstream.engine.room_records import MAX_PEOPLE, NO_TRANSITION, POSTURE_COUNT, RAISED, UNKNOWN
from gaitstream.engine.scene.planes import apart_m, height_m

CHEST_JUMP_M = 0.55  # a chest may move this far between frames,
CHEST_SPEED_M_S = 2.5  # and at this speed
FALLEN_REACH_M = 1.2  # over a gap, a trunk may move this far along the floor,
GAP_SPEED_M_S = 1.0  # and at this speed unless they are down
MAX_REACH_M = 2.5
UNSEEN_RISE_M = 0.45
SPARSE_S = 0.7  # a shorter gap may only be a low frame rate
TUMBLE_M = 1.6  # how far the chest of a tumbling skeleton may jump
TUMBLE_BELOW_M = 0.8
SINKING_M = 0.12
SINKING_S = 0.4
# Added to the cost of a match.
OTHER_ID_M = 0.2
UNSEEN_M_S = 0.05  # between two who fit, the one seen last
OUT_OF_VIEW_M = 0.15


@kernel
def next_pair(room: Record, people: Any, summaries: Any) -> tuple[int, int]:
    """The indices of the person and the body summary that match best, among those not yet matched.

    If none match, a new person is begun for one of the summaries. (-1, -1) if no summary is left.
    """
    best = (-1, -1)
    unmatched = -1
    best_m = math.inf
    for row in range(room.summary_count):
        if summaries[row].matched:
            continue
        unmatched = row
        for index in range(room.people_used):
            if people[index].active and not people[index].matched:
                cost_m = _match_cost_m(room, people[index], summaries[row])
                if cost_m < best_m:
                    best = (index, row)
                    best_m = cost_m
    if best[0] < 0 and unmatched >= 0:
        return _begin_person(room, people, summaries[unmatched]), unmatched
    return best


@kernel
def _match_cost_m(room: Record, person: Record, summary: Record) -> float:
    """The cost of matching a body to a person: mostly how far the chest has moved. Infinite if impossible."""
    floor = room.scene.floor
    unseen_s = room.now_s - person.last_seen_s
    chest = get(summary.chest_m)
    last = get(person.raw_m[0, (person.entries - 1) % 3])
    moved_m = min(distance(chest, get(person.chest_m)), distance(chest, last))
    if person.key == summary.key and unseen_s <= GAP_S and _may_tumble(floor, person, chest):
        if moved_m > TUMBLE_M:
            return math.inf
    elif unseen_s <= GAP_S or not floor.known:
        if moved_m > min(CHEST_JUMP_M + CHEST_SPEED_M_S * unseen_s, MAX_REACH_M):
            return math.inf
    else:
        rise_m = height_m(floor, chest) - height_m(floor, get(person.chest_m))
        last_trunk = mix(get(person.chest_m), get(person.pelvis_m), 0.5)
        along_m = apart_m(floor, mix(chest, get(summary.pelvis_m), 0.5), last_trunk)
        reach_m = FALLEN_REACH_M + (0.0 if person.down else GAP_SPEED_M_S * unseen_s)
        max_rise_m = UNSEEN_RISE_M * (1.5 if unseen_s < SPARSE_S else 1.0)
        if person.left or along_m > min(reach_m, MAX_REACH_M) or rise_m > max_rise_m:
            return math.inf
    cost_m = moved_m + UNSEEN_M_S * unseen_s + (0.0 if person.in_view else OUT_OF_VIEW_M)
    return float(cost_m + (0.0 if person.key == summary.key else OTHER_ID_M))


@kernel
def _may_tumble(floor: Record, person: Record, chest: Vector) -> bool:
    """Whether a skeleton is going down or lying, and so may jump about: head and feet change ends."""
    if not (floor.known and scaled_height_m(floor, person, chest) < TUMBLE_BELOW_M):
        return False
    earlier = chest_at(person, back_by(person, SINKING_S))
    last = get(person.chest_m)
    return bool(person.down or height_m(floor, earlier) - height_m(floor, last) > SINKING_M)


@kernel
def _begin_person(room: Record, people: Any, summary: Record) -> int:
    """Begin a person in a free record, else in that of whoever has been unseen longest. Returns its index."""
    index = 0
    oldest_s = math.inf
    for other in range(MAX_PEOPLE):
        seen_s = people[other].last_seen_s if people[other].active else -math.inf
        if seen_s < oldest_s and not people[other].matched:
            index = other
            oldest_s = seen_s
    person = people[index]
    room.serial += 1
    room.people_used = max(room.people_used, index + 1)
    person.active = True
    person.serial = room.serial
    person.first_key = summary.key
    person.first_seen_s = person.last_seen_s = room.now_s
    put(person.first_chest_m, get(summary.chest_m))
    person.entries = person.build_frames = person.footing_frames = 0
    person.visible_s = person.footing_m = person.gap_s = 0.0
    person.size = 1.0
    person.trunk_m = person.drop_at_s = person.drop_m = math.nan
    person.stood_s = 0.0
    person.learnt_s = person.from_s = person.gap_end_s = person.upright_s = -math.inf
    person.posture = UNKNOWN
    person.level = RAISED
    person.transition = NO_TRANSITION
    person.off_floor = person.was_off_floor = person.down = person.found_down = person.dropped = False
    for posture in range(POSTURE_COUNT):
        person.votes[posture] = 0.0
    return index
