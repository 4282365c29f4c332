"""One frame's sightings through the room's kernels, and when Python is told what they saw."""

import math
from typing import Any

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import distance, get
from gaitstream.engine.posture.calibration import learn_from
from gaitstream.engine.posture.chest_history import remember
from gaitstream.engine.posture.classification import judge_posture
from gaitstream.engine.posture.fall_detection import follow_height, is_travelling, judge_loss
from gaitstream.engine.posture.person_matching import next_pair
from gaitstream.engine.room_records import NO_NEWS
from gaitstream.engine.scene.floor import hear_sensor
from gaitstream.engine.scene.seats import note_seat
from gaitstream.engine.scene.view_edges import note_passage

LOOK_EVERY_S = 0.024  # faster sources are thinned, so that the history spans its seconds
GLANCE_EVERY_S = 0.5
LOST_S = 0.6
FORGET_S = 12.0
UNKNOWN_GAP_S = 2.0  # when the source's clock has started again
ENTERING_S = 1.0


@kernel
def begin_look(watch: Record, people: Any, source_s: float) -> bool:
    """Moves the clock on. False if this frame is to be passed over."""
    step_s = source_s - watch.source_s
    watch.now_s += step_s if step_s >= 0 else UNKNOWN_GAP_S
    watch.source_s = source_s
    watch.sightings = 0
    if watch.now_s - watch.looked_s < LOOK_EVERY_S:
        return False
    watch.silence_s = watch.now_s - watch.looked_s
    watch.looked_s = watch.now_s
    for index in range(watch.people):
        person = people[index]
        person.taken = False
        if person.active and not person.in_view and watch.now_s - person.seen_s > FORGET_S:
            person.active = False
    return True


@kernel
def look(watch: Record, people: Any, sightings: Any, floor: Any, frame: int) -> None:
    """`floor` is what the sensor reports in each frame; it may be empty."""
    had_moved = watch.scene.moved
    if len(floor):
        hear_sensor(
            watch.scene,
            floor[frame],
            watch.now_s,
            _watched_since_s(watch, people),
            watch.silence_s > LOST_S,
            watch.settings.moving_camera,
        )
    lose_people(watch, people, LOST_S)  # first, since time with no frames is an empty room too
    for _ in range(watch.sightings):
        index, row = next_pair(watch, people, sightings)
        _follow(watch, people[index], sightings[row])
    if watch.scene.moved and not had_moved:
        _forget_heights(watch, people)
    watch.has_news |= watch.now_s - watch.glanced_s >= GLANCE_EVERY_S


@kernel
def _forget_heights(watch: Record, people: Any) -> None:
    """They were above the old floor. On the new one, someone who lies still would seem to have risen."""
    for index in range(watch.people):
        person = people[index]
        person.footing_m = 0.0
        person.stood = 0
        person.lowest_m = math.inf


@kernel
def _watched_since_s(watch: Record, people: Any) -> float:
    since_s = math.inf
    for index in range(watch.people):
        if people[index].active and people[index].in_view:
            since_s = min(since_s, people[index].born_s)
    return since_s


@kernel
def _follow(watch: Record, person: Record, seen: Record) -> None:
    scene = watch.scene
    person.taken = seen.taken = person.in_view = True
    person.key = seen.key
    person.left = False
    entering = person.watched_s < ENTERING_S
    remember(person, seen, watch.now_s, watch.silence_s)
    person.roamed_m = max(person.roamed_m, distance(get(person.chest_m), get(person.born_m)))
    learn_from(watch, person, seen)
    changed = judge_posture(scene, watch.settings, person, seen)
    note_seat(scene, person, seen)
    follow_height(scene, watch.settings, person)
    if (
        entering
        and person.watched_s >= ENTERING_S
        and person.clear
        and is_travelling(scene.floor, person, 0.2)
    ):
        note_passage(scene, get(person.born_m))
    watch.has_news |= changed or person.transition != NO_NEWS


@kernel
def lose_people(watch: Record, people: Any, unseen_s: float) -> None:
    """Those who have not been seen for that long are out of view."""
    for index in range(watch.people):
        person = people[index]
        if not (person.active and person.in_view and watch.now_s - person.seen_s >= unseen_s):
            continue
        person.in_view = False
        person.taken = watch.now_s - person.seen_s > FORGET_S
        watch.has_news = True
        if person.transition == NO_NEWS:
            judge_loss(watch.scene, person, watch.now_s - person.seen_s)
        if (
            person.transition == NO_NEWS
            and person.was_clear
            and not person.down
            and is_travelling(watch.scene.floor, person, 0.2)
        ):
            note_passage(watch.scene, get(person.chest_m))
