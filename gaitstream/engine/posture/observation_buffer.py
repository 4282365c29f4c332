"""Glances as the kernels write them down. Several wait, so that a chunk does not stop for each."""

import math
from typing import Any

from gaitstream.engine.kernel.jit import filling_kernel, kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import get, mix, put
from gaitstream.engine.room_records import MAX_GLANCES, MAX_PEOPLE, MAX_SEEN, NO_NEWS, POSTURES
from gaitstream.engine.scene.planes import height_m


@kernel
def take_glance(watch: Record, people: Any, glances: Any, seen: Any, frame: int, t_s: float) -> None:
    """The news is handed over, so it comes once."""
    _note_glance(watch, people, glances, seen, frame, t_s)
    for index in range(watch.people):
        if people[index].active:
            people[index].transition = NO_NEWS
    watch.has_news = False
    watch.glanced_s = watch.now_s
    watch.scene.moved = False


@filling_kernel
def peek(watches: Any, people: Any, glances: Any, seen: Any, t_s: float) -> None:
    """As the only glance that waits. No news is taken."""
    watch = watches[0]
    watch.observations = watch.seen = 0
    _note_glance(watch, people, glances, seen, 0, t_s)


@kernel
def has_room_for_glance(watch: Record) -> bool:
    return bool(watch.observations < MAX_GLANCES and watch.seen + MAX_PEOPLE <= MAX_SEEN)


@kernel
def _note_glance(watch: Record, people: Any, glances: Any, seen: Any, frame: int, t_s: float) -> None:
    for index in range(watch.people):
        person = people[index]
        if person.active and (person.in_view or person.transition != NO_NEWS):
            _note_person(watch, person, seen[watch.seen])
            watch.seen += 1
    glance = glances[watch.observations]
    scene = watch.scene
    glance.frame = frame
    glance.t_s = t_s
    glance.seen_until = watch.seen
    glance.has_floor = scene.floor.known
    glance.moved = scene.moved
    put(glance.up, get(scene.floor.up))
    watch.observations += 1


@kernel
def _note_person(watch: Record, person: Record, seen: Record) -> None:
    floor = watch.scene.floor
    chest = get(person.chest_m)
    votes = 0.0
    for posture in range(POSTURES):
        votes += person.votes[posture]
    seen.serial = person.serial
    seen.first_key = person.first_key
    seen.in_view = person.in_view
    seen.posture = person.posture
    seen.confidence = person.votes[person.posture] / votes
    put(seen.place_m, mix(chest, get(person.pelvis_m), 0.5))
    seen.chest_m = height_m(floor, chest) - person.footing_m if floor.known else math.nan
    seen.clear = person.clear
    seen.down = person.down
    seen.found_down = person.found_down
    seen.age_s = watch.now_s - person.born_s
    seen.roamed_m = person.roamed_m
    put(seen.first_m, get(person.born_m))
    seen.transition = person.transition
    seen.transition_ago_s = person.transition_ago_s
    seen.drop_m = person.drop_m
