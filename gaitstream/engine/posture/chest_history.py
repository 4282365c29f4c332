"""The last seconds of a person's trunk. Places are kept, not heights, so a new floor makes no drop.

`back` counts entries back from the newest, which is 0.
"""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, exceeds, get, middle_of, put
from gaitstream.engine.room_records import HISTORY_ENTRIES, RAISED
from gaitstream.engine.scene.planes import apart_m, height_m

GAP_S = 0.25  # a longer wait for their next frame is a gap
MAX_STEP_S = 0.3  # the most that a gap adds to visible time
STILL_S = 0.3
STILL_M_S = 0.25
SMOOTHED_S = 0.11  # at a lower rate, a median would cost more delay than it is worth


@kernel
def add_to_history(person: Record, summary: Record, now_s: float, frame_gap_s: float) -> None:
    """Smooth the chest and the pelvis, and add them to the history.

    `frame_gap_s` is the time since the last frame: a gap in the frames is not the tracker's doing.
    """
    person.step_s = now_s - person.last_seen_s
    person.last_seen_s = now_s
    person.visible_s += min(person.step_s, MAX_STEP_S)
    if person.step_s > GAP_S:
        person.gap_s = person.step_s - frame_gap_s
        person.gap_end_s = person.visible_s
    fresh = person.entries == 0 or person.step_s > SMOOTHED_S
    put(person.chest_m, _smoothed(person, 0, get(summary.chest_m), fresh))
    put(person.pelvis_m, _smoothed(person, 1, get(summary.pelvis_m), fresh))
    slot = person.entries % HISTORY_ENTRIES
    person.entries += 1
    person.past_s[slot] = person.visible_s
    person.past_level[slot] = RAISED
    person.past_propped[slot] = False
    put(person.past_m[slot], get(person.chest_m))
    put(person.past_pelvis_m[slot], get(person.pelvis_m))


@kernel
def _smoothed(person: Record, part: int, point: Vector, fresh: bool) -> Vector:
    """The median of the last three positions of the chest (part 0) or pelvis (1). `fresh` forgets the
    others.
    """
    raw_m = person.raw_m
    for index in range(3):
        if fresh or index == person.entries % 3:
            put(raw_m[part, index], point)
    return middle_of(get(raw_m[part, 0]), get(raw_m[part, 1]), get(raw_m[part, 2]))


@kernel
def history_slot(person: Record, back: int) -> int:
    """An entry's index in the history's arrays."""
    return int((person.entries - 1 - back) & (HISTORY_ENTRIES - 1))  # the remainder, but faster


@kernel
def back_by(person: Record, ago_s: float) -> int:
    """How many entries back the oldest is that is no older than `ago_s`."""
    low = 0
    high = int(min(person.entries, HISTORY_ENTRIES) - 1)
    while low < high:
        middle = (low + high + 1) // 2
        if person.visible_s - person.past_s[history_slot(person, middle)] <= ago_s + 1e-3:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def chest_at(person: Record, back: int) -> Vector:
    return get(person.past_m[history_slot(person, back)])


@kernel
def age_s(person: Record, back: int) -> float:
    """An entry's age in visible time."""
    return float(person.visible_s - person.past_s[history_slot(person, back)])


@kernel
def is_still(person: Record) -> bool:
    back = max(back_by(person, STILL_S), min(1, person.entries - 1))
    return not exceeds(chest_at(person, 0), chest_at(person, back), STILL_M_S * max(age_s(person, back), 0.1))


@kernel
def scaled_height_m(floor: Record, person: Record, point: Vector) -> float:
    """A point's height above where this person stood, scaled to someone of usual size."""
    return float((height_m(floor, point) - person.footing_m) / person.size)


@kernel
def chest_height_m(floor: Record, person: Record, back: int) -> float:
    """The chest's scaled height."""
    return scaled_height_m(floor, person, chest_at(person, back))


@kernel
def pelvis_height_m(floor: Record, person: Record, back: int) -> float:
    """The pelvis's scaled height."""
    return scaled_height_m(floor, person, get(person.past_pelvis_m[history_slot(person, back)]))


@kernel
def highest_chest(floor: Record, person: Record, within_s: float) -> tuple[float, int]:
    """The chest's greatest scaled height within that time, and how many entries back it was."""
    top_m = chest_height_m(floor, person, 0)
    top = 0
    for back in range(1, back_by(person, within_s) + 1):
        if chest_height_m(floor, person, back) > top_m:
            top_m = chest_height_m(floor, person, back)
            top = back
    return top_m, top


@kernel
def floor_speed_m_s(floor: Record, person: Record, from_ago_s: float, to_ago_s: float) -> float:
    """The chest's speed along the floor. Zero if too little of that time was seen."""
    first = back_by(person, from_ago_s)
    last = back_by(person, to_ago_s)
    took_s = age_s(person, first) - age_s(person, last)
    return apart_m(floor, chest_at(person, first), chest_at(person, last)) / took_s if took_s > 0.15 else 0.0
