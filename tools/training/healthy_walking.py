"""Fit the deviation's model of healthy walking, from walks as the streaming engine finds them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from gaitstream.classify.deviation import (
    USUAL_LIMIT,
    DeviationCard,
    HealthyMeasure,
    HealthyPart,
    curve_distances_deg,
    variance_terms,
)
from gaitstream.classify.deviation_measures import WalkMeasures, measure_walk
from gaitstream.classify.walk_validity import validate_walk
from gaitstream.skeleton import Chunk, Floats
from tools.training.corpus import CREDITS, LIMITS, Recording, walks_in
from tools.training.folds import laboratory_of

# Each part's weight, and the side on which each of its measures is worse. A difference is 0 at its best.
# Pace and rhythm weigh less, because a sound walker may be slow, and a few strides say little of rhythm.
Worse = Literal["higher", "lower", "difference"]
PARTS: dict[str, tuple[float, dict[str, Worse]]] = {
    "pace": (0.5, {"speed": "lower", "stride_length": "lower"}),
    "rhythm": (0.3, {"walk_ratio": "lower", "double_support_share": "higher", "stride_time_cv": "higher"}),
    "asymmetry": (
        1.0,
        {
            "step_time_difference": "difference",
            "step_length_difference": "difference",
            "thigh_difference_deg": "difference",
            "knee_difference_deg": "difference",
            "knee_range_difference": "difference",
        },
    ),
    "posture": (
        1.0,
        {
            "trunk_lean_deg": "higher",
            "trunk_side_lean_deg": "difference",
            "trunk_rock_deg": "higher",
            "step_width": "higher",
            "knee_contact_deg": "higher",
            "knee_straightest_deg": "higher",
        },
    ),
    "curves": (
        1.0,
        {
            "thigh_curve_deg": "higher",
            "knee_curve_deg": "higher",
            "swing_out_curve_deg": "higher",
            "shank_range_deg": "lower",
            "toes_up_deg": "lower",
        },
    ),
}
NOISE_FREE = ("speed", "stride_length", "walk_ratio")  # people differ in these far more than trackers do
# The share of healthy walks that score 0. From the median, a brisk walker could lose much unnoticed.
BEST_SHARE = 1 / 3
NOISE_FREE_BEST_SHARE = 0.1
USUAL_SHARE = 0.95
MIN_CONSTANT_SHARE = 0.02  # of a measure's variance: even perfect tracking leaves people different
# A subject with fewer walks counts for less, and so does a laboratory with fewer subjects.
FULL_WALKS = 2
FULL_SUBJECTS = 4
DIGITS = 4


@dataclass(frozen=True)
class MeasuredWalk:
    """One walk of a recording."""

    recording: Recording
    cycles: int
    speed_m_s: float
    reliable: bool
    measures: WalkMeasures | None


def measured_walks(recording: Recording, chunk: Chunk) -> list[MeasuredWalk]:
    """Those that the engine finds in the recording's frames, or in an edited copy of them."""
    walks = []
    for strides in walks_in(chunk, recording.moving_camera):
        validity = validate_walk(strides)
        speed_m_s = fmean(stride.speed_m_s for stride in validity.steady or strides)
        measures = measure_walk(strides, validity, recording.limits)
        walks.append(MeasuredWalk(recording, len(strides), speed_m_s, validity.reliable, measures))
    return walks


def walk_weights(recordings: Sequence[Recording]) -> Floats:
    """A weight for each walk's recording, so that laboratories count alike, and subjects within them."""
    walks = Counter(each.subject for each in recordings)
    subjects = Counter({each.subject: laboratory_of(each) for each in recordings}.values())
    weights = np.array(
        [
            1 / max(walks[each.subject], FULL_WALKS) / max(subjects[laboratory_of(each)], FULL_SUBJECTS)
            for each in recordings
        ]
    )
    return np.asarray(weights / weights.sum())


def fit(walks: Sequence[MeasuredWalk]) -> DeviationCard:
    """The model of those among these walks that are healthy and could be measured."""
    healthy = [walk for walk in walks if walk.recording.healthy_walking]
    recordings = [walk.recording for walk in healthy if walk.measures]
    measures = [walk.measures for walk in healthy if walk.measures]
    weights = walk_weights(recordings)
    shapes_deg = np.ma.masked_invalid([each.shapes_deg.mean(axis=0) for each in measures])
    curves_deg = np.asarray(np.ma.average(shapes_deg, axis=0, weights=weights)).round(2)
    rows = [each.values | curve_distances_deg(each, curves_deg) for each in measures]
    terms = np.array([variance_terms(each) for each in measures])

    def part(weight: float, sides: dict[str, Worse]) -> HealthyPart:
        fitted = {
            name: _fit_measure(
                np.array([row[name] for row in rows]), worse, terms, weights, name in NOISE_FREE
            )
            for name, worse in sides.items()
        }
        return HealthyPart(weight=weight, scale=1.0, measures=fitted)

    card = DeviationCard(
        name="deviation",
        summary="How far a walk is from healthy walking, in pace, rhythm, asymmetry, posture and curves.",
        method=(
            f"Fitted by tools/fit_deviation.py on {len(measures)} healthy walks from the streaming engine, "
            "with laboratories weighted alike: each measure's best values, and its spread for a given noise."
        ),
        data={name: CREDITS[name] for name in sorted({each.set for each in recordings})},
        limits=(
            "Not a medical device. It says how unusual a walk is, and is no diagnosis.",
            "Most of its walkers are only presumed healthy, and few are old. Nobody used a walking aid.",
            "Older adults are over 2 far more often than 1 in 20. Compare a person with their own past.",
            LIMITS[-1],
        ),
        scale=1.0,
        parts={name: part(*entry) for name, entry in PARTS.items()},
        curves_deg=curves_deg.tolist(),
    )
    return _scaled(card, measures, weights)


def _scaled(card: DeviationCard, measures: Sequence[WalkMeasures], weights: Floats) -> DeviationCard:
    """The card with the scales that put `USUAL_SHARE` of these walks under the limit."""

    def scale(values: list[float]) -> float:
        return _rounded(USUAL_LIMIT / _quantile(np.array(values), weights, USUAL_SHARE))

    unscaled = [card.deviation(each).parts for each in measures]
    parts = {
        name: part.model_copy(update={"scale": scale([each[name] for each in unscaled])})
        for name, part in card.parts.items()
    }
    card = card.model_copy(update={"parts": parts})
    return card.model_copy(update={"scale": scale([card.deviation(each).whole for each in measures])})


def _fit_measure(
    values: Floats, worse: Worse, terms: Floats, weights: Floats, noise_free: bool
) -> HealthyMeasure:
    """Where the best healthy walks end, and the half-normal spread of the others from there."""
    sign = -1 if worse == "lower" else 1
    share = NOISE_FREE_BEST_SHARE if noise_free else BEST_SHARE
    best = 0.0 if worse == "difference" else sign * _quantile(sign * values, weights, share)
    excess = sign * (values - best)
    beyond = excess >= 0
    used = 1 if noise_free else terms.shape[1]
    variance = np.zeros(terms.shape[1])
    variance[:used] = _fit_variance(excess[beyond] ** 2, terms[beyond, :used], weights[beyond])
    return HealthyMeasure(
        worse="lower" if worse == "lower" else "higher",
        best=_rounded(best),
        variance=tuple(map(_rounded, variance.tolist())),
    )


def _fit_variance(squares: Floats, terms: Floats, weights: Floats) -> Floats:
    """The likeliest factors, none negative, of a variance that is a sum of these terms."""
    weights = weights / weights.sum()
    mean_square = weights @ squares
    mean_terms = np.maximum(weights @ terms, 1e-9)
    squares = squares / mean_square
    terms = terms / mean_terms

    def loss(shares: Floats) -> tuple[float, Floats]:
        variances = terms @ shares
        slopes = (variances - squares) / variances**2
        return weights @ (np.log(variances) + squares / variances), terms.T @ (weights * slopes)

    count = terms.shape[1]
    bounds = [(MIN_CONSTANT_SHARE, None), *[(0, None)] * (count - 1)]
    shares = minimize(loss, np.full(count, 1 / count), jac=True, bounds=bounds).x
    return np.asarray(shares * mean_square / mean_terms)


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    known = np.isfinite(values)
    return float(np.quantile(values[known], share, weights=weights[known], method="inverted_cdf"))


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")
