"""How far away a figure is, and how it slants along the line of sight.

The landmarks' rays are good, and the network's depths and metres are not, least of all for someone who lies.
So a grid of slants and sizes is weighed by what is known: bones keep their length; people are mostly upright
or flat; they rest on the floor or on furniture, and are never beneath the floor; and they are near where they
were. A figure that is too large in the picture to be on the floor, or lay down too near, stays on its bed.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gaitstream.pose.lifting.figure import CORE, Figure
from gaitstream.skeleton import Floats

BONES_M = np.repeat([0.53, 0.4, 0.4], 2)  # trunk, thigh and shank, of someone of the usual height
CLEARANCES_M = np.repeat([0.12, 0.11, 0.07, 0.08], 2)  # of `CORE`, when it rests on the floor
SLANTS = np.linspace(-0.8, 1.0, 16)  # added depth for each metre up the picture
USUAL_SLANT = 0.1  # the network leans heads towards the camera
SLANT_SPREAD = 0.3
POSE_SPREAD = 0.15  # a sine, about upright and about flat
UPRIGHT_ODDS = 4.0  # against any other slant
FLAT_ODDS = 4.0
# The logarithm of the figure's size, as a share of a whole body's. The network may fit one to the legs alone.
SIZES = 0.15 * np.sinh(np.linspace(-2.9, 1.65, 27))
SIZE_STEPS = np.gradient(SIZES)
UPRIGHT_SPREAD = 0.05
LYING_SPREAD = 0.12
HIDDEN_SPREAD = 0.06  # more, without legs
SHRUNK_ODDS = 0.08
FLOOR_SPREAD_M = 0.07
ON_FLOOR_SPREAD_M = 0.25  # under someone who is known to lie on it, the floor may be that wrong
FURNITURE_ODDS = 0.2  # against touching the floor
FURNITURE_M = 0.55  # little is higher
HIPS_M = 0.85  # the same, where the legs are not seen
FURNITURE_SPREAD_M = 0.15
PROPPED_ODDS = 0.1  # that only the feet of that person touch it
DOWN_ODDS = 4.0  # of sitting or lying on the floor
WRONG_FLOOR_ODDS = 1e-3
WRONG_FLOOR_M = 0.3
ELSEWHERE_ODDS = 0.0005  # than where they were last up
JUMP_ODDS = 0.005  # from one picture to the next
LASTING_S = 0.15  # an error lasts, so more pictures in this time say no more

Known = Literal["stands", "on_floor", "reclines"] | None
IN_AIR_ODDS = {"stands": 0.01, "on_floor": 0.01, "reclines": 3.0}  # in place of `FURNITURE_ODDS`


@dataclass(frozen=True, slots=True)
class Expected:
    """How far away the hips are likely to be, before this picture is looked at."""

    distance_m: float
    spread_m: float

    def odds(self, distances_m: Floats, wrong_odds: float) -> Floats:
        spreads_m = np.maximum(self.spread_m, self.distance_m * SIZE_STEPS / 2)
        return _bell((distances_m - self.distance_m) / spreads_m) * (self.spread_m / spreads_m) + wrong_odds


@dataclass(frozen=True, slots=True, eq=False)
class Placed:
    """Landmarks about the camera, on level axes."""

    points_m: Floats
    distance_m: float  # of the hips
    spread_m: float
    off_floor_m: float  # how far the floor under them seems to be above the one that was given
    size: float  # as a share of a whole body's
    flatness: float  # of the trunk, from 0 to 1


def place(
    figure: Figure,
    camera_m: float | None = None,
    rest: Expected | None = None,
    last: Expected | None = None,
    step_s: float = math.inf,
    known: Known = None,
) -> Placed:
    """`camera_m` is the camera's height. `rest` is from when they were last up, `last` from `step_s` ago."""
    shifts = figure.rays * figure.rises[:, None]
    cores = figure.points[CORE] + SLANTS[:, None, None] * shifts[CORE]  # slant, landmark, axis
    bones = cores[:, :6] - cores[:, 2:]
    weights = np.minimum(figure.weights[:6], figure.weights[2:])
    sized_m = (BONES_M @ weights) / (np.sqrt((bones * bones).sum(axis=2)) @ weights)
    distances_m = sized_m[:, None] * np.exp(SIZES)  # slant, size
    odds, flatness = _slant_odds(bones, figure.sight)
    odds = odds[:, None] * _size_odds(flatness, figure)
    off_floor_m: Floats = np.zeros_like(odds)
    if camera_m is not None:
        gaps_m = camera_m + distances_m * cores[:, :, 1].T[:, :, None] - CLEARANCES_M[:, None, None]
        spreads_m = np.hypot(
            ON_FLOOR_SPREAD_M if known == "on_floor" else FLOOR_SPREAD_M, camera_m * SIZE_STEPS / 2
        )
        support, off_floor_m = _support_odds(gaps_m, spreads_m, figure, flatness, known)
        odds *= support
    if rest:
        odds *= rest.odds(distances_m, ELSEWHERE_ODDS)
    if last:
        odds = odds ** min(1.0, step_s / LASTING_S) * last.odds(distances_m, JUMP_ODDS)
    odds *= SIZE_STEPS
    odds /= odds.sum()
    distance_m = float(np.vdot(odds, distances_m))
    spread_m = math.sqrt(np.vdot(odds, (distances_m - distance_m) ** 2))
    slants = odds.sum(axis=1)
    points_m = distance_m * (figure.points + slants @ SLANTS * shifts)
    size = distance_m / float(slants @ sized_m)
    return Placed(points_m, distance_m, spread_m, float(np.vdot(odds, off_floor_m)), size, flatness)


def _bell(spreads: Floats) -> Floats:
    return np.asarray(np.exp(spreads * spreads / -2))


_SLANT_ODDS = _bell((SLANTS - USUAL_SLANT) / SLANT_SPREAD)
_SHRUNK_ODDS = SHRUNK_ODDS * np.exp(SIZES) * (SIZES < 0)


def _slant_odds(bones: Floats, sight: Floats) -> tuple[Floats, float]:
    """The odds of each slant, and how flat the trunk is by them."""
    ahead = sight * (1, 0, 1) / (math.hypot(sight[0], sight[2]) + 1e-9)
    axes = np.array([bones[:, 0] + bones[:, 1], bones.sum(axis=1)])  # the trunk, and the whole body
    axes /= np.sqrt((axes * axes).sum(axis=2))[:, :, None] + 1e-9
    rises = axes[:, :, 1]
    erect = np.maximum(rises, 0) ** 2
    upright = (_bell(axes @ ahead / POSE_SPREAD) * erect * erect).sum(axis=0)
    odds = _SLANT_ODDS * (1 + UPRIGHT_ODDS * upright + FLAT_ODDS * _bell(rises[0] / POSE_SPREAD))
    return odds, float(odds @ (1 - erect[0]) / odds.sum())


def _size_odds(flatness: float, figure: Figure) -> Floats:
    doubt = flatness if figure.is_clear else 1.0
    spread = UPRIGHT_SPREAD + doubt * (LYING_SPREAD - UPRIGHT_SPREAD) + HIDDEN_SPREAD * (not figure.legs_seen)
    return _bell(SIZES / spread) + _SHRUNK_ODDS * (0.05 + doubt)


def _support_odds(
    gaps_m: Floats, spreads_m: Floats, figure: Figure, flatness: float, known: Known
) -> tuple[Floats, Floats]:
    """The odds of each set of gaps between `CORE` and the floor, and the gap that is the floor's error."""
    seen = figure.seen[CORE]
    seen[:4] = True
    lowest_m = gaps_m[seen].min(axis=0)
    beneath_m = np.minimum(lowest_m, 0)
    touching = _bell(lowest_m / spreads_m) * (FLOOR_SPREAD_M / spreads_m)
    touching *= PROPPED_ODDS if known == "on_floor" else 1.0
    # The hips of someone who sits on the floor, or the trunk of one who lies, whose limbs are less sure.
    # Someone who squats is told apart by their feet, which would be beneath the floor.
    share = flatness if figure.legs_seen else 1.0
    trunk_m = (share * (gaps_m[0] + gaps_m[1]) + (2 - share) * (gaps_m[2] + gaps_m[3])) / 4
    down = _bell(np.hypot(trunk_m, beneath_m / (0.4 + 2.6 * flatness**2)) / spreads_m)
    down *= DOWN_ODDS * FLOOR_SPREAD_M / spreads_m
    in_air = IN_AIR_ODDS[known] if known else FURNITURE_ODDS if figure.legs_seen else 1.0
    too_high_m = np.maximum(lowest_m - (FURNITURE_M if figure.legs_seen else HIPS_M), 0)
    apart = (lowest_m > 0) * in_air * _bell(too_high_m / FURNITURE_SPREAD_M)
    apart += WRONG_FLOOR_ODDS / (1 + (lowest_m / WRONG_FLOOR_M) ** 2)
    odds = touching + down + apart
    return odds, (touching * lowest_m + down * trunk_m + apart * beneath_m) / odds
