"""Frames as the arguments of `advance`. That checks neither types nor bounds, so this does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import JOINTS, TRACKED, Chunk, Frame

Arrays = tuple[NDArray[Any], ...]  # times, first rows, keys, positions, states, orientations, floor
MAX_ROWS = 8  # bodies of one frame that `FrameBuffer` holds
_NO_FLOOR = np.zeros((0, 4))
_NO_ORIENTATIONS = np.zeros((0, JOINTS, 4))


def _plain_array(values: Any, dtype: type) -> NDArray[Any]:
    """`values` as a contiguous, aligned and writeable array of `dtype`."""
    array: NDArray[Any] = np.ascontiguousarray(values, dtype)
    return array if array.flags.behaved else array.copy()


def _keys_of(ids: Sequence[str], names: dict[int, str]) -> NDArray[np.int64]:
    """The integer key of each id. Also records the ids in `names`."""
    distinct = set(ids)
    for name in distinct:
        names[hash(name)] = name
    if len(distinct) == 1:
        return np.array([hash(ids[0])], np.int64).repeat(len(ids))
    return np.fromiter(map(hash, ids), np.int64, len(ids))


def arrays_of(chunk: Chunk, names: dict[int, str], with_orientations: bool) -> Arrays:
    """A chunk as arrays. Also records the bodies' ids in `names`, by key."""
    keys = _keys_of(chunk.body_ids, names)
    orientations = chunk.orientations if with_orientations else _NO_ORIENTATIONS
    return (
        _plain_array(chunk.time_s, np.float64),
        _plain_array(chunk.first_row, np.int64),
        keys,
        _plain_array(chunk.positions_m, np.float64),
        _plain_array(chunk.states, np.uint8),
        np.zeros((len(keys), JOINTS, 4)) if orientations is None else _plain_array(orientations, np.float64),
        _NO_FLOOR if chunk.floor is None else _plain_array(chunk.floor, np.float64),
    )


class FrameBuffer:
    """The arrays for a single frame, which are used again for the next."""

    def __init__(self, with_orientations: bool) -> None:
        time_s = np.zeros(1)
        first_row = np.zeros(2, np.int64)
        keys = np.zeros(MAX_ROWS, np.int64)
        positions_m = np.zeros((MAX_ROWS, JOINTS, 3))
        states = np.zeros((MAX_ROWS, JOINTS), np.uint8)
        self._orientations = np.zeros((MAX_ROWS if with_orientations else 0, JOINTS, 4))
        floor = np.zeros((1, 4))
        self._with_orientations = with_orientations
        common = time_s, first_row, keys, positions_m, states, self._orientations
        self._with_floor = (*common, floor)
        self._without_floor = (*common, _NO_FLOOR)
        # A memory view stores a number in a fraction of NumPy's time.
        self._views: tuple[Any, ...] = time_s.data, first_row.data, keys.data, floor[0].data
        self._rows = list(zip(positions_m, states, strict=True))

    def fill(self, frame: Frame, names: dict[int, str]) -> Arrays:
        """Copy a frame into the arrays and return them. Also records the bodies' ids in `names`, by key."""
        time_s, first_row, keys, floor = self._views
        time_s[0] = frame.time_s
        first_row[1] = len(frame.bodies)
        for row, body in enumerate(frame.bodies):
            shape = getattr(body.positions_m, "shape", None) or np.shape(body.positions_m)
            if shape != (JOINTS, 3):
                raise ValueError(f"positions_m has shape {shape}, expected (25, 3)")
            keys[row] = key = hash(body.id)
            names[key] = body.id
            positions_m, states = self._rows[row]
            positions_m[...] = body.positions_m
            states[...] = TRACKED if body.states is None else body.states
            if self._with_orientations:
                self._orientations[row] = 0.0 if body.orientations is None else body.orientations
        if frame.floor is None:
            return self._without_floor
        floor[0], floor[1], floor[2], floor[3] = frame.floor
        return self._with_floor
