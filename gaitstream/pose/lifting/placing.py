"""How far away a figure is, and how it slants along the line of sight.

The landmarks' rays are good, and the network's depths and metres are not, least of all for someone who lies.
So a grid of slants and sizes is weighed by what is known: bones keep their length; people are mostly upright
or flat; they rest on the floor or on furniture, and are never beneath the floor; and they are where they just
were. A figure that is clearly too large in the picture to be on the floor stays on its bed.
"""

import math
from dataclasses import dataclass

import numpy as np

from gaitstream.pose.lifting.figure import CORE, Figure
from gaitstream.skeleton import Floats

BONES_M = np.repeat([0.53, 0.4, 0.4], 2)  # trunk, thigh and shank, of someone of the usual height
CLEARANCES_M = np.repeat([0.12, 0.11, 0.07, 0.08], 2)  # of `CORE`, when it rests on the floor
SLANTS = np.linspace(-0.9, 0.9, 19)  # added depth for each metre up the picture
SIZES = np.linspace(-2.5, 2.5, 21)  # in spreads
USUAL_SLANT = 0.1  # the network leans heads towards the camera
SLANT_SPREAD = 0.3
UPRIGHT_SPREAD = 0.05  # of the size, as a share
LYING_SPREAD = 0.13
HIDDEN_SPREAD = 0.08  # more, without legs
POSE_SPREAD = 0.15  # a sine, about upright and about flat
UPRIGHT_ODDS = 4.0  # against any other slant
FLAT_ODDS = 2.0
FLOOR_SPREAD_M = 0.07
FURNITURE_ODDS = 0.15  # against touching the floor
LYING_ODDS = 2.0  # of the whole trunk on the floor
BENEATH_ODDS = 1e-3  # the floor may be wrong
JUMP_ODDS = 0.02
LASTING_S = 0.15  # an error lasts, so more pictures in this time say no more


@dataclass(frozen=True, slots=True)
class Expected:
    """How far away the hips are likely to be, before this picture is looked at."""

    distance_m: float
    spread_m: float


@dataclass(frozen=True, slots=True, eq=False)
class Placed:
    """Landmarks about the camera, on level axes."""

    points_m: Floats
    distance_m: float  # of the hips
    spread_m: float
    off_floor_m: float  # how far the floor under them seems to be above the one that was given


def place(figure: Figure, camera_m: float | None, expected: Expected | None, step_s: float) -> Placed:
    """`camera_m` is the camera's height, if that is known."""
    points = figure.points
    shifts = figure.rays * figure.rises[:, None]
    frames = points[CORE] + SLANTS[:, None, None] * shifts[CORE]  # slant, landmark, axis
    bones = frames[:, :6] - frames[:, 2:]
    weights = np.minimum(figure.weights[:6], figure.weights[2:])
    sized_m = (BONES_M @ weights) / (np.sqrt((bones * bones).sum(axis=2)) @ weights)
    odds, flatness = _slant_odds(bones, figure.sight)
    spread = (
        UPRIGHT_SPREAD + flatness * (LYING_SPREAD - UPRIGHT_SPREAD) + HIDDEN_SPREAD * (not figure.legs_seen)
    )
    distances_m = sized_m[:, None] * np.exp(spread * SIZES)  # slant, size
    odds = odds[:, None] * _bell(SIZES)
    off_floor_m = np.zeros_like(odds)
    if camera_m is not None:
        gaps_m = camera_m + distances_m[:, :, None] * frames[:, None, :, 1] - CLEARANCES_M
        support, off_floor_m = _support_odds(gaps_m, figure)
        odds *= support
    if expected:
        step_m = spread * float(sized_m.mean()) * (SIZES[1] - SIZES[0])
        near = _bell((distances_m - expected.distance_m) / max(expected.spread_m, step_m / 2))
        odds = odds ** min(1.0, step_s / LASTING_S) * (near + JUMP_ODDS)
    odds /= odds.sum()
    distance_m = float((odds * distances_m).sum())
    spread_m = math.sqrt((odds * (distances_m - distance_m) ** 2).sum())
    slant = odds.sum(axis=1) @ SLANTS
    return Placed(
        distance_m * (points + slant * shifts), distance_m, spread_m, float((odds * off_floor_m).sum())
    )


def _bell(spreads: Floats) -> Floats:
    return np.asarray(np.exp(spreads * spreads / -2))


def _slant_odds(bones: Floats, sight: Floats) -> tuple[Floats, float]:
    """The odds of each slant, and how flat the trunk is by them, from 0 to 1."""
    ahead = sight * (1, 0, 1) / (math.hypot(sight[0], sight[2]) + 1e-9)
    axes = np.array([bones[:, 0] + bones[:, 1], bones.sum(axis=1)])  # the trunk, and the whole body
    axes /= np.sqrt((axes * axes).sum(axis=2))[:, :, None] + 1e-9
    rises = axes[:, :, 1]
    upright = (_bell(axes @ ahead / POSE_SPREAD) * np.maximum(rises, 0) ** 4).sum(axis=0)
    odds = _bell((SLANTS - USUAL_SLANT) / SLANT_SPREAD) * (
        1 + UPRIGHT_ODDS * upright + FLAT_ODDS * _bell(rises[0] / POSE_SPREAD)
    )
    return odds, float(odds @ (1 - np.maximum(rises[0], 0) ** 2) / odds.sum())


def _support_odds(gaps_m: Floats, figure: Figure) -> tuple[Floats, Floats]:
    """The odds of each set of gaps between `CORE` and the floor, and the gap that is only the floor's error."""
    seen = figure.seen[CORE].copy()
    seen[:4] = True
    lowest_m = gaps_m[:, :, seen].min(axis=2)
    touching = _bell(lowest_m / FLOOR_SPREAD_M)
    trunk_m = gaps_m[:, :, :4].sum(axis=2) / 4
    lying = (
        LYING_ODDS * _bell(trunk_m / FLOOR_SPREAD_M) * _bell(np.minimum(lowest_m, 0) / (3 * FLOOR_SPREAD_M))
    )
    raised = np.where(lowest_m > 0, FURNITURE_ODDS if figure.legs_seen else 1.0, BENEATH_ODDS)
    odds = touching + lying + raised
    return odds, (touching * lowest_m + lying * trunk_m + raised * np.minimum(lowest_m, 0)) / odds
