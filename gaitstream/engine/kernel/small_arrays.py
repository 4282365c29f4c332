"""Medians and rounding of small tables, where NumPy's own spend most of their time setting out."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel

FEW_ROWS = 64


@entry_kernel
def column_medians(rows: Any) -> Any:
    """Of each column's known values; NaN if it has none. It sorts by insertion, so give it more than
    `FEW_ROWS` already in order."""
    result = np.empty(rows.shape[1])
    known = np.empty(len(rows))
    for column in range(rows.shape[1]):
        count = 0
        for row in range(len(rows)):
            value = rows[row, column]
            place = count
            if math.isnan(value):
                continue
            while place and known[place - 1] > value:
                known[place] = known[place - 1]
                place = place - 1
            known[place] = value
            count = count + 1
        result[column] = (known[(count - 1) // 2] + known[count // 2]) / 2 if count else math.nan
    return result


@entry_kernel
def to_tenths(curves: Any) -> Any:
    result = np.empty(curves.shape)
    for curve in range(curves.shape[0]):
        for point in range(curves.shape[1]):
            result[curve, point] = np.rint(curves[curve, point] * 10) / 10 + 0.0  # adding 0 turns -0 into 0
    return result
