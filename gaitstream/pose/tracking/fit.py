"""A body that the landmark network has fitted to a picture."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaitstream.pose.landmarks import LANDMARKS
from gaitstream.pose.tracking.crop import Crop
from gaitstream.skeleton import Floats

SAME_BODY = 0.05  # `Fit.distance_to`
_OVERLAPPING = 0.1
_CLEAR_HEAT = 0.55  # people who stand reach it; furniture, and many who lie, do not
_CLEAR_PRESENCE = 0.5
_EDGE = 0.15  # in crops
# From ear to ear, down and across the trunk, and down the legs.
_LINES = ((7, 8), (11, 23), (12, 24), (11, 24), (12, 23), (23, 25), (24, 26), (25, 27), (26, 28))
_POINT_WEIGHTS = np.array(
    [np.bincount(line, (1 - along, along), LANDMARKS) for line in _LINES for along in (0.15, 0.5, 0.85)]
)


@dataclass(frozen=True, eq=False)
class Fit:
    """`Landmarks` before anyone has judged them: the network fits a body to whatever it is shown."""

    pixels: Floats
    world_m: Floats
    visibility: Floats
    presence: float
    heat: float
    crop: Crop  # the one in which this body is upright and centred
    picture_size: tuple[int, int]  # width, height

    @property
    def head(self) -> Floats:
        head: Floats = self.pixels[0]
        return head

    @property
    def is_clear(self) -> bool:
        return self.heat >= _CLEAR_HEAT and self.presence >= _CLEAR_PRESENCE

    @property
    def is_at_edge(self) -> bool:
        """Whether the hips are at the picture's left or right edge, or beyond any."""
        width, height = self.picture_size
        margin = _EDGE * self.crop.side
        return not (margin < self.crop.x < width - margin and 0 < self.crop.y < height)

    @cached_property
    def points(self) -> Floats:
        """(n, 2): pixels spread over the head, trunk and legs."""
        return _POINT_WEIGHTS @ self.pixels

    @cached_property
    def in_view(self) -> float:
        """The share of the points that are in the picture."""
        return float(((self.points >= 0) & (self.points < self.picture_size)).all(axis=1).mean())

    def distance_to(self, other: Fit) -> float:
        """How far one body is from lying on the other, either way up, in the larger's crops."""
        apart = np.linalg.norm(self.points[:, None] - other.points, axis=2)
        nearest = min(apart.min(axis=0).mean(), apart.min(axis=1).mean())
        return float(nearest / max(self.crop.side, other.crop.side))

    def shift_from(self, other: Fit) -> float:
        """How far the body's parts have moved from `other`, in that one's crops."""
        return float(np.linalg.norm(self.points - other.points, axis=1).mean() / other.crop.side)

    def overlaps(self, others: Iterable[Fit]) -> bool:
        """Whether this is one of the others, or a guess that borrows some of their limbs."""
        least = SAME_BODY if self.is_clear else _OVERLAPPING
        return any(self.distance_to(other) <= least for other in others)
