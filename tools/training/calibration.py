"""Fit the scalings that turn the network's pooled outputs into probabilities, on walks it has not seen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, log_softmax

from gaitstream.classify.cards import Calibration
from gaitstream.classify.network import Network
from gaitstream.classify.verdict import Classifier, kind_logs
from gaitstream.classify.walk_validity import validate_walk
from gaitstream.events import ATYPICAL
from gaitstream.skeleton import Floats
from tools.training.corpus import Recording, walks_in
from tools.training.examples import labels_of
from tools.training.folds import Fold

PRIOR_WEIGHT = 1e-3  # towards no scaling, for when a fold leaves few walks to fit on
UNTAUGHT_SHARE = 0.03  # of impaired walks: how many are taken to be of no known kind
BINS = 10


@dataclass(frozen=True)
class UnseenWalk:
    recording: Recording
    left_out: str  # what its fold left out: subjects, lab or class
    cycles: int
    log_odds: float
    kind_logs: Floats
    kind: int | None  # the right one, where that is known


def unseen_walks(card: Path, fold: Fold, recordings: Sequence[Recording]) -> list[UnseenWalk]:
    network = Network(card)
    found = []
    for recording in recordings:
        if not (fold.scores(recording) and labels_of(recording)):
            continue
        judge = Classifier(network, recording.limits, recording.moving_camera)
        right = {"subjects": recording.label, "class": ATYPICAL}.get(fold.leaves_out)
        kind = judge.kinds.index(right) if right in judge.kinds else None
        for walk in walks_in(recording.chunk, recording.moving_camera):
            if not validate_walk(walk).rejection and (
                basis := judge.verdict([judge.predict([s]) for s in walk]).basis
            ):
                log_odds = float(np.mean([reading.abnormal_log_odds for reading in basis]))
                found.append(
                    UnseenWalk(
                        recording, fold.leaves_out, len(basis), log_odds, np.array(kind_logs(basis)), kind
                    )
                )
    return found


def _weights(walks: Sequence[UnseenWalk]) -> Floats:
    """Healthy and impaired weigh the same. Within each, a set counts by the root of its size."""
    groups = [(walk.recording.healthy, walk.left_out, walk.recording.set) for walk in walks]
    sizes = Counter(groups)
    weights = np.array([sizes[group] ** -0.5 for group in groups])
    healthy = np.array([group[0] for group in groups])
    return np.asarray(weights / np.where(healthy, weights[healthy].sum(), weights[~healthy].sum()) / 2)


def _fit(loss: Callable[[Floats, float], float], cycles: Floats) -> Calibration:
    cycles = np.minimum(cycles, Calibration().max_cycles)

    def objective(values: Floats) -> float:
        return loss(np.exp(values[0]) * cycles ** values[1], values[2]) + PRIOR_WEIGHT * float(
            values @ values
        )

    # More cycles never weaken the evidence, and overlapping ones are far from independent.
    log_gain, growth, bias = minimize(objective, np.zeros(3), bounds=[(-2, 2), (0, 0.5), (-5, 5)]).x
    return Calibration(gain=round(np.exp(log_gain), 3), growth=round(growth, 3), bias=round(bias, 3))


def abnormal_scaling(walks: Sequence[UnseenWalk]) -> Calibration:
    sign = np.array([-1 if walk.recording.healthy else 1 for walk in walks])
    log_odds = np.array([walk.log_odds for walk in walks])
    weights = _weights(walks)
    cycles = np.array([walk.cycles for walk in walks], float)
    return _fit(lambda gain, bias: -float(weights @ log_expit(sign * (gain * log_odds + bias))), cycles)


def class_scaling(walks: Sequence[UnseenWalk]) -> Calibration:
    named = [walk for walk in walks if walk.kind is not None]
    untaught = np.array([walk.left_out == "class" for walk in named])
    if untaught.all() or not untaught.any():  # the bias needs both
        return Calibration()
    weights = np.where(untaught, UNTAUGHT_SHARE / untaught.sum(), (1 - UNTAUGHT_SHARE) / (~untaught).sum())
    logs = np.array([walk.kind_logs for walk in named])
    right = [walk.kind for walk in named]
    is_atypical = np.arange(logs.shape[1]) == named[untaught.argmax()].kind

    def loss(gain: Floats, bias: float) -> float:
        log_p = log_softmax(gain[:, None] * logs + bias * is_atypical, axis=1)
        return -float(weights @ log_p[np.arange(len(named)), right])

    return _fit(loss, np.array([walk.cycles for walk in named], float))


def calibration_error(claims: Sequence[tuple[float, bool]]) -> float:
    """Expected calibration error of (stated probability, whether it came true), in ten equal bins."""
    stated, true = np.array(claims, float).T
    bins = np.minimum(stated * BINS, BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, stated - true)).sum() / len(claims))
