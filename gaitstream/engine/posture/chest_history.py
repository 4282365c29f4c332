"""The last seconds of a person's chest. Places are kept, not heights, so a new floor makes no drop."""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, exceeds, get, middle_of, put
from gaitstream.engine.room_records import ALOFT, HISTORY
from gaitstream.engine.scene.planes import apart_m, height_m

GAP_S = 0.25  # a longer wait for a sighting is a gap
GAP_COUNTS_S = 0.3
STILL_S = 0.3
STILL_M_S = 0.25
SMOOTHED_S = 0.11  # at a lower rate, a median would cost more delay than it is worth


@kernel
def remember(person: Record, seen: Record, now_s: float, silence_s: float) -> None:
    """`silence_s` is the time since the last frame: a gap in the frames is not the tracker's doing."""
    person.step_s = now_s - person.seen_s
    person.seen_s = now_s
    person.watched_s += min(person.step_s, GAP_COUNTS_S)
    if person.step_s > GAP_S:
        person.gap_s = person.step_s - silence_s
        person.gap_end_s = person.watched_s
    fresh = person.sightings == 0 or person.step_s > SMOOTHED_S
    put(person.chest_m, _smoothed(person, 0, get(seen.chest_m), fresh))
    put(person.pelvis_m, _smoothed(person, 1, get(seen.pelvis_m), fresh))
    slot = person.sightings % HISTORY
    person.sightings += 1
    person.past_s[slot] = person.watched_s
    person.past_level[slot] = ALOFT
    put(person.past_m[slot], get(person.chest_m))


@kernel
def _smoothed(person: Record, part: int, point: Vector, fresh: bool) -> Vector:
    raw_m = person.raw_m
    for index in range(3):
        if fresh or index == person.sightings % 3:
            put(raw_m[part, index], point)
    return middle_of(get(raw_m[part, 0]), get(raw_m[part, 1]), get(raw_m[part, 2]))


@kernel
def slot_of(person: Record, back: int) -> int:
    return int((person.sightings - 1 - back) & (HISTORY - 1))  # the remainder, sooner


@kernel
def back_by(person: Record, ago_s: float) -> int:
    """How many sightings back the oldest is that is no older than that."""
    low = 0
    high = int(min(person.sightings, HISTORY) - 1)
    while low < high:
        middle = (low + high + 1) // 2
        if person.watched_s - person.past_s[slot_of(person, middle)] <= ago_s + 1e-3:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def chest_at(person: Record, back: int) -> Vector:
    return get(person.past_m[slot_of(person, back)])


@kernel
def age_s(person: Record, back: int) -> float:
    return float(person.watched_s - person.past_s[slot_of(person, back)])


@kernel
def is_still(person: Record) -> bool:
    back = max(back_by(person, STILL_S), min(1, person.sightings - 1))
    return not exceeds(chest_at(person, 0), chest_at(person, back), STILL_M_S * max(age_s(person, back), 0.1))


@kernel
def level_m(floor: Record, person: Record, point: Vector) -> float:
    """A height above where this person stood, scaled to someone of usual size."""
    return float((height_m(floor, point) - person.footing_m) / person.size)


@kernel
def chest_m(floor: Record, person: Record, back: int) -> float:
    return level_m(floor, person, chest_at(person, back))


@kernel
def highest(floor: Record, person: Record, within_s: float) -> tuple[float, int]:
    """The chest's greatest height, and how many sightings back."""
    top_m = chest_m(floor, person, 0)
    top = 0
    for back in range(1, back_by(person, within_s) + 1):
        if chest_m(floor, person, back) > top_m:
            top_m = chest_m(floor, person, back)
            top = back
    return top_m, top


@kernel
def pace_m_s(floor: Record, person: Record, from_ago_s: float, to_ago_s: float) -> float:
    """Along the floor. Zero if too little of that time was seen."""
    first = back_by(person, from_ago_s)
    last = back_by(person, to_ago_s)
    took_s = age_s(person, first) - age_s(person, last)
    return apart_m(floor, chest_at(person, first), chest_at(person, last)) / took_s if took_s > 0.15 else 0.0
