"""What the pose networks see of the people in one picture."""

from collections.abc import Sequence
from dataclasses import dataclass

from gaitstream.skeleton import Floats

LANDMARKS = 33  # BlazePose's, in its order


@dataclass(frozen=True, slots=True, eq=False)
class Landmarks:
    """One person in one picture."""

    id: str  # the same while they are followed
    pixels: Floats  # (33, 2): right and down from the top left corner; may be outside the picture
    world_m: Floats  # (33, 3) from between the hips: right, down and away, as seen along the line of sight
    visibility: Floats  # (33,) from 0 to 1
    presence: float  # that this is a person, from 0 to 1
    heat: float = 1.0  # how sure the network is of the large joints: over 0.55 when clear, under 0.45 a guess


@dataclass(frozen=True, slots=True, eq=False)
class PoseFrame:
    """Everyone in one picture, which has been turned upright."""

    time_s: float
    width: int
    height: int
    people: Sequence[Landmarks] = ()
