"""`gru-legs`: the network of Jun et al. 2020, on each cycle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from gaitstream.classify.layouts.joint_positions import GROUPS, JointPositions
from gaitstream.skeleton import Floats
from tools.papers.fitting import Plan, epochs_for, fit
from tools.papers.graph import Graph
from tools.papers.options import Options
from tools.papers.samples import Trained, classes_of, even_odds_bias, sound_samples, spread_of, stacked
from tools.training.corpus import Recording

LAYERS = 4
UNITS = 125
EPOCHS = 4
RATE = 2e-3
L2 = 1e-4


def recurrent(
    shape: tuple[int, int], outputs: int, cell: str = "GRU", layers: int = LAYERS, units: int = UNITS
) -> Any:
    """A ReLU input layer, the recurrent layers, and a dense layer on the last state."""
    stack = [
        getattr(keras.layers, cell)(units, return_sequences=index < layers - 1) for index in range(layers)
    ]
    first = keras.layers.Dense(units, activation="relu")
    last = keras.layers.Dense(outputs)
    return keras.Sequential([keras.Input(shape), first, *stack, last])


def export(model: Any, mean: Floats, spread: Floats) -> bytes:
    """With ONNX's own GRU operator: tf2onnx would write each Keras 3 GRU as a slow `Loop`."""
    first, *stack, last = model.layers
    graph = Graph("cycle", model.input_shape)
    values = graph.op("Div", graph.op("Sub", graph.input, mean), spread)
    values = graph.op(
        "Transpose", graph.op("Relu", graph.affine(values, *first.get_weights())), perm=[1, 0, 2]
    )
    for layer in stack:
        kernel, state_kernel, biases = layer.get_weights()  # both order the gates update, reset, new
        weights = kernel.T[None], state_kernel.T[None], biases.reshape(1, -1)
        every = layer.return_sequences
        values = graph.op(
            "GRU",
            values,
            *weights,
            outputs=2,
            take=0 if every else 1,
            hidden_size=layer.units,
            linear_before_reset=1,
        )
        values = graph.op("Squeeze", values, np.array([1 if every else 0]))
    return graph.finish(graph.affine(values, *last.get_weights()), "logits", model.output_shape)


def train(recordings: Sequence[Recording], options: Options) -> Trained:
    layout = JointPositions(group=options.joints or "legs")
    inputs, samples = stacked(layout, sound_samples(recordings))
    outputs, classes, weights = classes_of(samples)
    mean, spread = spread_of(cycles := inputs["cycle"])
    plan = Plan(options.epochs or epochs_for(len(samples), EPOCHS), RATE, options.checkpoints, L2)
    model = fit(recurrent, (cycles.shape[1:], len(outputs)), (cycles - mean) / spread, classes, weights, plan)
    method = (
        f"A ReLU input layer and {LAYERS} GRU layers of {UNITS} units on the joint group {layout.group!r}, "
        f"trained with Adam and L2 for {plan.epochs} epochs on {len(samples)} cycles."
    )
    return Trained(
        export(model, mean, spread), layout, outputs, method, GROUPS[layout.group], even_odds_bias(outputs)
    )
