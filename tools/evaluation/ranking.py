"""How well a score ranks people, and how well it repeats."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.stats import mannwhitneyu

from gaitstream.skeleton import Floats

RESAMPLES = 1000
Scored = tuple[str, float]  # a subject, and the score of one of their recordings


def auc(cases: Floats, controls: Floats) -> float:
    """The chance that a case outscores a control. A refusal, which is NaN, loses every comparison."""
    pairs = len(cases) * len(controls)
    cases = cases[~np.isnan(cases)]
    controls = controls[~np.isnan(controls)]
    if not (len(cases) and len(controls)):
        return 0.0
    return float(mannwhitneyu(cases, controls, method="asymptotic").statistic / pairs)


def auc_with_interval(cases: Sequence[Scored], controls: Sequence[Scored]) -> str:
    """The AUC and its 95% interval, from drawing each group's subjects anew."""
    if not (cases and controls):
        return "-"
    rng = np.random.default_rng(0)
    groups = [_by_subject(cases), _by_subject(controls)]

    def drawn(subjects: list[Floats]) -> Floats:
        return np.concatenate([subjects[index] for index in rng.integers(len(subjects), size=len(subjects))])

    low, high = np.quantile([auc(*map(drawn, groups)) for _ in range(RESAMPLES)], (0.025, 0.975))
    return f"{auc(*map(np.concatenate, groups)):.2f} ({low:.2f}-{high:.2f})"


def _by_subject(scored: Sequence[Scored]) -> list[Floats]:
    scores = defaultdict(list)
    for subject, score in scored:
        scores[subject].append(score)
    return [np.array(each) for each in scores.values()]


def icc(ratings: Floats) -> float:
    """ICC(2,1) of Shrout and Fleiss, for (targets, raters): the absolute agreement of single ratings."""
    targets, raters = ratings.shape
    between = raters * ratings.mean(axis=1).var(ddof=1)
    of_raters = targets * ratings.mean(axis=0).var(ddof=1)
    residuals = ratings - ratings.mean(axis=0) - ratings.mean(axis=1, keepdims=True) + ratings.mean()
    error = np.square(residuals).sum() / ((targets - 1) * (raters - 1))
    return float(
        (between - error) / (between + (raters - 1) * error + raters * (of_raters - error) / targets)
    )
