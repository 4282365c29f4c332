"""The Keras training loop that all the papers' networks share. It resumes from its last epoch."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from gaitstream.skeleton import Floats
from tools.papers.samples import Ints

BATCH = 64
MIN_UPDATES = 300
Builder = Callable[..., Any]


@dataclass(frozen=True)
class Plan:
    epochs: int
    rate: float
    checkpoints: Path | None
    l2: float = 0.0
    seed: int = 0


def epochs_for(cycles: int, usual: int) -> int:
    """A clinic's few hundred cycles need more passes than GIST's thousands."""
    return max(usual, MIN_UPDATES * BATCH // cycles)


@lru_cache(maxsize=2)
def _compiled(build: Builder, sizes: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """Compiling takes as long as a short training, so the folds share one model and one step."""
    model = build(*sizes)
    optimizer = keras.optimizers.Adam(global_clipnorm=2.0)
    variables = model.trainable_variables
    optimizer.build(variables)

    def step(inputs: Any, classes: Any, weights: Any, rate: Any, l2: Any) -> None:
        optimizer.learning_rate.assign(rate)
        with tf.GradientTape() as tape:
            losses = tf.nn.sparse_softmax_cross_entropy_with_logits(classes, model(inputs, training=True))
            penalty = tf.add_n([tf.nn.l2_loss(variable) for variable in variables if len(variable.shape) > 1])
            loss = tf.reduce_mean(weights * losses) + l2 * penalty
        optimizer.apply(tape.gradient(loss, variables), variables)

    return model, optimizer, tf.function(step, jit_compile=True)


def fit(
    build: Builder, sizes: tuple[Any, ...], inputs: Floats, classes: Ints, weights: Floats, plan: Plan
) -> Any:
    """Adam on cross-entropy, for a fixed number of epochs with a cosine schedule. Nothing stops it early."""
    model, optimizer, step = _compiled(build, sizes)
    keras.utils.set_random_seed(plan.seed)
    result = build(*sizes)
    state = [*model.weights, *optimizer.variables]
    values = [*result.get_weights(), *(tf.zeros_like(each) for each in optimizer.variables)]
    done = 0
    path = _checkpoint(plan, repr((build.__name__, sizes)), inputs, classes)
    if path and path.exists():
        with np.load(path) as saved:
            values = [saved[f"arr_{index}"] for index in range(len(state))]
            done = int(saved["epochs"])
    for variable, value in zip(state, values, strict=True):
        variable.assign(value)
    batches = -(-len(inputs) // BATCH)
    for epoch in range(done, plan.epochs):
        order = np.resize(
            np.random.default_rng([plan.seed, epoch]).permutation(len(inputs)), (batches, BATCH)
        )
        for index, batch in enumerate(order):
            share = (epoch + index / batches) / plan.epochs
            rate = plan.rate * min(0.1 + share * 20, (1 + np.cos(np.pi * share)) / 2)
            step(inputs[batch], classes[batch], weights[batch], np.float32(rate), np.float32(plan.l2))
        if path:
            np.savez(
                part := path.with_suffix(".part.npz"), *(each.numpy() for each in state), epochs=epoch + 1
            )
            part.replace(path)
    result.set_weights(model.get_weights())
    return result


def _checkpoint(plan: Plan, network: str, inputs: Floats, classes: Ints) -> Path | None:
    """Named by all that goes in, so that other data or settings never resume it."""
    if plan.checkpoints is None:
        return None
    digest = hashlib.sha256(repr((network, plan.epochs, plan.rate, plan.l2, plan.seed)).encode())
    digest.update(inputs.tobytes() + classes.tobytes())
    plan.checkpoints.mkdir(parents=True, exist_ok=True)
    return plan.checkpoints / f"{digest.hexdigest()[:20]}.npz"


def predict(model: Any, inputs: Floats) -> Floats:
    parts = [inputs[first : first + 2048] for first in range(0, len(inputs), 2048)]
    return np.concatenate([np.asarray(model(part, training=False)) for part in parts])
