"""Pixels to rays, for a lens without distortion."""

import math
from dataclasses import dataclass

import numpy as np

from gaitstream.skeleton import Floats

USUAL_DIAGONAL_DEG = 80.0  # between a webcam's and a security camera's


@dataclass(frozen=True, slots=True)
class Lens:
    """A picture's size and focal length. The length is never learnt, since every saved place would move."""

    width: int
    height: int
    focal_px: float

    @classmethod
    def of(cls, width: int, height: int, field_of_view_deg: float | None) -> "Lens":
        """The field of view is across the picture's longer side."""
        across_px = max(width, height) if field_of_view_deg else math.hypot(width, height)
        half = math.radians(field_of_view_deg or USUAL_DIAGONAL_DEG) / 2
        return cls(width, height, across_px / 2 / math.tan(half))

    def rays(self, pixels: Floats) -> Floats:
        """Unit vectors in the camera's space: left, up and ahead."""
        rays = np.full((len(pixels), 3), self.focal_px)
        rays[:, :2] = (self.width / 2, self.height / 2) - pixels
        return np.asarray(rays / np.sqrt((rays * rays).sum(axis=1))[:, None])

    def shows(self, pixels: Floats) -> np.ndarray:
        """Which of them are inside the picture."""
        return np.asarray(((pixels >= 0) & (pixels <= (self.width, self.height))).all(axis=1))


def facing(ray: Floats) -> Floats:
    """The axes of a camera that is turned to look along a ray, as rows: its left, its up and the ray."""
    x, y, z = ray.tolist()
    k = 1 / (1 + z)
    return np.array([[1 - k * x * x, -k * x * y, -x], [-k * x * y, 1 - k * y * y, -y], [x, y, z]])


def levelling(tilt_rad: float, roll_rad: float = 0.0) -> Floats:
    """The level axes in the space of a camera that looks down by `tilt_rad`, as rows: left, up and ahead."""
    cos = math.cos(tilt_rad)
    sin = math.sin(tilt_rad)
    tilted = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    cos = math.cos(roll_rad)
    sin = math.sin(roll_rad)
    return np.asarray(tilted @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]))
