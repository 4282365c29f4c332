"""What a fixed camera's room looks like without its people, and where the picture differs from that.

All of it is on the small grey picture, whose values are cells here. Brightness is in logarithms, so that a
change of exposure adds the same to every cell, and a dim room is judged like a bright one.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.skeleton import Floats

Mask = NDArray[np.bool_]
Cells = tuple[NDArray[np.intp], NDArray[np.intp]]  # rows, columns

MIN_CHANGE = 0.1  # of a cell's brightness
MIN_PATCH_CELLS = 8
_LOGS = np.log(np.arange(256, dtype=np.float32) + 8)  # the 8 keeps rounding in the dark from being a change
_NOISE_FACTOR = 4.2  # makes four standard deviations
_MIN_CONTRAST = 6  # of 255
_RECENT_S = 0.2
_LEARN_S = (8.0, 120.0)  # the slower room keeps a shadow that has gone from being foreground
_RESTLESS_S = 20.0
_MAX_RESTLESS = 0.3  # a cell that changes more often shows a screen, a fan or a curtain
_NEW_LIGHT = 0.5  # when more of the room differs, a lamp was switched or the camera moved
_COVER_MARGIN = 0.12  # of the body's length
_NEAR = 0.6  # in crops
_PATCH_MARGIN = 1.4
_PREFERENCE = 4


class Background:
    """The room as learnt wherever nobody is followed. Whoever is there from the start is part of it."""

    def __init__(self, picture: Picture) -> None:
        self.grey = _LOGS[picture.small_grey]
        self.time_s = picture.time_s
        self.moving: Mask = np.zeros(self.grey.shape, bool)
        self.foreground: Mask = self.moving.copy()
        self._cell_px = np.array([picture.width, picture.height]) / self.grey.shape[::-1]
        self._recent = self.grey.copy()
        self._rooms = [self.grey.copy() for _ in _LEARN_S]
        self._restless = np.zeros_like(self.grey)
        self._moved_s = np.full(self.grey.shape, -math.inf)
        self._covered = self.moving.copy()
        self._unseen = self.moving.copy()  # behind someone since before they were found
        self._min_change = MIN_CHANGE
        self._elapsed_s = 0.0

    def compare(self, picture: Picture) -> None:
        """Find what is `moving`, and what is `foreground`: not as in the room."""
        self.grey = _LOGS[picture.small_grey]
        self._elapsed_s = max(picture.time_s - self.time_s, 0.0)
        self.time_s = picture.time_s
        self._recent += _median(self.grey - self._recent)
        change = self.grey - self._recent
        noise = _median(np.abs(change[:, 1:] - change[:, :-1]))  # light changes neighbours alike
        self._min_change = max(MIN_CHANGE, _NOISE_FACTOR * noise)
        self.moving = np.abs(change) > self._min_change
        self._moved_s[self.moving] = self.time_s
        self.foreground = self._differs(self._rooms[0]) & self._differs(self._rooms[1])

    def learn(self, bodies: Sequence[Floats]) -> None:
        """Take the last picture into the room, except around these bodies' points."""
        self._covered = self._around(bodies)
        free = ~self._covered
        at_once = free & self._unseen
        if np.count_nonzero(self.foreground & free) > _NEW_LIGHT * np.count_nonzero(free):
            on_bodies = np.zeros_like(free)
            for points in bodies:
                on_bodies[self.cells(points)] = True
            self._unseen = _neighbour_counts(on_bodies) > 0
            at_once = ~self._unseen
        for room, learn_s in zip(self._rooms, _LEARN_S, strict=True):
            room += (self.grey - room) * np.maximum(at_once, free * np.float32(self._share(learn_s)))
        self.foreground &= ~at_once
        self._unseen &= self._covered
        self._recent += self._share(_RECENT_S) * (self.grey - self._recent)
        self._restless += self._share(_RESTLESS_S) * ((self.moving & free) - self._restless)

    def mark_unseen(self, points: Floats) -> None:
        """Note that a body just found may have been learnt as room, so that it leaves no trace."""
        self._unseen |= self._around([points])

    def cells(self, points: Floats) -> Cells:
        """The cells under those of the points that are in the picture."""
        places = np.floor(points / self._cell_px).astype(np.intp)
        columns, rows = places[((places >= 0) & (places < self.grey.shape[::-1])).all(axis=1)].T
        return rows, columns

    def changed_since(self, grey: Floats, cells: Cells) -> float:
        """The share of the cells that are no longer as in an earlier `grey`."""
        return share_of(self._differs(grey.copy()), cells)

    def unexplained(self, mask: Mask) -> Mask:
        """Those of the cells that are away from everyone followed, and do not change all the time."""
        return mask & ~self._covered & (self._restless < _MAX_RESTLESS)

    def foreground_share(self, points: Floats) -> float:
        return share_of(self.foreground, self.cells(points))

    def foreground_left(self, crop: Crop, points: Floats, since_s: float, others: Iterable[Floats]) -> Mask:
        """The foreground that a body may have become: at its points, or near it and moved since then."""
        corners = np.array([crop.x, crop.y]) + np.array([[-_NEAR], [_NEAR]]) * crop.side
        reached = self._around([points]) | (self._around([corners]) & (self._moved_s >= since_s))
        return self.foreground & reached & ~self._around(others)

    def patch(self, mask: Mask, preferred: Mask | None = None) -> Crop | None:
        """A crop around the densest connected patch of the cells, with its longest axis upright."""
        if np.count_nonzero(mask) < MIN_PATCH_CELLS:
            return None
        neighbours = _neighbour_counts(mask)
        solid = neighbours >= 3  # drops specks, and bridges gaps
        patch = np.zeros_like(mask)
        weights = neighbours if preferred is None else neighbours * (1 + _PREFERENCE * preferred)
        patch.flat[_neighbour_counts(_neighbour_counts(weights)).argmax()] = True
        while (grown := patch | (solid & (_neighbour_counts(patch) > 0))).sum() > patch.sum():
            patch = grown
        points = (np.argwhere(patch & mask)[:, ::-1] + 0.5) * self._cell_px
        if len(points) < MIN_PATCH_CELLS:
            return None
        axis = np.linalg.eigh(np.cov(points.T))[1][:, 1]
        right, down = axis if axis[1] < 0 else -axis
        x, y = (points.min(axis=0) + points.max(axis=0)) / 2
        length = np.ptp(points @ axis) + self._cell_px.max()
        return Crop(float(x), float(y), float(_PATCH_MARGIN * length), math.atan2(right, -down))

    def _differs(self, earlier: Floats) -> Mask:
        """Where the picture is not as `earlier`, which is first brought to the same exposure."""
        earlier += _median(self.grey - earlier)
        return np.abs(self.grey - earlier) > self._min_change

    def _around(self, bodies: Iterable[Floats]) -> Mask:
        """A box around each body's points."""
        mask = np.zeros(self.grey.shape, bool)
        for points in bodies:
            low = points.min(axis=0)
            high = points.max(axis=0)
            margin = _COVER_MARGIN * (high - low).max()
            left, top = np.maximum((low - margin) / self._cell_px, 0).astype(int)
            right, bottom = np.maximum((high + margin) / self._cell_px + 1, 0).astype(int)
            mask[top:bottom, left:right] = True
        return mask

    def _share(self, time_constant_s: float) -> float:
        return 1 - math.exp(-self._elapsed_s / time_constant_s)


def is_blank(picture: Picture) -> bool:
    """Whether the picture shows nothing, as in the dark or behind a cloth."""
    return int(np.ptp(picture.small_grey[::3, ::3])) < _MIN_CONTRAST


def share_of(mask: Mask, cells: Cells) -> float:
    """The share of the cells that are in the mask; 0 of none."""
    return np.count_nonzero(mask[cells]) / max(len(cells[0]), 1)


def _median(values: Floats) -> float:
    sample = values[::3, ::3].flatten()
    if not len(sample):
        return 0.0
    sample.partition(len(sample) // 2)
    return float(sample[len(sample) // 2])


def _neighbour_counts(values: NDArray[np.generic]) -> NDArray[np.integer]:
    """The sum of each cell's three by three."""
    padded = np.zeros((values.shape[0] + 2, values.shape[1] + 2), np.int32)
    padded[1:-1, 1:-1] = values
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return np.asarray(rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:])
