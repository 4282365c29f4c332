"""How the camera is mounted, fitted to where people have stood.

Three things tell its angles and its lens. Someone who walks keeps their height, which fixes the horizon.
People stand upright, also at the picture's sides. And the network gives a body a rough slant, which is all
that there is in the first picture. The camera's height follows, for someone of the usual size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaitstream.pose.lifting.lens import levelling
from gaitstream.pose.lifting.runs import STANDING_M, Run
from gaitstream.skeleton import Floats

ANKLE_M = 0.08  # above the floor
USUAL_TILT_RAD = math.radians(12)
TILT_SPREAD_RAD = math.radians(30)
ROLL_SPREAD_RAD = math.radians(3)
ZOOM_SPREADS = (0.4, 0.2)  # shares, towards wider and narrower
HEIGHTS_M = (0.8, 2.5)  # most cameras are within these
HEIGHT_SPREAD_M = 0.3  # beyond them
MIN_ABOVE_ANKLES_M = 0.05
SLANT_BIAS_RAD = math.radians(-7)  # the network leans heads towards the camera
SLANT_SHARE = 0.85  # and flattens the rest
SLANT_SPREAD_RAD = math.radians(6)
LEAN_SPREAD = 0.06  # a sine
SIZE_SPREAD = 0.05  # a share, within a run
PEOPLE_SPREAD = 0.06  # the same, between runs
OUTLIER_SPREADS = 2.0

# A guess is the horizon, the roll, and the zoom's logarithm. Walks fix the
# first whatever the last is, so the search need not change both at once.
_LIMITS = np.array([[-0.4, -0.5, -0.9], [1.35, 0.5, 0.7]])[:, :, None]
_STEPS = np.array([[0.08], [0.05], [0.3]])
_NEIGHBOURS = np.mgrid[-2:3, -1:2, -1:2].reshape(3, -1) / [[2], [1], [1]]
_HALVINGS = 3
_MAX_MOVES = 16


@dataclass(frozen=True)
class Mounting:
    """A camera's angles and lens, and its height once someone has stood."""

    tilt_rad: float = USUAL_TILT_RAD  # downwards
    roll_rad: float = 0.0
    zoom: float = 1.0  # its focal length, as a share of the one that is assumed
    height_m: float | None = None

    @cached_property
    def level(self) -> Floats:
        return levelling(self.tilt_rad, self.roll_rad)

    @property
    def horizon_rad(self) -> float:
        """How far above the picture's middle the horizon is, through the assumed lens."""
        return math.atan(self.zoom * math.tan(self.tilt_rad))

    @property
    def _guess(self) -> Floats:
        return np.array([[self.horizon_rad], [self.roll_rad], [math.log(self.zoom)]])

    def height_for_m(self, runs: Sequence[Run]) -> float:
        """The camera's height, if the people of these runs are of the usual size."""
        stances = np.array([stance for run in runs for stance in run.stances])
        return float(np.median(_Seen(stances, self._guess).above_ankles_m)) + ANKLE_M

    def fitted_to(self, runs: Sequence[Run], lens_known: bool) -> "Mounting":
        """The likeliest mounting, searched for from this one."""
        stances = np.array([stance for run in runs for stance in run.stances])
        counts = np.array([len(run.stances) for run in runs])
        offsets = _STEPS * (_NEIGHBOURS[:, _NEIGHBOURS[2] == 0] if lens_known else _NEIGHBOURS)
        best = self._guess
        halvings = 0
        for _ in range(_MAX_MOVES):
            guesses = (best + offsets / 2**halvings).clip(*_LIMITS)
            index = _costs(stances, counts, guesses).argmin()
            best = guesses[:, [index]]
            halvings += not offsets[:, index].any()
            if halvings == _HALVINGS:
                break
        angles = [each.item() for each in _tilts_rolls_zooms(best)]
        fitted = Mounting(*angles)
        return replace(fitted, height_m=fitted.height_for_m(runs))


def _tilts_rolls_zooms(guesses: Floats) -> tuple[Floats, Floats, Floats]:
    zooms = np.exp(guesses[2])
    return np.arctan(np.tan(guesses[0]) / zooms), guesses[1], zooms


class _Seen:
    """What each stance (a row) shows under each guess at the mounting (a column)."""

    def __init__(self, stances: Floats, guesses: Floats) -> None:
        tilts, rolls, zooms = _tilts_rolls_zooms(guesses)
        self.tilts_rad = tilts
        up_x = np.cos(tilts) * np.sin(rolls)
        up_y = np.cos(tilts) * np.cos(rolls)
        up_z = -np.sin(tilts)
        x = stances[:, [0, 2]].T[:, :, None]  # the feet, then the shoulders
        y = stances[:, [1, 3]].T[:, :, None]
        rises = x * up_x + y * up_y + zooms * up_z
        slopes = rises / np.sqrt(np.maximum(x * x + y * y + zooms * zooms - rises * rises, 1e-4))
        heights_m = STANDING_M * -slopes[0] / np.maximum(slopes[1] - slopes[0], 1e-3)
        self.above_ankles_m = np.maximum(heights_m, MIN_ABOVE_ANKLES_M)
        self.slants_rad = np.arctan(slopes).sum(axis=0) / 2
        # Square to the plane through the camera and the body, in which up must lie.
        side_x = (y[0] - y[1]) * zooms
        side_y = (x[1] - x[0]) * zooms
        side_z = x[0] * y[1] - y[0] * x[1]
        self.leans = (side_x * up_x + side_y * up_y + side_z * up_z) / np.sqrt(
            side_x**2 + side_y**2 + side_z**2
        )


def _costs(stances: Floats, counts: np.ndarray, guesses: Floats) -> Floats:
    """How unlikely each guess is, as a negative logarithm."""
    seen = _Seen(stances, guesses)
    logs = np.log(seen.above_ankles_m)
    means = np.add.reduceat(logs, np.cumsum(counts) - counts) / counts[:, None]
    costs = _robust((logs - np.repeat(means, counts, axis=0)) / SIZE_SPREAD).sum(axis=0)
    costs += _robust((means - means.mean(axis=0)) / PEOPLE_SPREAD).sum(axis=0)
    # One person's lean is much the same at each place, and the network's error in the slant is for everyone.
    costs += np.repeat(counts**-0.5, counts) @ _robust(seen.leans / LEAN_SPREAD)
    slant_rad = SLANT_BIAS_RAD + SLANT_SHARE * seen.slants_rad.mean(axis=0)
    height_m = np.exp(means.mean(axis=0)) + ANKLE_M
    errors = (
        (stances[:, 4].mean() - slant_rad) / SLANT_SPREAD_RAD,
        (height_m - height_m.clip(*HEIGHTS_M)) / HEIGHT_SPREAD_M,
        (seen.tilts_rad - USUAL_TILT_RAD) / TILT_SPREAD_RAD,
        guesses[1] / ROLL_SPREAD_RAD,
        guesses[2] / np.where(guesses[2] < 0, *ZOOM_SPREADS),
    )
    costs += 100 * (seen.above_ankles_m == MIN_ABOVE_ANKLES_M).mean(axis=0) * (2 - guesses[0])
    return np.asarray(costs + np.square(errors).sum(axis=0) / 2)


def _robust(errors: Floats) -> Floats:
    """Half the square of a small error, and much less of a large one."""
    return np.asarray(OUTLIER_SPREADS**2 / 2 * np.log1p((errors / OUTLIER_SPREADS) ** 2))
