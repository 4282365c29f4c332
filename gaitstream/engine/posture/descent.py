"""How someone went down: in one movement or in stages, and whether anything held their weight.

Someone who lies down on purpose puts a hand on the floor and rests on that arm. In a fall a hand may get
there first too, but the chest goes on past it. Only what is seen excuses a descent, and nothing excuses
a fast one: with hidden limbs, it is a fall.
"""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import dot, exceeds, get, sub, unit
from gaitstream.engine.posture.chest_history import (
    age_s,
    back_by,
    chest_at,
    chest_height_m,
    floor_speed_m_s,
    history_slot,
    pelvis_height_m,
)
from gaitstream.engine.room_records import DOUBTFUL
from gaitstream.engine.scene.floor import may_be_mounted_so

SITTING_PAUSE_S = 0.3  # a pause that splits a descent in two
FLAT_PAUSE_S = 0.5  # the same, if they land flat
PAUSE_M = 0.07  # the chest sinks less in a pause
CROUCH_M = 0.47  # with the chest lower, a pause does not count
SPEED_S = 0.3  # speeds are measured over this time
DESCENT_S = 1.5  # before the landing
LOWERED_PROPPED_S = 0.8
HELD_M_S = 1.2  # the fastest that the chest sinks while something holds them
MAX_ENTRY_S = 0.2  # the most that one frame stands for
# On a floor that may have been learnt from someone lying:
TOPPLE_S = 1.7  # the longest from standing straight to landing
GETTING_UP_M_S = 1.15  # the fastest that the chest moves
FOLDED_PELVIS_M = 0.65
ABOVE_FEET_M = 0.25  # of the chest, by the sensor's own up
# Of someone who is lost on the way down:
LAST_S = 0.14  # a speed over this time shows one who is still gaining
SITTING_COSINE = 0.85  # of the trunk
LOWEST_SEAT_M = 0.28  # the height of the pelvis on a soft sofa
SITTING_PELVIS_M_S = 0.95  # not scaled to their size
PELVIS_S = 0.2
SEATED_S = 0.5
HAND_S = 0.15
HAND_ALONG_M_S = 0.5  # the chest's speed along the floor, over a hand
SQUAT_ALONG_M_S = 0.35  # the same, over the feet
TOPPLING_ALONG_M_S = 1.0
TOPPLING_M_S = 0.6
TOPPLING_CHEST_M = 0.8


@kernel
def unbroken_descent_s(floor: Record, person: Record, at_most_s: float) -> float:
    """For how long the chest has been going down without a pause."""
    later = 0
    pause_s = (FLAT_PAUSE_S if person.is_flat else SITTING_PAUSE_S) - 1e-3
    for back in range(1, back_by(person, at_most_s) + 1):
        while age_s(person, back) - age_s(person, later + 1) >= pause_s:
            later += 1
        later_m = chest_height_m(floor, person, later)
        paused = age_s(person, back) - age_s(person, later) >= pause_s
        if paused and later_m > CROUCH_M and chest_height_m(floor, person, back) - later_m < PAUSE_M:
            return age_s(person, back)
    return at_most_s


@kernel
def sinking_speed_m_s(floor: Record, person: Record, back: int, over_s: float) -> float:
    """How fast the chest went down in the `over_s` before an entry, which must not be the oldest."""
    earlier = max(back + 1, back_by(person, age_s(person, back) + over_s))
    sunk_m = chest_height_m(floor, person, earlier) - chest_height_m(floor, person, back)
    return sunk_m / (age_s(person, earlier) - age_s(person, back))


@kernel
def _propped_s(person: Record, within_s: float) -> float:
    """For how much of that time they were propped on a hand."""
    propped_s = 0.0
    for back in range(back_by(person, within_s)):
        if person.past_propped[history_slot(person, back)]:
            propped_s += min(age_s(person, back + 1) - age_s(person, back), MAX_ENTRY_S)
    return propped_s


@kernel
def was_lowered(floor: Record, person: Record, landed_ago_s: float) -> bool:
    """Whether they let themselves down slowly on a hand, which was on the floor before they landed."""
    within_s = landed_ago_s + DESCENT_S
    propped_s = _propped_s(person, within_s)
    if propped_s < LOWERED_PROPPED_S or propped_s <= _propped_s(person, landed_ago_s):
        return False
    for back in range(back_by(person, within_s)):
        if sinking_speed_m_s(floor, person, back, SPEED_S) > HELD_M_S:
            return False
    return True


@kernel
def may_be_getting_up(scene: Record, person: Record) -> bool:
    """Whether what seems a descent may be a rise, because the floor was learnt from them as they lay.

    Someone who lies straight passes for someone who stands before an oddly mounted sensor. Where such a
    mounting is possible, a descent that lifts the chest by the sensor's own up must plainly be a fall.
    """
    if scene.trust != DOUBTFUL:
        return False
    if not may_be_mounted_so(scene.floor):
        return True
    lately_stood = person.visible_s - person.stood_s <= TOPPLE_S
    above_feet = person.chest_m[1] - scene.footprints_centre_m[1] > ABOVE_FEET_M
    return bool(above_feet and not (lately_stood and _toppled(scene.floor, person)))


@kernel
def _toppled(floor: Record, person: Record) -> bool:
    """Whether the chest has moved faster than in getting up, without first folding over unmoved hips."""
    fast = False
    for back in range(back_by(person, DESCENT_S)):
        pelvis_m = pelvis_height_m(floor, person, back)
        if pelvis_m > FOLDED_PELVIS_M and chest_height_m(floor, person, back) < pelvis_m:
            return False
        earlier = max(back + 1, back_by(person, age_s(person, back) + SPEED_S))
        took_s = age_s(person, earlier) - age_s(person, back)
        fast |= exceeds(chest_at(person, back), chest_at(person, earlier), GETTING_UP_M_S * took_s)
    return fast


@kernel
def _trunk_cosine(floor: Record, person: Record) -> float:
    return dot(unit(sub(get(person.chest_m), get(person.pelvis_m))), get(floor.up))


@kernel
def is_toppling(floor: Record, person: Record) -> bool:
    """Whether a low, leaning trunk is pitching along the floor as it sinks."""
    low = (
        chest_height_m(floor, person, 0) < TOPPLING_CHEST_M and _trunk_cosine(floor, person) < SITTING_COSINE
    )
    along_m_s = floor_speed_m_s(floor, person, SPEED_S, 0.0)
    speed_m_s = sinking_speed_m_s(floor, person, 0, SPEED_S)
    return low and along_m_s > TOPPLING_ALONG_M_S and speed_m_s > TOPPLING_M_S


@kernel
def is_held_up(floor: Record, person: Record) -> bool:
    """Whether someone who sinks is in control: over their feet, on a hand, or sitting or lying on a seat."""
    speed_m_s = max(sinking_speed_m_s(floor, person, 0, SPEED_S), sinking_speed_m_s(floor, person, 0, LAST_S))
    along_m_s = floor_speed_m_s(floor, person, SPEED_S, 0.0)
    if speed_m_s > HELD_M_S:
        return False
    if person.over_feet and along_m_s < SQUAT_ALONG_M_S:
        return True
    if _propped_s(person, DESCENT_S) > HAND_S and along_m_s < HAND_ALONG_M_S:
        return True
    if pelvis_height_m(floor, person, 0) <= LOWEST_SEAT_M:
        return False
    cosine = _trunk_cosine(floor, person)
    gently = _pelvis_sunk_m(floor, person, PELVIS_S) * person.size < SITTING_PELVIS_M_S * PELVIS_S
    sitting_down = gently and cosine > SITTING_COSINE and speed_m_s < cosine * HELD_M_S
    seated = _pelvis_sunk_m(floor, person, SEATED_S) < PAUSE_M and not person.knees_down
    return bool(sitting_down or seated)


@kernel
def _pelvis_sunk_m(floor: Record, person: Record, within_s: float) -> float:
    earlier = max(1, back_by(person, within_s))
    return pelvis_height_m(floor, person, earlier) - pelvis_height_m(floor, person, 0)
