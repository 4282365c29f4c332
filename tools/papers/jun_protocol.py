"""Jun et al. 2020 as published: frames 11 to 60 of each recording, with no gait cycles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier

from gaitstream.classify.layouts.joint_positions import GROUPS
from gaitstream.skeleton import Floats
from tools.papers import gru
from tools.papers.fitting import Builder, Plan, fit, predict
from tools.papers.samples import Ints, spread_of
from tools.papers.train import CHECKPOINTS
from tools.training.corpus import GIST_LABELS, Recording

FIRST = 10
FRAMES = 50
EPOCHS = {"gru": 6, "lstm": 6, "rnn": 6, "cnn": 20, "dnn": 20, "small-gru": 15}
SMALL_UNITS = 32
SMALL_EVERY = 3
CLUSTERS = 20  # for each class


def window(recording: Recording, group: str) -> Floats | None:
    """None if it is too short, which the paper drops. A garbage frame repeats the nearest good one.

    The joints are given about their centre, and the centre beside them. The paper's first layer could
    learn that itself, in more epochs than two cores allow.
    """
    joints_m = recording.chunk.positions_m[FIRST : FIRST + FRAMES]
    good = np.flatnonzero((np.abs(joints_m) < 20).all(axis=(1, 2)) & joints_m.any(axis=(1, 2)))
    if len(joints_m) < FRAMES or not len(good):
        return None
    joints_m = joints_m[good[np.abs(np.arange(FRAMES)[:, None] - good).argmin(axis=1)]][:, GROUPS[group]]
    centre_m = joints_m.mean(axis=1, keepdims=True)
    return np.concatenate([joints_m - centre_m, centre_m], axis=1).reshape(FRAMES, -1).astype(np.float32)


def dense(shape: tuple[int, int], outputs: int, convolved: bool) -> Any:
    layers = keras.layers
    front = [layers.Reshape((-1, 3)), layers.Conv1D(3, 32, strides=4, activation="relu")] if convolved else []
    hidden = [layers.Dense(gru.UNITS, activation="relu") for _ in range(5 if convolved else 4)]
    return keras.Sequential([keras.Input(shape), *front, layers.Flatten(), *hidden, layers.Dense(outputs)])


def _by_network(model: str, known: Floats, classes: Ints, unknown: Floats) -> Ints:
    shape = known.shape[1:]
    outputs = len(GIST_LABELS)
    networks: dict[str, tuple[Builder, tuple[Any, ...], float]] = {
        "gru": (gru.recurrent, ("GRU",), gru.RATE),
        "lstm": (gru.recurrent, ("LSTM",), gru.RATE),
        "rnn": (gru.recurrent, ("SimpleRNN",), gru.RATE / 2),
        "small-gru": (gru.recurrent, ("GRU", 1, SMALL_UNITS), 4 * gru.RATE),
        "cnn": (dense, (True,), gru.RATE),
        "dnn": (dense, (False,), gru.RATE / 2),
    }
    build, sizes, rate = networks[model]
    plan = Plan(EPOCHS[model], rate, CHECKPOINTS if model in ("gru", "lstm", "rnn") else None, gru.L2)
    network = fit(build, (shape, outputs, *sizes), known, classes, np.ones(len(known), np.float32), plan)
    return np.asarray(predict(network, unknown).argmax(axis=1))


def _by_other(model: str, known: Floats, classes: Ints, unknown: Floats) -> Ints:
    known = known.reshape(len(known), -1)
    unknown = unknown.reshape(len(unknown), -1)
    if model == "k-means":  # the class of the nearest centre
        kinds = np.unique(classes)
        centres = [
            KMeans(CLUSTERS, n_init=1, random_state=0).fit(known[classes == k]).cluster_centers_
            for k in kinds
        ]
        known = np.concatenate(centres)
        classes = kinds.repeat(CLUSTERS)
    classifier = {
        "k-nn": KNeighborsClassifier(5),
        "k-means": KNeighborsClassifier(1),
        "random-forest": RandomForestClassifier(50, random_state=0),
    }[model]
    return np.asarray(classifier.fit(known, classes).predict(unknown))


def confusion(
    model: str, group: str, recordings: Sequence[Recording], tested: Sequence[str]
) -> list[list[int]]:
    """True class by said class for the `tested` subjects. A last column counts the too short."""
    windows = {recording: window(recording, group) for recording in recordings}
    kept = [recording for recording in recordings if windows[recording] is not None]
    values = np.array([windows[recording] for recording in kept])[
        :, :: SMALL_EVERY if model == "small-gru" else 1
    ]
    classes = np.array([GIST_LABELS.index(recording.label) for recording in kept])
    test = np.array([recording.subject in tested for recording in kept])
    mean, spread = spread_of(values[~test])
    values = ((values - mean) / spread).clip(-6, 6)
    said = (_by_network if model in EPOCHS else _by_other)(model, values[~test], classes[~test], values[test])
    counts = np.zeros((len(GIST_LABELS), len(GIST_LABELS) + 1), int)
    np.add.at(counts, (classes[test], said), 1)
    for recording in recordings:
        counts[GIST_LABELS.index(recording.label), -1] += (
            recording.subject in tested and windows[recording] is None
        )
    return list(counts.tolist())
