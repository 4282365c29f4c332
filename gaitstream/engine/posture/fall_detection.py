"""Drops and rises: the two movements that matter.

Theory of operation
-------------------
A fall is one movement, from where the chest had been to having landed. Someone who lies down on purpose
first crouches or sits, so little of the way is left for the last second or so. The drop that is asked
for shrinks with the height it starts from, which makes falls from a chair or a bed count too; those must
end at floor level, as must one hidden by a long gap. It is news once they have stayed down for `hold_s`.

Trackers often lose a body as it goes down. That is news if it had landed, or was still sinking fast and
smoothly, well inside the view. A tracker that breaks down jumps instead, and does so at the edge.

A rise is news when the same person, never out of sight for more than a moment of it, stays clear of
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
    chest_m,
    highest,
    level_m,
    pace_m_s,
    slot_of,
)
from gaitstream.engine.room_records import (
    ALOFT,
    DROPPED,
    GROUNDED,
    LOST_DROPPING,
    LOST_LANDED,
    LYING,
    ON_FLOOR,
    ROSE,
    UPRIGHT,
)
from gaitstream.engine.scene.view_edges import at_edge, at_exit

USUAL_CHEST_M = 1.35
REST_S = 3.0
ON_FOOT_M = 1.05
LEAST_DROP_M = 0.33
SEAT_DROP_M = 0.38
SOFA_DROP_M = 0.48
LONG_GAP_S = 1.6
BELOW_SEATS_M = 0.42
SITTING_PAUSE_S = 0.3
FLAT_PAUSE_S = 0.5  # by how they land
PAUSE_M = 0.07
CROUCH_M = 0.47
STAGED_SHARE = 0.7  # of `drop_s`: flat on the floor this soon is a fall, even by way of the knees
FOUND_LOW_M = 0.65
STAYED_SHARE = 0.6
SEEN_LANDED_S = 0.25
WALKING_M_S = 0.4
LOST_WINDOW_S = 0.3
LOST_DROP_SHARE = 0.4
MAX_STEP_SHARE = 0.45
# The higher the chest still was, the faster it must have been sinking: sitting down starts the same way.
LOST_HEIGHTS_M = (0.55, 0.85)
LOST_SPEEDS_M_S = (0.75, 1.5)
SEAT_M = 0.47
UNSEATED_M_S = 0.5  # no chair is going to stop a pelvis that is lower
STOOD_UP_S = 1.0
SAT_UP_S = 3.0
LIFTED_M = 0.25
BED_M = 0.45


@kernel
def follow_height(scene: Record, settings: Record, person: Record) -> None:
    floor = scene.floor
    if not floor.known:
        return
    person.was_clear |= person.clear
    if not person.down:
        found_low = person.sightings == 1 and chest_m(floor, person, 0) < FOUND_LOW_M
        if not (person.level > ALOFT or person.posture == ON_FLOOR or found_low):
            return
        person.down = True
        person.lowest_m = math.inf
        person.rising_s = 0.0
        person.found_down = not person.was_clear or person.watched_s - person.gap_end_s < 0.5
    if math.isnan(person.drop_at_s):
        may_drop = person.level > ALOFT and not (person.dropped or _is_misplaced(scene, person))
        if may_drop and _has_dropped(floor, settings, person):
            person.drop_at_s = person.watched_s
            person.landed_s = 0.0
    else:
        _await_hold(settings, person)
    _await_rise(floor, person)


@kernel
def _is_misplaced(scene: Record, person: Record) -> bool:
    """Whether they may only seem low, by the floor of the sensor's last place. That is settled in seconds."""
    unsure = scene.disputed and not scene.witnessed
    return bool(unsure and person.watched_s - person.upright_s > REST_S)


@kernel
def _trunk_m(floor: Record, person: Record) -> float:
    return level_m(floor, person, mix(get(person.chest_m), get(person.pelvis_m), 0.5))


@kernel
def _has_dropped(floor: Record, settings: Record, person: Record) -> bool:
    rest_m = min(highest(floor, person, REST_S)[0], USUAL_CHEST_M)
    # From lower down there is less far to fall, and as much less time.
    needed_m = max(SEAT_DROP_M, settings.min_drop_m - (USUAL_CHEST_M - rest_m))
    drop_s = settings.drop_s * min(1.0, needed_m / settings.min_drop_m)
    within_s = _movement_s(floor, person, drop_s)
    if person.flat and person.level == GROUNDED:
        within_s = max(within_s, STAGED_SHARE * settings.drop_s)
    top_m, top = highest(floor, person, within_s)
    drop_m = top_m - chest_m(floor, person, 0)
    if drop_m < LEAST_DROP_M or person.past_level[slot_of(person, top)] >= person.level:
        return False
    if person.level < GROUNDED:  # it may be a sofa
        if rest_m < ON_FOOT_M:
            needed_m = max(needed_m, SOFA_DROP_M)
        if _was_lost_for(floor, person, top) and _trunk_m(floor, person) > BELOW_SEATS_M:
            return False
    person.drop_m = drop_m * person.size
    return bool(drop_m >= needed_m)


@kernel
def _was_lost_for(floor: Record, person: Record, top: int) -> bool:
    """Whether the tracker lost them for long enough to have lain down. It often does, on a sofa."""
    after = back_by(person, person.watched_s - person.gap_end_s)
    return bool(person.gap_s > LONG_GAP_S and after < top and chest_m(floor, person, after) < ON_FOOT_M)


@kernel
def _movement_s(floor: Record, person: Record, at_most_s: float) -> float:
    """For how long the chest has been going down without a pause."""
    later = 0
    pause_s = (FLAT_PAUSE_S if person.flat else SITTING_PAUSE_S) - 1e-3
    for back in range(1, back_by(person, at_most_s) + 1):
        while age_s(person, back) - age_s(person, later + 1) >= pause_s:
            later += 1
        later_m = chest_m(floor, person, later)
        paused = age_s(person, back) - age_s(person, later) >= pause_s
        if paused and later_m > CROUCH_M and chest_m(floor, person, back) - later_m < PAUSE_M:
            return age_s(person, back)
    return at_most_s


@kernel
def _await_hold(settings: Record, person: Record) -> None:
    held_s = person.watched_s - person.drop_at_s
    if person.level > ALOFT or person.posture == ON_FLOOR:
        person.landed_s += age_s(person, 1)
    if held_s >= settings.hold_s and person.landed_s >= STAYED_SHARE * settings.hold_s and not person.clear:
        _tell(person, DROPPED, held_s)
    elif held_s > 2 * settings.hold_s + 0.5:
        person.drop_at_s = math.nan


@kernel
def _tell(person: Record, news: int, ago_s: float) -> None:
    person.transition = news
    person.transition_ago_s = ago_s
    person.drop_at_s = math.nan
    person.dropped = news == DROPPED


@kernel
def _await_rise(floor: Record, person: Record) -> None:
    trunk_m = _trunk_m(floor, person)
    if person.level > ALOFT:
        person.lowest_m = min(person.lowest_m, trunk_m)
    lifted = person.posture == LYING and trunk_m > max(BED_M, person.lowest_m + LIFTED_M)
    if not (person.clear or lifted):
        person.rising_s = max(0.0, person.rising_s - 4 * age_s(person, min(1, person.sightings - 1)))
        return
    person.rising_s += age_s(person, min(1, person.sightings - 1))
    if person.rising_s >= (STOOD_UP_S if person.posture == UPRIGHT else SAT_UP_S):
        _tell(person, ROSE, person.rising_s)
        person.down = person.found_down = False


@kernel
def is_travelling(floor: Record, person: Record, ago_s: float) -> bool:
    return pace_m_s(floor, person, ago_s + 0.8, ago_s) > WALKING_M_S


@kernel
def judge_loss(scene: Record, person: Record, unseen_s: float) -> None:
    """The tracker has lost them. Sets `left`, or their news."""
    floor = scene.floor
    last = get(person.chest_m)
    if not floor.known or person.dropped:
        return
    top_m, top = highest(floor, person, 1.2)
    inside = not (at_edge(scene, chest_at(person, top)) and at_edge(scene, last))
    outside = at_edge(scene, last) or at_exit(scene, last)
    travelled = is_travelling(floor, person, age_s(person, top))
    landed = person.watched_s - person.drop_at_s >= 0 and person.landed_s >= SEEN_LANDED_S
    if outside and travelled and not landed:
        person.left = True
    elif landed and not (outside and travelled):
        _tell(person, LOST_LANDED, unseen_s + person.watched_s - person.drop_at_s)
    elif inside and (
        landed or (_was_sinking(floor, person, top_m, top) and not _is_misplaced(scene, person))
    ):
        person.drop_m = (top_m - level_m(floor, person, last)) * person.size
        _tell(person, LOST_DROPPING, unseen_s)


@kernel
def _was_sinking(floor: Record, person: Record, top_m: float, top: int) -> bool:
    last_m = chest_m(floor, person, 0)
    drop_m = top_m - last_m
    if (
        drop_m < max(LEAST_DROP_M, LOST_DROP_SHARE * top_m)
        or person.past_level[slot_of(person, top)] == GROUNDED
    ):
        return False
    for back in range(top):
        step_m = chest_m(floor, person, back + 1) - level_m(floor, person, chest_at(person, back))
        if step_m > MAX_STEP_SHARE * drop_m and age_s(person, back + 1) - age_s(person, back) < 0.15:
            return False
    if not math.isnan(person.drop_at_s):
        return True
    back = max(1, back_by(person, LOST_WINDOW_S))
    speed_m_s = (chest_m(floor, person, back) - last_m) / age_s(person, back)
    if level_m(floor, person, get(person.pelvis_m)) < SEAT_M and last_m < LOST_HEIGHTS_M[1]:
        return speed_m_s >= UNSEATED_M_S
    high = max(0.0, (last_m - LOST_HEIGHTS_M[0]) / (LOST_HEIGHTS_M[1] - LOST_HEIGHTS_M[0]))
    return high < 1 and speed_m_s >= LOST_SPEEDS_M_S[0] + high * (LOST_SPEEDS_M_S[1] - LOST_SPEEDS_M_S[0])
