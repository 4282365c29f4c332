"""Resting places: where lying low is no cause for alarm."""

from collections.abc import Sequence

from gaitstream.config.analysis import RestingPlace
from gaitstream.config.rooms import Room
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import Observation, ObservedPerson
from gaitstream.engine.scene.planes import floor_coordinates_m


class RestingPlaces:
    """A room's configured beds and sofas.

    They are measured from its own sensor, in whose space all observations are.
    """

    def __init__(self, sensors: Sequence[Room]) -> None:
        self._places = sensors[0].resting if sensors else ()

    def apply(self, observation: Observation) -> None:
        """Edit an observation, so that whoever is down in a resting place is lying and has not dropped."""
        if not (self._places and observation.up):
            return
        for person in observation.people:
            if self.place_of(observation.up, person):
                if person.posture == "on_floor":
                    person.posture = "lying"
                if person.transition != "rose":
                    person.transition = None

    def place_of(self, up: Vector, person: ObservedPerson) -> RestingPlace | None:
        """The first resting place that a person is in. `up` is the floor's normal."""
        if not self._places:
            return None
        left_m, ahead_m = floor_coordinates_m(up, person.place_m)
        for place in self._places:
            if -place.right_m <= left_m <= place.left_m and place.near_m <= ahead_m <= place.far_m:
                return place
        return None
