"""A recording's first bodies, thinned out to what shows how people stand and move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gaitstream.formats.arrays import dot, quantile
from gaitstream.skeleton import OPPOSITE, Chunk, Floats, Joint

SAMPLE_RATE_HZ = 10.0
LAG_S = (0.45, 1.1)  # about a step: long enough for travel to stand out from noise
_LEFT = [Joint.ShoulderLeft, Joint.HipLeft, Joint.KneeLeft, Joint.AnkleLeft, Joint.FootLeft]
_RIGHT = OPPOSITE[_LEFT]
_BODY_OFFSET_S = 1e6  # between bodies, which are laid end to end on one timeline


@dataclass(frozen=True)
class BodySample:
    """A row for each body, at most ten times a second, in the file's own unit and axes."""

    time_s: Floats
    positions: Floats  # (rows, 25, 3), NaN for zeros
    later: NDArray[np.intp]  # the row of the same body about a step later, or else the row itself
    shoulders: Floats  # these five are midway between left and right
    pelvis: Floats
    knees: Floats
    ankles: Floats
    feet: Floats
    right: Floats  # from the joints named left to those named right

    @classmethod
    def of(cls, chunks: Sequence[Chunk]) -> BodySample:
        time_s = np.concatenate([np.repeat(chunk.time_s, np.diff(chunk.first_row)) for chunk in chunks])
        index_of: dict[str, int] = {}
        bodies = [index_of.setdefault(name, len(index_of)) for chunk in chunks for name in chunk.body_ids]
        timeline_s = np.nan_to_num(time_s - quantile(time_s)).clip(-_BODY_OFFSET_S / 3, _BODY_OFFSET_S / 3)
        timeline_s += _BODY_OFFSET_S * np.array(bodies)
        rows = np.unique(np.floor(timeline_s * SAMPLE_RATE_HZ + 0.01), return_index=True)[1]
        timeline_s = timeline_s[rows]
        later = np.searchsorted(timeline_s, timeline_s + LAG_S[0]).clip(max=len(rows) - 1)
        lag_s = timeline_s[later] - timeline_s
        later = np.where((lag_s >= LAG_S[0]) & (lag_s < LAG_S[1]), later, np.arange(len(rows)))
        positions = np.concatenate([chunk.positions_m for chunk in chunks])[rows]
        positions[dot(positions, positions) == 0] = np.nan
        left = positions[:, _LEFT]
        right = positions[:, _RIGHT]
        shoulders, pelvis, knees, ankles, feet = ((left + right) / 2).swapaxes(0, 1)
        across = right[:, :2] - left[:, :2]
        across = across[:, 1] + np.where(np.isnan(across[:, 0]), 0, across[:, 0])
        return cls(time_s[rows], positions, later, shoulders, pelvis, knees, ankles, feet, across)

    def only(self, rows: NDArray[np.intp]) -> BodySample:
        """The sample of these rows, which must be in order."""
        later = np.searchsorted(rows, self.later[rows]).clip(max=len(rows) - 1)
        later = np.where(rows[later] == self.later[rows], later, np.arange(len(rows)))
        return replace(BodySample(**{name: column[rows] for name, column in vars(self).items()}), later=later)
