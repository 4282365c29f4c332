"""Guffanti et al.'s network, two hidden layers of ten units, trained by Levenberg-Marquardt.

It predicts what to add to the camera's value, and its input is held within the range that it was
trained on. A gait unlike any that it has seen is then shifted, not pulled back towards normal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gaitstream.skeleton import Floats
from tools.papers.graph import Graph

UNITS = 10
MAX_EPOCHS = 1000
PATIENCE = 6  # epochs without a better validation error
MAX_DAMPING = 1e10


def layers_of(parameters: Floats, width: int) -> list[Floats]:
    """Each layer's weights, with its biases as the last row."""
    shapes = [(before + 1, after) for before, after in pairwise((width, UNITS, UNITS, 1))]
    parts = np.split(parameters, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def forward(parameters: Floats, inputs: Floats) -> tuple[Floats, list[Floats]]:
    """The outputs, and each layer's input."""
    values = inputs
    fed = []
    for index, layer in enumerate(layers_of(parameters, inputs.shape[1])):
        fed.append(np.c_[np.tanh(values) if index else values, np.ones(len(inputs))])
        values = fed[-1] @ layer
    return values[:, 0], fed


def jacobian(parameters: Floats, inputs: Floats) -> Floats:
    layers = layers_of(parameters, inputs.shape[1])
    fed = forward(parameters, inputs)[1]
    slopes = np.ones((len(inputs), 1))
    columns = []
    for layer, values in zip(layers[::-1], fed[::-1], strict=True):
        columns.append((values[:, :, None] * slopes[:, None]).reshape(len(inputs), -1))
        slopes = slopes @ layer[:-1].T * (1 - values[:, :-1] ** 2)
    return np.concatenate(columns[::-1], axis=1)


@dataclass(frozen=True, eq=False)
class Net:
    parameters: Floats
    low: float
    high: float
    unit: float  # of the correction

    def scaled(self, values: Floats) -> Floats:
        return np.asarray(2 * (values.clip(self.low, self.high) - self.low) / (self.high - self.low) - 1)

    def __call__(self, values: Floats) -> Floats:
        """(n, width) windows to the corrected value at the middle of each."""
        return np.asarray(
            values[:, values.shape[1] // 2] + self.unit * forward(self.parameters, self.scaled(values))[0]
        )


def fit(values: Floats, targets: Floats, validates: NDArray[np.bool_]) -> Net:
    """Stops when the rows that `validates` marks have not improved for `PATIENCE` epochs."""
    width = values.shape[1]
    errors = targets - values[:, width // 2]
    count = (width + 1) * UNITS + (UNITS + 1) * UNITS
    best = np.r_[np.random.default_rng(0).normal(0, 0.5, count), np.zeros(UNITS + 1)]
    unit = float(np.sqrt(np.mean(errors**2))) + 1e-9
    best[-1] = errors[~validates].mean() / unit  # it starts as the mean offset
    net = Net(best, float(values.min()), float(values.max()) + 1e-6, unit)
    inputs = net.scaled(values)
    wanted = errors / unit

    def squares(parameters: Floats, rows: NDArray[np.bool_]) -> float:
        return float(np.sum((forward(parameters, inputs[rows])[0] - wanted[rows]) ** 2))

    parameters = best
    damping = 1.0
    least = squares(best, validates)
    waited = 0
    for _ in range(MAX_EPOCHS):
        slopes = jacobian(parameters, inputs[~validates])
        residuals = wanted[~validates] - forward(parameters, inputs[~validates])[0]
        curvature = slopes.T @ slopes
        gradient = slopes.T @ residuals
        while damping < MAX_DAMPING:
            moved = parameters + np.linalg.solve(curvature + damping * np.eye(len(best)), gradient)
            if squares(moved, ~validates) < residuals @ residuals:
                parameters = moved
                damping = max(damping / 10, 1e-9)
                break
            damping *= 10
        if (error := squares(parameters, validates)) < least:
            best = parameters
            least = error
            waited = 0
        elif (waited := waited + 1) >= PATIENCE:
            break
    return Net(best, net.low, net.high, unit)


def export(nets: Sequence[Net], width: int) -> bytes:
    """All of them as one graph, from (nets, n, width) to (nets, n, 1)."""
    low, high, unit = (
        np.array([getattr(net, key) for net in nets])[:, None, None] for key in ("low", "high", "unit")
    )
    graph = Graph("values", (len(nets), None, width))
    values = graph.op("Min", graph.op("Max", graph.input, low), high)
    values = graph.op("Mul", graph.op("Sub", values, (low + high) / 2), 2 / (high - low))
    for index, stack in enumerate(zip(*(layers_of(net.parameters, width) for net in nets), strict=True)):
        layer = np.array(stack)
        values = graph.affine(graph.op("Tanh", values) if index else values, layer[:, :-1], layer[:, -1:])
    middle = graph.op("Gather", graph.input, np.array([width // 2]), axis=2)
    return graph.finish(
        graph.op("Add", middle, graph.op("Mul", values, unit)), "corrected", (len(nets), None, 1)
    )
