"""Shapes on the floor that are known to be nobody: a heap that a carer has seen, or a pet that lay down.

A tracker loses and finds such a thing for days, under ever new ids. It is known by its pose and its place,
and only while nobody has seen it get there or move.
"""

import math
from collections.abc import Sequence, Set

from pydantic import BaseModel

from gaitstream.engine.posture.observation import Observation, ObservedPerson

# How far the chest, pelvis, knees, feet and wrists may be from where they were.
TOLERANCES_M = (0.15, 0.15, 0.25, 0.25, 0.3, 0.3)
HEAP_UNSEEN_S = 86_400.0  # after which it is taken to have been cleared away
PET_UNSEEN_S = 600.0
DISTURBED_M = 0.6  # someone who comes down this near has changed it
MAX_SHAPES = 16
SAVE_EVERY_S = 60.0

Shape = tuple[float | None, ...]  # an observed person's `shape_m`, with None for NaN


def shape_of(person: ObservedPerson) -> Shape:
    return tuple(None if math.isnan(value) else value for value in person.shape_m)


def has_shape(person: ObservedPerson, shape: Shape) -> bool:
    """Whether a body has this pose in this place. Points that either lacks are left out."""
    for index, tolerance_m in enumerate(TOLERANCES_M if shape else ()):
        point_m = [math.nan if value is None else value for value in shape[3 * index : 3 * index + 3]]
        if math.dist(point_m, person.shape_m[3 * index : 3 * index + 3]) > tolerance_m:
            return False
    return bool(shape)


class HarmlessShape(BaseModel, extra="forbid"):
    """One such shape. Its time is on the incidents' clock."""

    shape_m: Shape
    sensor: str
    place_m: tuple[float, float, float]
    seen_s: float
    alert_id: str | None  # that a carer called a false alarm; None for a pet


class HarmlessShapes:
    """A room's harmless shapes."""

    def __init__(self, shapes: Sequence[HarmlessShape] = ()) -> None:
        self.shapes = list(shapes)

    def add(self, shape: HarmlessShape) -> None:
        self.shapes = sorted([*self.shapes, shape], key=lambda each: each.seen_s)[-MAX_SHAPES:]

    def withdraw(self, alert_id: str) -> None:
        """Forget the shape behind an alert, which was no false alarm after all."""
        self.shapes = [each for each in self.shapes if each.alert_id != alert_id]

    def set_aside(self, observation: Observation, alerted: Set[tuple[str, int]], now_s: float) -> None:
        """Move the shapes from an observation's people to its others, except bodies that are `alerted`."""
        sensor = observation.sensor
        for body in observation.others:
            if body.kind == "pet" and body.in_view:
                self._note_pet(body, sensor, now_s)
        for person in list(observation.people):
            if (sensor, person.serial) not in alerted and self._recognises(person, sensor, now_s):
                observation.people.remove(person)
                observation.others.append(person)

    def _note_pet(self, pet: ObservedPerson, sensor: str, now_s: float) -> None:
        """Keep a pet's latest shape in place of its last, for when the tracker finds it again."""
        self.shapes = [each for each in self.shapes if each.alert_id or each.seen_s == now_s]
        if pet.still_s > 1.0:
            shape_m = shape_of(pet)
            self.add(
                HarmlessShape(
                    shape_m=shape_m, sensor=sensor, place_m=pet.place_m, seen_s=now_s, alert_id=None
                )
            )

    def _recognises(self, person: ObservedPerson, sensor: str, now_s: float) -> bool:
        """Whether a body is one of the shapes. Those that a person has disturbed are forgotten."""
        self.shapes = [
            each
            for each in self.shapes
            if now_s - each.seen_s < (HEAP_UNSEEN_S if each.alert_id else PET_UNSEEN_S)
        ]
        if not person.found_down or person.has_moved or person.transition:
            if person.posture == "on_floor":
                self.shapes = [
                    each for each in self.shapes if math.dist(each.place_m, person.place_m) > DISTURBED_M
                ]
            return False
        for known in self.shapes:
            if known.sensor == sensor and has_shape(person, known.shape_m):
                known.seen_s = now_s
                return True
        return False

    @property
    def revision(self) -> tuple[float, ...]:
        """A value that differs when there is something new to save."""
        return tuple(each.seen_s // SAVE_EVERY_S for each in self.shapes)
