"""Where people have stood, as the picture shows it. This is all that is learnt of a room."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

STANDING_M = 1.27  # from the ankles to the shoulders of someone of the usual height, as they walk
WALK_PLACES = 3


class Stance(NamedTuple):
    """Someone who stands straight. The places are those of `Lens.spots`."""

    feet_left: float
    feet_up: float
    shoulders_left: float
    shoulders_up: float
    slant_rad: float  # by the network: how far the shoulders are behind the feet, along the line of sight

    @property
    def span(self) -> float:
        return math.dist(self[:2], self[2:4])


@dataclass(eq=False)
class Run:
    """One person's stances at successive places, which agree with each other."""

    stances: list[Stance] = field(default_factory=list)

    @property
    def is_walk(self) -> bool:
        return len(self.stances) >= WALK_PLACES
