"""Dynamic time warping."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel, kernel


@kernel
def dtw_distance(a: Any, b: Any, row: Any) -> float:
    """The least sum of absolute differences along any path that pairs the two curves in order.

    `row` is working space, one longer than `b`.
    """
    for j in range(len(row)):
        row[j] = math.inf if j else 0.0
    for i in range(len(a)):
        diagonal, row[0] = row[0], math.inf
        for j in range(len(b)):
            best = min(diagonal, row[j], row[j + 1])
            diagonal, row[j + 1] = row[j + 1], best + abs(a[i] - b[j])
    return float(row[len(b)])


@entry_kernel
def mean_dtw_distances(curves: Any, templates: Any) -> Any:
    """For each of (k, n) curves, the mean distance to the corresponding ones in (templates, k, m)."""
    result = np.zeros(len(curves))
    row = np.empty(templates.shape[2] + 1)
    for curve in range(len(curves)):
        for template in range(len(templates)):
            result[curve] += dtw_distance(curves[curve], templates[template, curve], row) / len(templates)
    return result
