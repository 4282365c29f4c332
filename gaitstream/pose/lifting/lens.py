"""Pixels to rays, for a lens without distortion."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import Floats

USUAL_DIAGONAL_DEG = 80.0  # between a webcam's and a security camera's


@dataclass(frozen=True, slots=True)
class Lens:
    """A picture's size, and the focal length that was given or is assumed."""

    width: int
    height: int
    focal_px: float

    @classmethod
    def of(cls, width: int, height: int, field_of_view_deg: float | None) -> "Lens":
        """The field of view is across the picture's longer side."""
        across_px = max(width, height) if field_of_view_deg else math.hypot(width, height)
        half = math.radians(field_of_view_deg or USUAL_DIAGONAL_DEG) / 2
        return cls(width, height, across_px / 2 / math.tan(half))

    @property
    def view(self) -> tuple[float, float]:
        """The picture's sides in focal lengths, which are the same at any resolution."""
        return round(self.width / self.focal_px, 2), round(self.height / self.focal_px, 2)

    def spots(self, pixels: Floats) -> Floats:
        """Left and up from the picture's middle, in focal lengths."""
        return np.asarray(((self.width / 2, self.height / 2) - pixels) / self.focal_px)

    def shows(self, pixels: Floats) -> NDArray[np.bool_]:
        """Which of them are inside the picture."""
        return np.asarray(((pixels >= 0) & (pixels <= (self.width, self.height))).all(axis=1))


def facing(ray: Floats) -> Floats:
    """The axes of a camera that is turned to look along a unit ray, as rows: its left, its up and the ray."""
    x, y, z = ray.tolist()
    k = 1 / (1 + z)
    return np.array([[1 - k * x * x, -k * x * y, -x], [-k * x * y, 1 - k * y * y, -y], [x, y, z]])


def levelling(tilt_rad: float, roll_rad: float) -> Floats:
    """The level axes in the space of a camera that looks down by `tilt_rad`, as rows: left, up and ahead."""
    cos = math.cos(tilt_rad)
    sin = math.sin(tilt_rad)
    tilted = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    cos = math.cos(roll_rad)
    sin = math.sin(roll_rad)
    return np.asarray(tilted @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]))
