"""Where people have lain down from a seat and stayed up there.

From a high camera, a figure's size hardly tells a bed from the floor behind it. But that floor cannot be seen
through the bed, so whoever is found there is on it.
"""

import math
from typing import NamedTuple

from gaitstream.pose.lifting.figure import CHAIN, Figure
from gaitstream.pose.lifting.placing import Expected

MAX_BEDS = 6
SAME_PLACE_M = 0.4
SPREAD_M = 0.25


class Bed(NamedTuple):
    """The hips of someone who lay there, as in `Lens.spots`. The distance is through the assumed lens."""

    left: float
    up: float
    distance_m: float

    @classmethod
    def under(cls, figure: Figure, distance_m: float, zoom: float) -> "Bed":
        left, up = (CHAIN[1] @ figure.spots).tolist()
        return cls(left, up, distance_m / _stretch(left, up, zoom))

    def aside_m(self, spot: tuple[float, float]) -> float:
        """How far the line of sight to a spot in the picture passes from it."""
        return self.distance_m * math.dist(self[:2], spot) / math.hypot(self.left, self.up, 1)


def _stretch(left: float, up: float, zoom: float) -> float:
    """How much further a spot is through the learnt lens than through the assumed one."""
    return math.hypot(left, up, zoom) / math.hypot(left, up, 1)


def with_bed(beds: tuple[Bed, ...], bed: Bed) -> tuple[Bed, ...]:
    return (*(each for each in beds if each.aside_m(bed[:2]) > SAME_PLACE_M), bed)[-MAX_BEDS:]


def without_those_behind(beds: tuple[Bed, ...], feet: tuple[float, float]) -> tuple[Bed, ...]:
    """Where feet are seen to walk, no bed hides the floor any more."""
    return tuple(bed for bed in beds if bed.aside_m(feet) > SAME_PLACE_M / 2)


def on_bed(beds: tuple[Bed, ...], figure: Figure, zoom: float) -> Expected | None:
    """How far away a figure is, if it is where a bed is."""
    left, up = (CHAIN[1] @ figure.spots).tolist()
    for bed in beds:
        if bed.aside_m((left, up)) < SAME_PLACE_M:
            return Expected(bed.distance_m * _stretch(left, up, zoom), SPREAD_M)
    return None
