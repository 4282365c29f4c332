"""When and where the detector looks for someone new."""

import math
from itertools import cycle

import numpy as np

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.background import MIN_PATCH_CELLS, Background
from gaitstream.pose.tracking.crop import Crop

SWEEP_EVERY_S = 4.0
_EMPTY_EVERY_S = 0.1  # while something moves
_OCCUPIED_EVERY_S = 0.6  # since shadows move too
_WAIT_SHARE = 0.3  # of the time since anything moved
_MIN_VIEW = 0.4  # of the picture's longer side
_TILE = 0.6
_QUARTER = math.pi / 2
_TURNS = (0, 1, 3, 2)  # in quarters


class Search:
    """The detector's views: often of a change that nobody followed explains, and now and then of the whole room.

    The sweep of the room is for someone who lies still, so it turns its views, and has closer ones too.
    """

    def __init__(self, picture: Picture) -> None:
        self._longer_px = max(picture.width, picture.height)
        self._whole = Crop(picture.width / 2, picture.height / 2, self._longer_px)
        self._sweep = cycle(self._sweep_views(picture))
        self._first_views = [self._whole.turned(turn * _QUARTER) for turn in reversed(_TURNS)]
        self._turns = cycle((0, 1, 0, 3, 0, 2))
        self._moved_s = -math.inf
        self._searched_s = -math.inf
        self._swept_s = picture.time_s

    @property
    def is_starting(self) -> bool:
        return bool(self._first_views)

    def next_view(self, background: Background, occupied: bool) -> Crop | None:
        """Where to look in this picture, if anywhere."""
        now_s = background.time_s
        if self._first_views:
            return self._first_views.pop()
        moving = background.unexplained(background.moving)
        if np.count_nonzero(moving) >= MIN_PATCH_CELLS:
            self._moved_s = now_s
        if now_s - self._swept_s >= SWEEP_EVERY_S:
            self._swept_s = now_s
            return next(self._sweep)
        wait_s = max(_WAIT_SHARE * (now_s - self._moved_s), _OCCUPIED_EVERY_S if occupied else _EMPTY_EVERY_S)
        if now_s - self._searched_s < min(wait_s, SWEEP_EVERY_S):
            return None
        foreground = background.unexplained(background.foreground)
        patch = background.patch(moving & foreground) or background.patch(foreground)
        if patch is None:
            return None
        self._searched_s = now_s
        side = min(max(1.5 * patch.side, _MIN_VIEW * self._longer_px), self._longer_px)
        return Crop(patch.x, patch.y, side, next(self._turns) * _QUARTER)

    def _sweep_views(self, picture: Picture) -> list[Crop]:
        side = _TILE * self._longer_px
        xs, ys = (
            (side / 2, length / 2, length - side / 2)
            if length == self._longer_px
            else (side / 2, length - side / 2)
            if length > side
            else (length / 2,)
            for length in (picture.width, picture.height)
        )
        tiles = [Crop(x, y, side) for y in reversed(ys) for x in xs]
        places = [*tiles[: len(tiles) // 2], self._whole, *tiles[len(tiles) // 2 :], self._whole]
        return [
            place.turned(_TURNS[(index + lap) % len(_TURNS)] * _QUARTER)
            for lap in range(len(_TURNS))
            for index, place in enumerate(places)
        ]
