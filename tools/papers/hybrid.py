"""`hybrid-svm`: clinical features and a convolutional LSTM's, under an SVM (Chen et al. 2020)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from scipy.stats import ttest_ind
from sklearn.svm import SVC

from gaitstream.classify.layouts.hybrid import (
    CLINICAL_FEATURES,
    CURVE_POINTS,
    CURVES,
    Hybrid,
    knee_curves_deg,
)
from gaitstream.classify.layouts.joint_positions import GROUPS
from gaitstream.skeleton import Floats
from tools.papers.covariance import cluster_centres
from tools.papers.fitting import Plan, epochs_for, fit, predict
from tools.papers.options import Options
from tools.papers.samples import (
    TWO_CLASSES,
    Ints,
    Sample,
    Trained,
    impaired_of,
    sound_samples,
    spread_of,
    stacked,
)
from tools.training.corpus import Recording
from tools.training.onnx_export import convert

FILTERS = (64, 32, 16, 8)
UNITS = 256
DENSE = (60, 6)
EPOCHS = 2
RATE = 5e-4
CENTRES = 100  # of each class
# Divided by the number of features. A narrower kernel flags more untaught gaits, and more healthy strangers.
GAMMA = 4.0
PENALTY = 10.0
TEMPLATES = 16
SIGNIFICANT = 0.05
MARGIN_LOG_ODDS = 2.0  # an SVM gives no probability; this puts its margin at 88%


def extractor(shape: tuple[int, int]) -> Any:
    """The last layer only serves the training."""
    layers = keras.layers
    stack = []
    for filters in FILTERS:
        stack += [layers.Conv1D(filters, 3, padding="same", activation="relu"), layers.MaxPooling1D(2)]
    stack[-1:] = [layers.LSTM(UNITS, return_sequences=True), layers.LSTM(UNITS)]
    stack += [
        layers.Dense(DENSE[0], activation="relu"),
        layers.Dense(DENSE[1], activation="tanh"),
        layers.Dense(2),
    ]
    return keras.Sequential([keras.Input(shape), *stack])


def p_values(clinical: Floats, samples: Sequence[Sample]) -> Floats:
    """Welch's t-test on each recording's mean: the cycles of one walk are no independent samples."""
    places = {recording: place for place, recording in enumerate(dict.fromkeys(s.recording for s in samples))}
    owners = np.array([places[sample.recording] for sample in samples])
    impaired = impaired_of(samples)
    groups = [
        np.array([clinical[owners == owner].mean(axis=0) for owner in np.unique(owners[impaired == kind])])
        for kind in (0, 1)
    ]
    if min(map(len, groups)) < 2:  # no test is possible, so nothing is ruled out
        return np.zeros(clinical.shape[1])
    return np.asarray(np.nan_to_num(ttest_ind(*groups, equal_var=False).pvalue, nan=1.0))


@dataclass(frozen=True, eq=False)
class Features:
    """All that is fitted before the classifier."""

    layout: Hybrid
    network: Any
    pose_scale: tuple[Floats, Floats]
    selected: NDArray[np.bool_]
    epochs: int

    def of(self, inputs: dict[str, Floats]) -> tuple[Floats, Floats]:
        """The manual features that passed the t-test, and the automatic ones."""
        mean, spread = self.pose_scale
        return inputs["clinical"][:, self.selected], predict(self.network, (inputs["cycle"] - mean) / spread)


def fit_features(
    recordings: Sequence[Recording], options: Options
) -> tuple[Features, dict[str, Floats], Ints]:
    samples = sound_samples(recordings)
    impaired_of(samples)
    healthy = np.array(
        [knee_curves_deg(sample.walk[-1]).ravel() for sample in samples if not sample.impaired]
    )
    templates = cluster_centres(healthy, TEMPLATES).reshape(-1, CURVES, CURVE_POINTS).round(1)
    layout = Hybrid(group=options.joints or "all", templates=templates.tolist())
    inputs, samples = stacked(layout, samples)
    impaired = impaired_of(samples)
    (mean, spread) = spread_of(inputs["cycle"])
    weights = (len(impaired) / 2 / np.bincount(impaired))[impaired].astype(np.float32)
    plan = Plan(options.epochs or epochs_for(len(samples), EPOCHS), RATE, options.checkpoints)
    model = fit(
        extractor, (inputs["cycle"].shape[1:],), (inputs["cycle"] - mean) / spread, impaired, weights, plan
    )
    network = keras.Sequential([keras.Input(model.input_shape[1:]), *model.layers[:-1]])
    selected = p_values(inputs["clinical"], samples) < SIGNIFICANT
    return Features(layout, network, (mean, spread), selected, plan.epochs), inputs, impaired


def fit_svm(values: Floats, impaired: Ints) -> Any:
    """On cluster centres: the support vectors are part of the model, and must not be people's own cycles."""
    healthy, others = (cluster_centres(values[impaired == kind], CENTRES) for kind in (0, 1))
    machine = SVC(C=PENALTY, gamma=GAMMA / values.shape[1], class_weight="balanced")
    return machine.fit(np.r_[healthy, others], np.r_[np.zeros(len(healthy)), np.ones(len(others))])


def train(recordings: Sequence[Recording], options: Options) -> Trained:
    features, inputs, impaired = fit_features(recordings, options)
    mean, spread = spread_of(both := np.concatenate(features.of(inputs), axis=1))
    machine = fit_svm((both - mean) / spread, impaired)
    vectors = machine.support_vectors_.astype(np.float32)
    to_logits = np.array([[0, MARGIN_LOG_ODDS]], np.float32)

    def logits(cycle: Any, clinical: Any) -> Any:
        learnt = features.network((cycle - features.pose_scale[0]) / features.pose_scale[1], training=False)
        chosen = tf.gather(clinical, np.flatnonzero(features.selected), axis=1)
        values = (tf.concat([chosen, learnt], axis=1) - mean) / spread
        kernel = tf.exp(-machine.gamma * tf.reduce_sum(tf.square(values[:, None] - vectors), axis=2))
        return (kernel @ machine.dual_coef_.T.astype(np.float32) + float(machine.intercept_[0])) @ to_logits

    method = (
        f"An RBF SVM on {features.selected.sum()} of 14 clinical features, chosen by t-test, and on the "
        f"6 outputs of a network of 4 convolutions, 2 LSTM layers of {UNITS} units and dense layers of 60 "
        f"and 6, trained for {features.epochs} epochs on {len(impaired)} cycles. Its DTW templates "
        "and support vectors are cluster centres."
    )
    chosen = {
        "Clinical features chosen": [
            name for name, kept in zip(CLINICAL_FEATURES, features.selected, strict=True) if kept
        ]
    }
    network = convert(logits, features.layout.shapes())
    layout = features.layout
    return Trained(network, layout, TWO_CLASSES, method, GROUPS[layout.group], figures=chosen)
