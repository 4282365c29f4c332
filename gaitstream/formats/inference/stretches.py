"""The stretches of a recording that it is judged by.

A tracker fits someone who lies, or a coat on a chair, badly and for hours. How long such a shape is seen must
not count, or it would outvote the few seconds in which someone is seen well.
"""

import numpy as np
from numpy.typing import NDArray

from gaitstream.formats.arrays import length, quantile
from gaitstream.formats.inference import units
from gaitstream.formats.inference.body_shape import misfits
from gaitstream.formats.inference.sample import BodySample
from gaitstream.skeleton import Floats

STRETCH_ROWS = 10  # a second
MISFIT_MARGIN = 0.15  # over the best stretch's; a few bones
STILL_LEGS = 0.08  # leg lengths by which the joints of a still body scatter
HELD_STRETCHES = 3  # for which a pose that is held counts


def best_tracked(sample: BodySample) -> tuple[BodySample, bool]:
    """The stretches with about the best proportions, and whether anyone moves in them.

    Of a pose that is held, only the beginning is kept.
    """
    count = len(sample.time_s)
    size = min(count, STRETCH_ROWS)
    rows = np.minimum(np.arange(0, count, size), count - size)[:, None] + np.arange(size)
    positions = sample.positions[rows]
    shares = misfits(positions)
    legs = np.array([units.leg_length(stretch)[0] for stretch in positions])
    chosen = np.isfinite(shares) & np.isfinite(legs)
    if not chosen.any():
        return sample, False
    chosen &= shares <= shares[chosen].min() + MISFIT_MARGIN
    human = chosen & np.array([units.is_human_leg(leg) for leg in legs])
    if human.any():
        chosen = human
    moving = _scatter(sample, rows) > STILL_LEGS * legs
    chosen &= _held_for(chosen & ~moving) <= HELD_STRETCHES
    return sample.only(np.unique(rows[chosen])), bool((chosen & moving).any())


def stays_in_place(sample: BodySample, leg: float) -> bool:
    """Whether the bodies keep to one spot for most of the time."""
    middle = np.array([quantile(axis) for axis in sample.pelvis.T])
    return not quantile(length(sample.pelvis - middle), 0.6) > leg


def _scatter(sample: BodySample, rows: NDArray[np.intp]) -> Floats:
    """For each stretch, the standard deviation of whichever part of the trunk and legs moves most."""
    parts = np.stack([sample.shoulders, sample.pelvis, sample.knees, sample.ankles], axis=1)[rows]
    return np.asarray(np.fmax.reduce(length(parts.std(axis=1)), axis=1))


def _held_for(still: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each stretch, how many in a row have been still."""
    index = np.arange(len(still))
    return np.asarray(index - np.maximum.accumulate(np.where(still, -1, index)))
