"""Drops and rises: the two movements that matter.

Theory of operation
-------------------
A fall is one movement, from where the chest had been to having landed. Someone who lies down on purpose
first crouches or sits, so little of the way is left for the last second or so. The drop that is asked
for shrinks with the height it starts from, which makes falls from a chair or a bed count too; those must
end at floor level, as must one hidden by a long gap. It is reported once they have stayed down for `hold_s`,
unless they were seen to lower themselves (descent.py): then they are only on the floor.

Trackers often lose a body as it goes down. That is reported if it had landed, or was still sinking fast and
smoothly with nothing to hold it up, well inside the view. A tracker that breaks down jumps instead, and does
so at the edge.

A rise is reported when the same person, never out of sight for more than a moment of it, stays off
the floor.
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import get, mix
from gaitstream.engine.posture.chest_history import (
    age_s,
    back_by,
    chest_at,
    chest_height_m,
    floor_speed_m_s,
    highest_chest,
    history_slot,
    scaled_height_m,
)
from gaitstream.engine.posture.descent import (
    SPEED_S,
    is_held_up,
    is_toppling,
    may_be_getting_up,
    sinking_speed_m_s,
    unbroken_descent_s,
    was_lowered,
)
from gaitstream.engine.room_records import (
    DROPPED,
    FLOOR_LEVEL,
    LOST_DROPPING,
    LOST_LANDED,
    LYING,
    ON_FLOOR,
    RAISED,
    ROSE,
    UPRIGHT,
)
from gaitstream.engine.scene.view_edges import at_edge, at_exit

USUAL_CHEST_M = 1.35
REST_S = 3.0  # how far back the height that they fell from is looked for
ON_FOOT_M = 1.05  # a higher chest is that of someone standing
MIN_DROP_M = 0.33
SEAT_DROP_M = 0.38  # the drop that is needed from a seat
SOFA_DROP_M = 0.48  # the same, on to what may be a sofa
LONG_GAP_S = 1.6
BELOW_SEATS_M = 0.42
STAGED_SHARE = 0.7  # of `drop_s`: flat on the floor this soon is a fall, even by way of the knees
FOUND_LOW_M = 0.65  # someone first seen with a lower chest is down
STAYED_SHARE = 0.6  # of `hold_s`, spent low
SEEN_LANDED_S = 0.25
SEEN_RISING_S = 0.25
WALKING_M_S = 0.4
FIRST_STEP_S = 0.4
LOST_DROP_SHARE = 0.4  # of the height that they fell from
MAX_STEP_SHARE = 0.45  # of the drop; more in one frame is the tracker jumping
# The higher the chest still was, the faster it must have been sinking: sitting down starts the same way.
LOST_HEIGHTS_M = (0.55, 0.85)
LOST_SPEEDS_M_S = (0.75, 1.5)
SEAT_M = 0.47  # no chair is going to stop a pelvis that is lower,
UNSEATED_M_S = 0.5  # so this speed is then enough
STOOD_UP_S = 1.0  # how long a rise must last
SAT_UP_S = 3.0
LIFTED_M = 0.25  # lying this much higher than before, and above `BED_M`, is a rise
BED_M = 0.45


@kernel
def detect_transitions(scene: Record, settings: Record, person: Record) -> None:
    """Follow a person in view through going down, a drop, its confirmation and a rise."""
    floor = scene.floor
    if not floor.known:
        return
    person.was_off_floor |= person.off_floor
    if not person.down:
        found_low = person.entries == 1 and chest_height_m(floor, person, 0) < FOUND_LOW_M
        if not (person.level > RAISED or person.posture == ON_FLOOR or found_low):
            return
        person.down = True
        person.lowest_m = math.inf
        person.rising_s = 0.0
        person.found_down = not person.was_off_floor or person.visible_s - person.gap_end_s < 0.5
    if math.isnan(person.drop_at_s):
        may_drop = person.level > RAISED and not (person.dropped or _is_floor_stale(scene, person))
        if may_drop and _has_dropped(floor, settings, person) and not may_be_getting_up(scene, person):
            person.drop_at_s = person.visible_s
            person.landed_s = 0.0
    else:
        _confirm_drop(floor, settings, person)
    _confirm_rise(floor, person)


@kernel
def _is_floor_stale(scene: Record, person: Record) -> bool:
    """Whether they may only seem low because the sensor has been moved. That is settled in seconds."""
    unsure = scene.tilt_unconfirmed and not scene.witnessed
    return bool(unsure and person.visible_s - person.upright_s > REST_S)


@kernel
def _level_at(person: Record, back: int) -> int:
    return int(person.past_level[history_slot(person, back)])


@kernel
def _trunk_height_m(floor: Record, person: Record) -> float:
    """The scaled height of the middle of the trunk."""
    return scaled_height_m(floor, person, mix(get(person.chest_m), get(person.pelvis_m), 0.5))


@kernel
def _has_dropped(floor: Record, settings: Record, person: Record) -> bool:
    """Whether the chest has just come down far and fast enough for a fall. Also sets `drop_m`."""
    rest_m = min(highest_chest(floor, person, REST_S)[0], USUAL_CHEST_M)
    # From lower down there is less far to fall, and as much less time.
    needed_m = max(SEAT_DROP_M, settings.min_drop_m - (USUAL_CHEST_M - rest_m))
    drop_s = settings.drop_s * min(1.0, needed_m / settings.min_drop_m)
    within_s = unbroken_descent_s(floor, person, drop_s)
    if person.is_flat and person.level == FLOOR_LEVEL:
        within_s = max(within_s, STAGED_SHARE * settings.drop_s)
    top_m, top = highest_chest(floor, person, within_s)
    drop_m = top_m - chest_height_m(floor, person, 0)
    if drop_m < MIN_DROP_M or _level_at(person, top) >= person.level:
        return False
    if person.level < FLOOR_LEVEL:  # it may be a sofa
        if rest_m < ON_FOOT_M:
            needed_m = max(needed_m, SOFA_DROP_M)
        if _was_lost_for(floor, person, top) and _trunk_height_m(floor, person) > BELOW_SEATS_M:
            return False
    person.drop_m = drop_m * person.size
    return bool(drop_m >= needed_m)


@kernel
def _was_lost_for(floor: Record, person: Record, top: int) -> bool:
    """Whether the tracker lost them for long enough to have lain down. It often does, on a sofa."""
    after = back_by(person, person.visible_s - person.gap_end_s)
    long_gap = person.gap_s > LONG_GAP_S and after < top
    return bool(long_gap and chest_height_m(floor, person, after) < ON_FOOT_M)


@kernel
def _confirm_drop(floor: Record, settings: Record, person: Record) -> None:
    """Report a drop once they have stayed down for `hold_s`, or discard it if it was no fall."""
    held_s = person.visible_s - person.drop_at_s
    if person.level > RAISED or person.posture in (ON_FLOOR, LYING):
        person.landed_s += age_s(person, 1)
    stayed_low = person.landed_s >= STAYED_SHARE * settings.hold_s
    if held_s >= settings.hold_s and stayed_low and not person.off_floor:
        # From a seat a fall is slow too, and the hands are soon down.
        from_feet = highest_chest(floor, person, held_s + REST_S)[0] > ON_FOOT_M
        if from_feet and person.posture == ON_FLOOR and was_lowered(floor, person, held_s):
            person.drop_at_s = math.nan
        else:
            _report(person, DROPPED, held_s)
    elif held_s > 2 * settings.hold_s + 0.5:
        person.drop_at_s = math.nan


@kernel
def _report(person: Record, transition: int, ago_s: float) -> None:
    """Set the transition for the next observation."""
    person.transition = transition
    person.transition_ago_s = ago_s
    person.drop_at_s = math.nan
    person.dropped = transition == DROPPED


@kernel
def _confirm_rise(floor: Record, person: Record) -> None:
    """Report a rise once they have stayed up for long enough."""
    trunk_m = _trunk_height_m(floor, person)
    if person.level > RAISED:
        person.lowest_m = min(person.lowest_m, trunk_m)
    lifted = person.posture == LYING and trunk_m > max(BED_M, person.lowest_m + LIFTED_M)
    step_s = age_s(person, min(1, person.entries - 1))
    if not (person.off_floor or lifted):
        person.rising_s = max(0.0, person.rising_s - 4 * step_s)
        return
    person.rising_s += step_s
    if person.rising_s >= (STOOD_UP_S if person.posture == UPRIGHT else SAT_UP_S):
        _report(person, ROSE, person.rising_s)
        person.down = person.found_down = False


@kernel
def is_travelling(floor: Record, person: Record, ago_s: float) -> bool:
    """Whether they were moving along the floor at a walking pace `ago_s` ago, or when first seen."""
    ago_s = min(ago_s, max(0.0, person.visible_s - FIRST_STEP_S))
    return floor_speed_m_s(floor, person, ago_s + 0.8, ago_s) > WALKING_M_S


@kernel
def classify_loss(scene: Record, person: Record, unseen_s: float) -> None:
    """Decide why the tracker has lost a person: set `left`, a transition, or neither."""
    floor = scene.floor
    last = get(person.chest_m)
    if not floor.known or person.dropped:
        return
    top_m, top = highest_chest(floor, person, 1.2)
    inside = not (at_edge(scene, chest_at(person, top)) and at_edge(scene, last))
    outside = at_edge(scene, last) or at_exit(scene, last)
    travelled = is_travelling(floor, person, age_s(person, top))
    waiting = not math.isnan(person.drop_at_s) and person.rising_s < SEEN_RISING_S
    landed = waiting and person.landed_s >= SEEN_LANDED_S
    doubted = _is_floor_stale(scene, person) or may_be_getting_up(scene, person)
    if outside and travelled and not landed:
        person.left = True
    elif landed and not (outside and travelled):
        _report(person, LOST_LANDED, unseen_s + person.visible_s - person.drop_at_s)
    elif inside and (landed or (_was_sinking(floor, person, top_m, top) and not doubted)):
        person.drop_m = (top_m - scaled_height_m(floor, person, last)) * person.size
        _report(person, LOST_DROPPING, unseen_s)


@kernel
def _was_sinking(floor: Record, person: Record, top_m: float, top: int) -> bool:
    """Whether the chest was going down far, fast and smoothly when it was last seen."""
    last_m = chest_height_m(floor, person, 0)
    drop_m = top_m - last_m
    if drop_m < max(SEAT_DROP_M, LOST_DROP_SHARE * top_m) or _level_at(person, top) == FLOOR_LEVEL:
        return False
    for back in range(top):
        step_m = chest_height_m(floor, person, back + 1) - chest_height_m(floor, person, back)
        if step_m > MAX_STEP_SHARE * drop_m and age_s(person, back + 1) - age_s(person, back) < 0.15:
            return False
    if not math.isnan(person.drop_at_s) or is_toppling(floor, person):
        return True
    if is_held_up(floor, person):
        return False
    speed_m_s = sinking_speed_m_s(floor, person, 0, SPEED_S)
    if scaled_height_m(floor, person, get(person.pelvis_m)) < SEAT_M and last_m < LOST_HEIGHTS_M[1]:
        return speed_m_s >= UNSEATED_M_S
    share = max(0.0, (last_m - LOST_HEIGHTS_M[0]) / (LOST_HEIGHTS_M[1] - LOST_HEIGHTS_M[0]))
    return share < 1 and speed_m_s >= LOST_SPEEDS_M_S[0] + share * (LOST_SPEEDS_M_S[1] - LOST_SPEEDS_M_S[0])
