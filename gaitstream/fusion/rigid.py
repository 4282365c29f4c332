"""Rigid transforms between two sensors' spaces."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitstream.errors import InputError
from gaitstream.skeleton import Floats

MIN_SPREAD_M = 0.05  # of the points, across the line through them


@dataclass(frozen=True, eq=False)
class RigidTransform:
    """A rotation and then a translation. Calling it transforms (..., 3) points."""

    rotation: Floats  # (3, 3)
    translation_m: Floats

    @classmethod
    def of(
        cls, rotation_deg: Sequence[float] | Floats, translation_m: Sequence[float] | Floats
    ) -> RigidTransform:
        """The transform of a rotation vector (the axis times the angle) and a translation."""
        vector = np.radians(rotation_deg)
        angle = float(np.linalg.norm(vector))
        skew = np.cross(np.eye(3), vector / (angle or 1.0))
        rotation = np.eye(3) + math.sin(angle) * skew + (1 - math.cos(angle)) * skew @ skew
        return cls(rotation, np.array(translation_m, np.float64))

    @property
    def rotation_deg(self) -> Floats:
        """The rotation vector: the axis times the angle."""
        # The axis is what the rotation leaves alone; this holds at half a turn too, as for facing sensors.
        axis = np.linalg.svd(self.rotation - np.eye(3))[2][2]
        skew = self.rotation - self.rotation.T
        sine = axis @ (skew[2, 1], skew[0, 2], skew[1, 0]) / 2
        return np.asarray(axis * math.degrees(math.atan2(sine, (np.trace(self.rotation) - 1) / 2)))

    def to_toml(self) -> str:
        """The two lines that place a second sensor in the configuration."""
        return (
            f"rotation_deg = {_rounded(self.rotation_deg, 2)}\n"
            f"translation_m = {_rounded(self.translation_m, 3)}"
        )

    def __call__(self, points_m: Floats) -> Floats:
        return np.asarray(points_m @ self.rotation.T + self.translation_m)


def fit_rigid(points_m: Floats, onto_m: Floats) -> tuple[RigidTransform, Floats]:
    """The least-squares transform of (n, 3) points onto others (Kabsch), and the distance left at each."""
    if len(points_m) < 3:
        raise InputError(f"a transform needs at least 3 points, and there are {len(points_m)}")
    centre_m = points_m.mean(axis=0)
    onto_centre_m = onto_m.mean(axis=0)
    left, spreads, right = np.linalg.svd((onto_m - onto_centre_m).T @ (points_m - centre_m) / len(points_m))
    if spreads[1] < MIN_SPREAD_M**2:
        raise InputError("the points lie on one line, which leaves the turn about it open")
    rotation = left * (1, 1, np.sign(np.linalg.det(left @ right))) @ right
    rigid = RigidTransform(rotation, onto_centre_m - rotation @ centre_m)
    return rigid, np.linalg.norm(rigid(points_m) - onto_m, axis=1)


def _rounded(values: Floats, digits: int) -> list[float]:
    return [round(float(value), digits) + 0.0 for value in values]  # adding 0.0 turns -0.0 into 0.0
