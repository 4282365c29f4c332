"""The turned square of a picture that a network is shown."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gaitstream.skeleton import Floats

QUARTER_RAD = math.pi / 2
BODY_MARGIN = 1.25  # around the body's circle, as the landmark network was trained
_JITTER = 0.1  # of a side
_LEAST_STEP = 0.2


@dataclass(frozen=True, slots=True)
class Crop:
    """A square in a picture's pixels. It may reach outside the picture."""

    x: float  # of the centre
    y: float
    side: float
    angle_rad: float = 0.0  # by which its top is turned clockwise

    @classmethod
    def around_body(cls, hips: Floats, above_head: Floats) -> Crop:
        """The crop in which a body is upright, from the centre and the top of the circle around it."""
        right, down = map(float, above_head - hips)
        side = 2 * BODY_MARGIN * math.hypot(right, down)
        return cls(float(hips[0]), float(hips[1]), side, math.atan2(right, -down))

    def turned(self, quarters: float) -> Crop:
        return replace(self, angle_rad=self.angle_rad + quarters * QUARTER_RAD)

    def towards(self, new: Crop) -> Crop:
        """`new`, or only part of the way if that is near: a crop's jitter comes back in the landmarks."""
        turn_rad = math.remainder(new.angle_rad - self.angle_rad, math.tau)
        change_px = math.hypot(new.x - self.x, new.y - self.y) + abs(new.side - self.side)
        change = change_px / self.side + abs(turn_rad) / 4
        share = min(1.0, _LEAST_STEP + change / _JITTER)
        return Crop(
            self.x + share * (new.x - self.x),
            self.y + share * (new.y - self.y),
            self.side + share * (new.side - self.side),
            self.angle_rad + share * turn_rad,
        )

    def holds_centre_of(self, other: Crop) -> bool:
        return math.hypot(other.x - self.x, other.y - self.y) <= self.side / 2

    def rotation(self) -> Floats:
        """(2, 2): rows of right and down in the crop, times this, are right and down in the picture."""
        cos = math.cos(self.angle_rad)
        sin = math.sin(self.angle_rad)
        return np.array([[cos, sin], [-sin, cos]])

    def to_picture(self, fractions: Floats) -> Floats:
        """The picture's pixels for points (..., 2) that run from 0 to 1 across the crop."""
        return (fractions - 0.5) * self.side @ self.rotation() + (self.x, self.y)
