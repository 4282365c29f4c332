"""When and where to look for someone new."""

import math
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.background import MIN_PATCH_CELLS, Background
from gaitstream.pose.tracking.crop import QUARTER_RAD, Crop

SWEEP_S_PER_RUN = 3.0  # a view of the sweep waits this long for each run of a network that the last one took
_EMPTY_EVERY_S = 0.1  # while something moves
_OCCUPIED_EVERY_S = 0.45  # since shadows move too
_WAIT_SHARE = 0.3  # of the time since anything moved
_MAX_WAIT_S = 4.0
_MIN_VIEW = 0.4  # of the picture's longer side
_TILE = 0.6
_TURNS = (0, 1, 3, 2)  # in quarters
# Whether by the detector, and the turn. The detector sees little in grey or dim pictures.
_WAYS = ((True, 0), (False, 0), (True, 0), (False, 0), (True, 1), (False, 2), (True, 3), (False, 0))


@dataclass(frozen=True, slots=True)
class Look:
    """A place to look: a view for the detector, or else a guess at a body's crop."""

    crop: Crop
    by_detector: bool = True
    sweeping: bool = False


class Search:
    """Looks often at a change that nobody followed explains, and now and then at the whole room.

    That sweep is for someone who lies still, so it turns its views, and has closer ones too.
    """

    def __init__(self, picture: Picture) -> None:
        self._longer_px = max(picture.width, picture.height)
        self._whole = Crop(picture.width / 2, picture.height / 2, self._longer_px)
        self._sweep = cycle(self._sweep_views(picture))
        self._first_views = [self._whole.turned(turn) for turn in reversed(_TURNS)]
        self._ways = cycle(_WAYS)
        self._moved_s = -math.inf
        self._searched_s = -math.inf
        self._next_sweep_s = picture.time_s + SWEEP_S_PER_RUN

    @property
    def is_starting(self) -> bool:
        return bool(self._first_views)

    def next_look(self, background: Background, occupied: bool) -> Look | None:
        """Where to look in this picture, if anywhere."""
        if self._first_views:
            return Look(self._first_views.pop())
        if background.time_s >= self._next_sweep_s:
            return Look(next(self._sweep), sweeping=True)
        return self._look_at_change(background, occupied)

    def swept(self, time_s: float, runs: int) -> None:
        """Put off the sweep by what its view cost, so that a room of coats costs no more than a bare one."""
        self._next_sweep_s = time_s + runs * SWEEP_S_PER_RUN

    def _look_at_change(self, background: Background, occupied: bool) -> Look | None:
        now_s = background.time_s
        moving = background.unexplained(background.moving)
        if np.count_nonzero(moving) >= MIN_PATCH_CELLS:
            self._moved_s = now_s
        wait_s = max(_WAIT_SHARE * (now_s - self._moved_s), _OCCUPIED_EVERY_S if occupied else _EMPTY_EVERY_S)
        if now_s - self._searched_s < min(wait_s, _MAX_WAIT_S):
            return None
        patch = background.patch(background.unexplained(background.foreground), moving)
        if patch is None:
            return None
        self._searched_s = now_s
        by_detector, turn = next(self._ways)
        if not by_detector:
            return Look(patch.turned(turn), by_detector=False)
        side = min(max(1.5 * patch.side, _MIN_VIEW * self._longer_px), self._longer_px)
        return Look(Crop(patch.x, patch.y, side, turn * QUARTER_RAD))

    def _sweep_views(self, picture: Picture) -> list[Crop]:
        """Each tile, from the bottom up, and the whole picture between them, in each turn."""
        side = _TILE * self._longer_px
        tiles = [
            Crop(x, y, side) for y in _centres(picture.height, side) for x in _centres(picture.width, side)
        ]
        half = len(tiles) // 2
        places = [*tiles[:half], self._whole, *tiles[half:], self._whole]
        return [
            place.turned(_TURNS[(index + lap) % len(_TURNS)])
            for lap in range(len(_TURNS))
            for index, place in enumerate(places)
        ]


def _centres(length_px: int, side_px: float) -> list[float]:
    """Of tiles that overlap by over half, along one side of the picture, from its far end."""
    spare_px = max(length_px - side_px, 0)
    steps = math.ceil(spare_px / (0.4 * side_px))
    return [(length_px + spare_px) / 2 - spare_px * step / max(steps, 1) for step in range(steps + 1)]
