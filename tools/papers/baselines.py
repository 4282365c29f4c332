"""Jobs for the comparisons that the papers make beside their own method. Each scores whole recordings:
the mean over their well-tracked cycles, and wrong if they have none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from gaitstream.classify.layouts.limb_angles import LimbAngles
from gaitstream.skeleton import Floats
from tools.papers.jobs import recordings
from tools.papers.options import Options
from tools.papers.samples import Sample, sound_samples, spread_of, stacked
from tools.papers.train import CHECKPOINTS, shipped_recordings
from tools.training.corpus import Recording


def _split(model: str, tested: Sequence[str]) -> tuple[list[Recording], list[Recording]]:
    everyone = shipped_recordings(model, recordings("gist"))
    return [r for r in everyone if r.subject not in tested], [r for r in everyone if r.subject in tested]


def _means(samples: Sequence[Sample], scores: Floats) -> dict[Recording, Floats]:
    own = defaultdict(list)
    for sample, score in zip(samples, scores, strict=True):
        own[sample.recording].append(score)
    return {recording: np.mean(found, axis=0) for recording, found in own.items()}


def polynomial_svm(tested: Sequence[str]) -> list[int]:
    """Khokhlova et al. 2019: degree 3, penalty 100, on the same 80 values. Returns right and total."""
    known, unknown = _split("lstm-ensemble", tested)
    (train, train_samples), (test, test_samples) = (
        stacked(LimbAngles(), sound_samples(r)) for r in (known, unknown)
    )
    rows = [inputs["cycle"].reshape(len(inputs["cycle"]), -1) for inputs in (train, test)]
    mean, spread = spread_of(rows[0])
    machine = SVC(C=100, kernel="poly", degree=3)
    machine.fit((rows[0] - mean) / spread, [sample.recording.label for sample in train_samples])
    means = _means(test_samples, machine.decision_function((rows[1] - mean) / spread))
    return [int(sum(machine.classes_[score.argmax()] == r.label for r, score in means.items())), len(unknown)]


def feature_sets(tested: Sequence[str]) -> dict[str, list[int]]:
    """Chen et al.'s table 5: three kinds of features under three classifiers."""
    from tools.papers import hybrid

    known, unknown = _split("hybrid-svm", tested)
    features, inputs, impaired = hybrid.fit_features(known, Options(CHECKPOINTS))
    test_inputs, samples = stacked(features.layout, sound_samples(unknown))
    train = features.of(inputs)
    test = features.of(test_inputs)
    found = {}
    for kind, parts in (("manual", slice(1)), ("automatic", slice(1, 2)), ("hybrid", slice(2))):
        mean, spread = spread_of(np.concatenate(train[parts], axis=1))
        x, new = ((np.concatenate(values[parts], axis=1) - mean) / spread for values in (train, test))
        forest = RandomForestClassifier(50, random_state=0, class_weight="balanced")
        for name, scores in (
            ("SVM", hybrid.fit_svm(x, impaired).decision_function(new)),
            ("k-NN", KNeighborsClassifier(5).fit(x, impaired).predict_proba(new)[:, 1] - 0.5),
            ("random forest", forest.fit(x, impaired).predict_proba(new)[:, 1] - 0.5),
        ):
            right = sum((score > 0) != r.healthy for r, score in _means(samples, scores).items())
            found[f"{name}/{kind}"] = [int(right), len(unknown)]
    return found
