"""The experiments of Khokhlova et al. 2018, with the paper's own feature: equation 1, no logarithm."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from sklearn.metrics import precision_recall_fscore_support, roc_auc_score

from gaitstream.classify.layouts.covariance import Covariance, flexions_deg
from gaitstream.skeleton import Floats
from tools.papers.covariance import NormalModel, cluster_centres, standardised
from tools.papers.jobs import recordings
from tools.papers.samples import impaired_of, samples_of, stacked
from tools.training.corpus import Recording, table

NEIGHBOURS = 12
DRAWS = 20
SMOOTHING_FRAMES = 0.8  # the engine's 5 Hz
LAYOUT = Covariance()


def sequences(chosen: Sequence[Recording]) -> Floats:
    """One matrix for each whole recording: many of dai's are shorter than the engine's three heel strikes."""
    found = []
    for recording in chosen:
        joints_m = recording.chunk.positions_m[:, 1:20]
        sound = recording.chunk.positions_m[
            (np.abs(joints_m) < 20).all(axis=(1, 2)) & joints_m.any(axis=(1, 2))
        ]
        with np.errstate(all="ignore"):
            found.append(LAYOUT.values(flexions_deg(gaussian_filter1d(sound, SMOOTHING_FRAMES, axis=0))))
    return np.array(found)


def _scores(impaired: Sequence[bool] | NDArray[np.bool_], flagged: NDArray[np.bool_]) -> Floats:
    """F, precision and recall, and the F of flagging everything."""
    precision, recall, f, _ = precision_recall_fscore_support(
        impaired, flagged, average="binary", zero_division=0
    )
    return np.array([f, precision, recall, 2 / (1 + 1 / np.mean(impaired))])


def _normal_model(known: Sequence[Recording], tested: Sequence[Recording]) -> Floats:
    excess = NormalModel.fit(sequences(known)).excess(sequences(tested))
    return _scores([recording.impaired for recording in tested], excess > 0)


def _dai_to_sphere(centres: bool) -> Floats:
    (known, known_samples), (tested, samples) = (
        stacked(LAYOUT, [sample for recording in recordings(name) for sample in samples_of(recording)])
        for name in ("dai", "sphere")
    )
    values = standardised(known["cycle"])
    kinds = impaired_of(known_samples)
    impaired = impaired_of(samples) > 0
    if centres:
        groups = [cluster_centres(values[kinds == kind], NEIGHBOURS) for kind in (0, 1)]
        values = np.concatenate(groups)
        kinds = np.repeat([0, 1], [len(group) for group in groups])
    nearest = np.argsort(-tested["cycle"] @ standardised(values).T, axis=1)[:, : 1 if centres else NEIGHBOURS]
    flagged = kinds[nearest].mean(axis=1) > 0.5
    rng = np.random.default_rng(0)
    size = min(impaired.sum(), (~impaired).sum())
    draws = [
        np.concatenate([rng.choice(np.flatnonzero(impaired == kind), size, replace=False) for kind in (0, 1)])
        for _ in range(DRAWS)
    ]
    return np.asarray(np.mean([_scores(impaired[rows], flagged[rows]) for rows in draws], axis=0))


def experiments() -> str:
    dai = recordings("dai")
    # The authors' split is in the file names. It picks who is tested, never a label.
    train, test = ([r for r in dai if r.path.name.startswith(part)] for part in ("train", "test"))
    unseen = [
        _normal_model([r for r in train if r.subject not in out], [r for r in test if r.subject in out])
        for out in combinations(sorted({recording.subject for recording in dai}), 3)
    ]
    rows = [
        ("Table II, dai, all actors known", "0.90", _normal_model(train, test), ""),
        (f"Table II, dai, 3 actors unseen (all {len(unseen)} choices)", "0.86", np.mean(unseen, axis=0), ""),
        (f"Table IV, dai to sphere, {NEIGHBOURS} nearest cycles", "0.76", _dai_to_sphere(False), ""),
        ("The same, nearest cluster centre", "", _dai_to_sphere(True), ""),
    ]
    for name in ("gist", "denver"):
        known = [recording for recording in recordings(name) if recording.healthy]
        area = roc_auc_score(
            [r.impaired for r in dai], NormalModel.fit(sequences(known)).excess(sequences(dai))
        )
        rows.append(
            (f"Cross-set, {name}'s normal walks to dai", "a plot", _normal_model(known, dai), f"{area:.2f}")
        )
    return table(
        ("Experiment", "The paper's F", "F", "Precision", "Recall", "F of flagging all", "ROC area"),
        [(name, paper, *(f"{score:.2f}" for score in scores), area) for name, paper, scores, area in rows],
    )
