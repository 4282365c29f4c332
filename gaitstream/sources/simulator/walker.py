"""A simulated person whose strides are known exactly. No accuracy figure may come from one.

Each gait is five harmonics of every joint, averaged over acted walks by tools/fit_simulator.py.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gaitstream.events import Side
from gaitstream.skeleton import OPPOSITE, Floats, Joint

GAITS_FILE = Path(__file__).with_name("gaits.json")
HARMONICS = 5
LOWER_LEGS = [Joint[part + side] for part in ("Knee", "Ankle", "Foot") for side in ("Left", "Right")]
_HIPS = [Joint.HipLeft, Joint.HipRight]
_ANKLES = {"left": Joint.AnkleLeft, "right": Joint.AnkleRight}


@cache
def _gaits() -> Any:
    return json.loads(GAITS_FILE.read_text(encoding="utf-8"))["gaits"]


def harmonic_basis(phase: Floats) -> Floats:
    """A constant, then the cosines and the sines of the harmonics, for each phase (in strides)."""
    angles = 2 * np.pi * phase[:, None] * np.arange(1, HARMONICS + 1)
    return np.concatenate([np.ones((len(phase), 1)), np.cos(angles), np.sin(angles)], axis=1)


@dataclass(frozen=True)
class Walker:
    """Someone who walks along a straight path with one gait and a constant stride."""

    gait: str
    stride_time_s: float
    stride_length_m: float
    affected_side: Side = "right"
    leg_length_m: float = 0.78

    @classmethod
    def usual(cls, gait: str = "normal", affected_side: Side = "right", leg_length_m: float = 0.78) -> Walker:
        """A walker with the stride time and length with which this gait was acted."""
        shape = _gaits()[gait]
        return cls(
            gait, shape["stride_time_s"], shape["stride_legs"] * leg_length_m, affected_side, leg_length_m
        )

    @property
    def speed_m_s(self) -> float:
        return self.stride_length_m / self.stride_time_s

    def pose_m(self, time_s: Floats) -> Floats:
        """The joints at these times, (n, 25, 3): right of the path, above the floor, and along the path."""
        shape = _gaits()[self.gait]
        basis = harmonic_basis(time_s / self.stride_time_s)
        pose_m = np.einsum("nh,jah->nja", basis, np.array(shape["harmonics"])) * self.leg_length_m
        # The legs swing in proportion to the stride, or the feet would slide.
        gain = self.stride_length_m / (shape["stride_legs"] * self.leg_length_m)
        pelvis_m = pose_m[:, _HIPS, 2].mean(axis=1, keepdims=True)
        pose_m[:, LOWER_LEGS, 2] = pelvis_m + gain * (pose_m[:, LOWER_LEGS, 2] - pelvis_m)
        pose_m[..., 2] += self.speed_m_s * time_s[:, None]
        return np.asarray(pose_m if self.affected_side == "right" else pose_m[:, OPPOSITE] * (-1, 1, 1))

    def heel_strikes_s(self, side: Side, duration_s: float) -> Floats:
        """The times when that ankle is furthest ahead of the pelvis, to a thousandth of a stride."""
        time_s = np.linspace(0, self.stride_time_s, 1000, endpoint=False)
        along_m = self.pose_m(time_s)[..., 2]
        first_s = time_s[np.argmax(along_m[:, _ANKLES[side]] - along_m[:, _HIPS].mean(axis=1))]
        return np.arange(first_s, duration_s, self.stride_time_s)
