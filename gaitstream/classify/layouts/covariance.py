"""The input of Khokhlova et al. 2018: the covariance of both knees' and hips' flexion."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from gaitstream.classify.layouts.base import InputLayout, Shapes
from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, PHASES, RATE_HZ, SPINE_MID
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import Floats

_ROWS, _COLUMNS = np.triu_indices(4)
# The three joints of each flexion angle.
_PROXIMAL = [*HIP, SPINE_MID, SPINE_MID]
_VERTEX = [*KNEE, *HIP]
_DISTAL = [*ANKLE, *KNEE]
_RIGHT_FIRST = [1, 0, 3, 2]


def flexions_deg(joints_m: Floats) -> Floats:
    """The (n, 4) flexions of (n, 25, 3) joints: left and right knee, left and right hip. Straight is 0."""
    upper = joints_m[:, _VERTEX] - joints_m[:, _PROXIMAL]
    lower = joints_m[:, _DISTAL] - joints_m[:, _VERTEX]
    lengths = np.linalg.norm(upper, axis=2) * np.linalg.norm(lower, axis=2)
    return np.asarray(np.degrees(np.arccos(((upper * lower).sum(axis=2) / (lengths + 1e-12)).clip(-1, 1))))


def covariance(angles_deg: Floats, equation: int) -> Floats:
    """The 4 x 4 covariance matrix of (frames, 4) angles, by the paper's equation 1 or 2.

    Equation 2 is as the paper prints it, P (I/T - 1) P' / (T - 1). It does not take the means out.
    """
    frames = len(angles_deg)
    sums = angles_deg.sum(axis=0, dtype=np.float64)
    products = angles_deg.T.astype(np.float64) @ angles_deg
    if equation == 1:
        return np.asarray((products - np.outer(sums, sums) / frames) / (frames - 1))
    return np.asarray((products / frames - np.outer(sums, sums)) / (frames - 1))


class Covariance(InputLayout):
    """The covariance of the four flexion angles, over a cycle or a window of frames."""

    name = "flexion-covariance-1"

    equation: Literal[1, 2] = 1
    window_frames: int | None = Field(None, ge=30, le=900)  # at 30 Hz; without it, the cycle
    logarithm: bool = False  # of the matrix, which evens out its skewed spread; not in the paper

    def shapes(self) -> Shapes:
        return {"cycle": (len(_ROWS),)}

    def values(self, angles_deg: Floats) -> Floats:
        """The upper triangle of the angles' covariance matrix, which is symmetric."""
        matrix = covariance(angles_deg, self.equation)
        if self.logarithm and np.isfinite(matrix).all():
            eigenvalues, eigenvectors = np.linalg.eigh(matrix)
            matrix = eigenvectors * np.log1p(np.abs(eigenvalues)) @ eigenvectors.T
        return matrix[_ROWS, _COLUMNS]

    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        """The values for the cycle, or for a window that ends with it and is cut to the walk so far."""
        last = walk[-1]
        from_s = last.end_s - (self.window_frames - 1) / RATE_HZ if self.window_frames else last.start_s
        strides = [last]
        for later, earlier in pairwise(reversed(walk)):
            if later.start_s <= from_s or not earlier.start_s < later.start_s <= earlier.end_s:
                break
            strides.insert(0, earlier)
        times_s = np.empty(0)
        angles_deg = np.empty((0, 4))
        for stride in strides:
            kept = times_s < stride.start_s
            times_s = np.r_[times_s[kept], np.linspace(stride.start_s, stride.end_s, PHASES)]
            angles_deg = np.r_[angles_deg[kept], flexions_deg(stride.pose_m)]
        frames = int((last.end_s - max(from_s, times_s[0])) * RATE_HZ + 1e-6) + 1
        grid_s = last.end_s - np.arange(frames) / RATE_HZ
        order = _RIGHT_FIRST if last.side == "right" else range(4)
        resampled_deg = np.stack([np.interp(grid_s, times_s, angles_deg[:, k]) for k in order], 1)
        return {"cycle": self.values(resampled_deg)}
