"""`lstm-ensemble`: five bidirectional LSTMs on hip and knee angles (Khokhlova et al. 2019)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from gaitstream.classify.layouts.limb_angles import LimbAngles
from gaitstream.errors import InputError
from gaitstream.skeleton import Floats, Joint
from tools.papers.fitting import Plan, epochs_for, fit, predict
from tools.papers.options import Options
from tools.papers.samples import Trained, classes_of, even_odds_bias, sound_samples, spread_of, stacked
from tools.training.corpus import Recording
from tools.training.onnx_export import convert

MEMBERS = 5
UNITS = 64
EPOCHS = 1
RATE = 2e-3
COPIES = 2
VALIDATION_SHARE = 6 / 19  # of the subjects, as in the paper
JOINTS = (Joint.SpineBase, Joint.SpineMid, *range(Joint.HipLeft, Joint.FootRight + 1))


def member(shape: tuple[int, int], outputs: int) -> Any:
    layers = keras.layers
    stack = [layers.Bidirectional(layers.LSTM(UNITS, return_sequences=True)) for _ in range(2)]
    return keras.Sequential([keras.Input(shape), *stack, layers.Flatten(), layers.Dense(outputs)])


def validation_subjects(subjects: Sequence[str]) -> list[list[str]]:
    """One group for each member, taken in turn from a shuffled ring, so that the splits differ."""
    if len(subjects) < 2:
        raise InputError(
            "the ensemble weighs its members on subjects that they left out, so it needs two or more"
        )
    ring = np.random.default_rng(0).permutation(sorted(subjects)).tolist()
    size = max(1, round(VALIDATION_SHARE * len(ring)))
    step = size if len(ring) % size else 1
    return [[ring[(step * index + k) % len(ring)] for k in range(size)] for index in range(MEMBERS)]


def on_other_bodies(angles_deg: Floats, rng: np.random.Generator) -> Floats:
    """Each person stands, and is tracked, with offsets of their own. With few subjects the network would
    learn those, so they are drawn anew: gains and offsets that both legs share, and smaller ones apart."""
    count = len(angles_deg)
    means_deg = angles_deg.mean(axis=1, keepdims=True)
    gains, shared_deg = (np.tile(rng.normal(mean, sd, (count, 1, 4)), 2) for mean, sd in ((1, 0.15), (0, 5)))
    apart_deg = rng.normal(0, (1.5, 8) * 4, (count, 1, 8))  # flexion, rotation
    return np.asarray(means_deg + (angles_deg - means_deg) * gains + shared_deg + apart_deg, np.float32)


def train(recordings: Sequence[Recording], options: Options) -> Trained:
    layout = LimbAngles(angles_from=options.angles_from)
    cut = [
        sample for segmentation in options.segmentations for sample in sound_samples(recordings, segmentation)
    ]
    inputs, samples = stacked(layout, cut)
    outputs, classes, weights = classes_of(samples)
    mean, spread = spread_of(inputs["cycle"])
    cycles = inputs["cycle"]
    subjects = np.array([sample.recording.subject for sample in samples])
    labels = np.array([output.label for output in outputs])
    plan = Plan(options.epochs or epochs_for(COPIES * len(samples), EPOCHS), RATE, options.checkpoints)
    members = []
    accuracies = []
    for index, held in enumerate(validation_subjects(list(set(subjects)))):
        used = ~np.isin(subjects, held)
        sizes = cycles.shape[1:], len(outputs)
        drawn = np.flatnonzero(used).repeat(COPIES)
        varied = (on_other_bodies(cycles[drawn], np.random.default_rng(index)) - mean) / spread
        members.append(fit(member, sizes, varied, classes[drawn], weights[drawn], replace(plan, seed=index)))
        said = predict(members[-1], (cycles[~used] - mean) / spread).argmax(axis=1)
        accuracies.append(float(np.mean(labels[said] == labels[classes[~used]])))
    votes = np.array(accuracies) + 1e-6

    def logits(cycle: Any) -> Any:
        shares = [tf.nn.softmax(each((cycle - mean) / spread, training=False)) for each in members]
        weighted = tf.add_n(
            [float(vote) * share for vote, share in zip(votes / votes.sum(), shares, strict=True)]
        )
        return tf.math.log(weighted + 1e-9)

    method = (
        f"{MEMBERS} two-layer bidirectional LSTMs of {UNITS} units on 10 parts x 8 hip and knee angles, each "
        f"trained for {plan.epochs} epochs on its own split of the subjects of {len(samples)} cycles, and "
        "weighted by its accuracy on the others. Random offsets and gains are added to the training angles."
    )
    figures = {"Members' validation accuracy, per cycle": [round(accuracy, 3) for accuracy in accuracies]}
    network = convert(logits, layout.shapes())
    bias = even_odds_bias(outputs)
    return Trained(network, layout, outputs, method, JOINTS, bias, options.segmentations, figures)
