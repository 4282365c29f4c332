"""What the room's kernels see at one moment, as Python objects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gaitstream.engine import room_records
from gaitstream.engine.kernel.records import unpacker
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.outputs import DateOf, EngineOutput

Posture = Literal["unknown", "upright", "seated", "lying", "on_floor"]  # lying is on furniture
Transition = Literal["dropped", "lost_landed", "lost_dropping", "rose"]
POSTURES: tuple[Posture, ...] = ("unknown", "upright", "seated", "lying", "on_floor")
_NEWS: tuple[Transition | None, ...] = (None, "dropped", "lost_landed", "lost_dropping", "rose")
_GLANCE = unpacker(room_records.GLANCE)
_SEEN = unpacker(room_records.SEEN)


@dataclass(slots=True, eq=False)
class ObservedPerson:
    """Someone who is in view, or who has news as they are lost from it."""

    serial: int
    track: str
    in_view: bool
    posture: Posture
    confidence: float
    place_m: Vector  # the middle of the trunk, in the sensor's space
    chest_m: float  # above the floor; NaN without one
    clear: bool  # of the floor: on their feet or on a seat
    down: bool  # they have landed, on the floor or on something low, and have not risen since
    found_down: bool  # and nobody saw them get there
    age_s: float
    first_m: Vector  # their chest, when it was first seen
    roamed_m: float
    transition: Transition | None
    transition_ago_s: float
    drop_m: float


@dataclass(slots=True, eq=False)
class Observation(EngineOutput):
    """Comes with any news or change of posture, and twice a second without, so it also tells the time."""

    people: list[ObservedPerson]
    up: Vector | None
    sensor_moved: bool  # the sensor has just been found to have been moved
    sensor: str = ""


def read_observations(
    glances: Any, seen: Any, count: int, date_of: DateOf, names: Mapping[int, str]
) -> list[EngineOutput]:
    """The first `count` of those that glancing.py has written down."""
    found: list[EngineOutput] = []
    row = 0
    for index in range(count):
        frame, t_s, until, has_floor, x, y, z, moved = _GLANCE.unpack_from(glances, index * _GLANCE.size)
        people = []
        while row < until:
            people.append(_seen_of(_SEEN.unpack_from(seen, row * _SEEN.size), names))
            row += 1
        found.append(Observation(t_s, date_of(frame), "", 0, people, (x, y, z) if has_floor else None, moved))
    return found


def _seen_of(values: tuple[Any, ...], names: Mapping[int, str]) -> ObservedPerson:
    # fmt: off
    (
        serial, key, in_view, posture, confidence, x, y, z, chest_m, clear, down, found_down,
        age_s, first_x, first_y, first_z, roamed_m, news, news_ago_s, drop_m,
    ) = values
    return ObservedPerson(
        serial, names[key], in_view, POSTURES[posture], confidence, (x, y, z), chest_m, clear, down,
        found_down, age_s, (first_x, first_y, first_z), roamed_m, _NEWS[news], news_ago_s, drop_m,
    )
    # fmt: on
