"""A recording's first bodies, thinned out to what shows how people stand and move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import Chunk, Floats, Joint

RATE_HZ = 10.0
LAG_S = (0.45, 1.1)  # about a step: long enough for travel to stand out from noise
_LEFT = [Joint.ShoulderLeft, Joint.HipLeft, Joint.KneeLeft, Joint.AnkleLeft, Joint.FootLeft]
_RIGHT = [Joint.ShoulderRight, Joint.HipRight, Joint.KneeRight, Joint.AnkleRight, Joint.FootRight]
_APART_S = 1e6  # each body gets a stretch of one time line


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    return vectors / length(vectors)[..., None]


def quantile(values: Floats, share: float = 0.5) -> float:
    """A quantile of the finite values, or NaN. NumPy's takes longer than reading a short file."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[int(share * len(known))]) if len(known) else np.nan


@dataclass(frozen=True)
class BodySample:
    """A row for each body, at most ten times a second, in the file's own unit and axes."""

    time_s: Floats
    positions: Floats  # (rows, 25, 3), NaN for zeros
    later: NDArray[np.intp]  # the same body about a step on, or the row itself
    shoulders: Floats  # these five are midway between left and right
    pelvis: Floats
    knees: Floats
    ankles: Floats
    feet: Floats
    right: Floats  # from the joints named left to those named right

    @classmethod
    def of(cls, chunks: Sequence[Chunk]) -> BodySample:
        time_s = np.concatenate([np.repeat(chunk.time_s, np.diff(chunk.first_row)) for chunk in chunks])
        numbers: dict[str, int] = {}
        bodies = [numbers.setdefault(name, len(numbers)) for chunk in chunks for name in chunk.body_ids]
        line_s = np.nan_to_num(time_s - quantile(time_s)).clip(-_APART_S / 3, _APART_S / 3)
        line_s += _APART_S * np.array(bodies)
        rows = np.unique(np.floor(line_s * RATE_HZ + 0.01), return_index=True)[1]
        line_s = line_s[rows]
        later = np.searchsorted(line_s, line_s + LAG_S[0]).clip(max=len(rows) - 1)
        lag_s = line_s[later] - line_s
        later = np.where((lag_s >= LAG_S[0]) & (lag_s < LAG_S[1]), later, np.arange(len(rows)))
        positions = np.concatenate([chunk.positions_m for chunk in chunks])[rows]
        positions[dot(positions, positions) == 0] = np.nan
        left = positions[:, _LEFT]
        right = positions[:, _RIGHT]
        shoulders, pelvis, knees, ankles, feet = ((left + right) / 2).swapaxes(0, 1)
        across = right[:, :2] - left[:, :2]
        across = across[:, 1] + np.where(np.isnan(across[:, 0]), 0, across[:, 0])
        return cls(time_s[rows], positions, later, shoulders, pelvis, knees, ankles, feet, across)
