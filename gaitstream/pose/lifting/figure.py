"""One person in one picture, at a distance that is not known yet."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitstream.pose.landmarks import LANDMARKS, Landmarks
from gaitstream.pose.lifting.joints import ANKLES, HIPS, KNEES, SHOULDERS
from gaitstream.pose.lifting.lens import Lens, facing
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.skeleton import Floats

CORE = np.array(SHOULDERS + HIPS + KNEES + ANKLES)  # the landmarks that give a body its size and place
SEEN = 0.5  # of the network's visibility
CLEAR_HEAT = 0.45
HIDDEN_WEIGHT = 0.1  # of a landmark that is not seen
MIN_COSINE = 0.3  # between a landmark's ray and that of the hips
MAX_DEPTH_SHARE = 0.5  # of the distance
MIN_SPREAD = 0.005  # of the landmarks, in radians

# Makes the middles of the shoulders, hips, knees and ankles from all the landmarks.
CHAIN = np.eye(LANDMARKS)[CORE].reshape(4, 2, LANDMARKS).mean(axis=1)


@dataclass(frozen=True, slots=True, eq=False)
class Figure:
    """Landmarks on their rays, on level axes about the camera, and scaled so that the hips are 1 away."""

    spots: Floats  # (33, 2) in the picture, as `Lens.spots`
    rays: Floats  # (33, 3), each reaching as deep as the hips
    points: Floats  # (33, 3), at the depths that the network gives
    rises: Floats  # (33,) how far above the hips each seems to be
    sight: Floats  # the way to the hips
    seen: NDArray[np.bool_]  # (33,)
    weights: Floats  # (8,) of `CORE`
    legs_seen: bool
    is_clear: bool  # or else the network has only guessed at the pose
    network_m: float  # how far away the network's own metres put it

    @classmethod
    def of(cls, person: Landmarks, lens: Lens, mounting: Mounting) -> "Figure | None":
        """None if the landmarks form no body."""
        if not math.isfinite(person.pixels.sum() + person.world_m.sum()):
            return None
        spots = lens.spots(person.pixels)
        rays = np.full((LANDMARKS, 3), mounting.zoom, float)
        rays[:, :2] = spots
        sight = CHAIN[1] @ rays
        sight /= math.sqrt(sight @ sight)
        rays /= np.maximum(rays @ sight, MIN_COSINE * mounting.zoom)[:, None]
        seen = (person.visibility > SEEN) & lens.shows(person.pixels)
        weights = np.where(seen[CORE], 1.0, HIDDEN_WEIGHT)
        distance_m = _fitted_distance_m(rays[CORE] @ facing(sight)[:2].T, person.world_m[CORE], weights)
        if not distance_m > 0:
            return None
        depths = (person.world_m[:, 2:] / distance_m).clip(-MAX_DEPTH_SHARE, MAX_DEPTH_SHARE)
        rays = rays @ mounting.level.T
        sight = mounting.level @ sight
        rises = (rays[:, 1] - sight[1]) / (math.hypot(sight[0], sight[2]) + 1e-3)
        legs_seen = bool(seen[KNEES].any() and seen[ANKLES].any())
        is_clear = person.heat > CLEAR_HEAT
        return cls(
            spots, rays, rays * (1 + depths), rises, sight, seen, weights, legs_seen, is_clear, distance_m
        )


def _fitted_distance_m(across: Floats, world_m: Floats, weights: Floats) -> float:
    """The distance at which the network's pose in metres spreads as widely as the landmarks do."""
    shares = weights / weights.sum()
    offsets_m = -world_m[:, :2] - across * world_m[:, 2:]
    offsets_m = offsets_m - shares @ offsets_m
    across = across - shares @ across
    spread = math.sqrt((shares @ (across * across)).sum())
    return math.sqrt((shares @ (offsets_m * offsets_m)).sum()) / spread if spread > MIN_SPREAD else math.nan
