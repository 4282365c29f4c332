"""Resting places: where lying low is no cause for alarm."""

from __future__ import annotations

from collections.abc import Sequence

from gaitstream.config.analysis import RestingPlace
from gaitstream.config.rooms import Room
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import Observation, ObservedPerson
from gaitstream.engine.scene.planes import floor_coordinates_m


class RestingPlaces:
    """Rectangles are measured from the room's own sensor, into whose space all glances have been put."""

    def __init__(self, sensors: Sequence[Room]) -> None:
        self._places: Sequence[RestingPlace] = sensors[0].resting if sensors else ()

    def excuse(self, glance: Observation) -> None:
        """Whoever is down in one is lying on furniture, and has not dropped."""
        for seen in glance.people if self._places else ():
            if glance.up and self.place_of(glance.up, seen):
                seen.posture = "lying" if seen.posture == "on_floor" else seen.posture
                seen.transition = seen.transition if seen.transition == "rose" else None

    def place_of(self, up: Vector, seen: ObservedPerson) -> RestingPlace | None:
        if not self._places:
            return None
        left_m, ahead_m = floor_coordinates_m(up, seen.place_m)
        found = (
            p for p in self._places if -p.right_m <= left_m <= p.left_m and p.near_m <= ahead_m <= p.far_m
        )
        return next(found, None)
