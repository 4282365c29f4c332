"""The Keras model behind an exported default, with the weights that its ONNX file holds."""

from __future__ import annotations

import re
from pathlib import Path

import keras
import numpy as np
import onnx

from gaitstream.skeleton import Floats
from tools.training import familiarity
from tools.training.network import Trained, build

_GATES = [0, 2, 3, 1]  # ONNX has input, output, forget, cell; Keras has input, forget, cell, output


def restored(path: Path) -> Trained:
    graph = onnx.load(path).graph
    constants = {each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer}
    given = {node.name: [constants[name] for name in node.input if name in constants] for node in graph.node}
    model = build()
    # Both count their dense layers in the order in which `build` makes them.
    dense = sorted(
        (each for each in model.layers if isinstance(each, keras.layers.Dense)),
        key=lambda each: _number(each.name),
    )
    kernels, biases = (
        [
            given[name][0]
            for name in sorted(filter(re.compile(rf".*/dense.*/{step}$").match, given), key=_number)
        ]
        for step in ("MatMul", "BiasAdd")
    )
    for layer, *weights in zip(dense, kernels, biases, strict=True):
        layer.set_weights(weights)
    (lstm,) = (given[node.name][:3] for node in graph.node if node.op_type == "LSTM")
    (recurrent,) = (each for each in model.layers if isinstance(each, keras.layers.Bidirectional))
    recurrent.set_weights(
        [
            _in_keras_order(weights).T
            for kernel, loop, bias in zip(*lstm, strict=True)
            for weights in (kernel, loop, bias.reshape(2, -1).sum(axis=0))
        ]
    )
    familiar = float(given["sub_1"][0])
    slope = float(given["mul"][0])  # the exporter folds the rest into these
    strange = familiar + (familiarity.UNSURE - familiarity.SURE) / slope
    return Trained(model, familiarity.Familiar(given["sub"][0], given["matmul"][0], familiar, strange))


def _number(name: str) -> int:
    found = re.search(r"dense_(\d+)", name)
    return int(found[1]) if found else 0


def _in_keras_order(weights: Floats) -> Floats:
    gates = np.split(weights, 4)
    return np.concatenate([gates[index] for index in _GATES])
