"""The turned square of a picture that a network is shown."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import bound, filling_kernel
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


class Sampler:
    """Copies crops out of pictures. Outside a picture it gives black, or else repeats the edges."""

    def __init__(self, repeat_edges: bool) -> None:
        self._repeat_edges = repeat_edges
        any_strides = np.zeros((4, 4, 3), np.uint8)[::2, ::2]
        self._sample = bound(_sample, any_strides, 0.0, 0.0, 0.0, 0.0, True, np.zeros((2, 2, 3), np.float32))

    def fill(self, out: Floats, rgb: Any, crop: Crop) -> None:
        """Fill `out`, contiguous float32 of (n, n, 3), with values from 0 to 1."""
        step = crop.side / len(out)
        across = step * math.cos(crop.angle_rad)
        down = step * math.sin(crop.angle_rad)
        self._sample(rgb, float(crop.x), float(crop.y), across, down, self._repeat_edges, out)


@filling_kernel
def _sample(
    rgb: Any, x: float, y: float, across: float, down: float, repeat_edges: bool, out: Floats
) -> None:
    """Bilinear. One step along a row of `out` goes `across` and `down` in the picture."""
    last_row = rgb.shape[0] - 1
    last_column = rgb.shape[1] - 1
    middle = (len(out) - 1) / 2
    for row in range(len(out)):
        start_x = x - 0.5 - middle * across - (row - middle) * down
        start_y = y - 0.5 - middle * down + (row - middle) * across
        for column in range(len(out)):
            at_x = start_x + column * across
            at_y = start_y + column * down
            inside = -0.5 <= at_x <= last_column + 0.5 and -0.5 <= at_y <= last_row + 0.5
            scale = np.float32(1 / 255 if inside or repeat_edges else 0)
            at_x = min(at_x, last_column) if at_x > 0 else 0.0
            at_y = min(at_y, last_row) if at_y > 0 else 0.0
            left = np.uint32(at_x)
            top = np.uint32(at_y)
            right = np.uint32(min(left + 1, last_column))
            bottom = np.uint32(min(top + 1, last_row))
            to_right = np.float32(at_x - left)
            to_bottom = np.float32(at_y - top)
            for colour in range(3):
                upper = np.float32(rgb[top, left, colour])
                upper += to_right * (np.float32(rgb[top, right, colour]) - upper)
                lower = np.float32(rgb[bottom, left, colour])
                lower += to_right * (np.float32(rgb[bottom, right, colour]) - lower)
                out[row, column, colour] = scale * (upper + to_bottom * (lower - upper))
