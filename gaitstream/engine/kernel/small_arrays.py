"""Medians and rounding of small tables, on which NumPy's own functions are mostly overhead."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel

FEW_ROWS = 64


@entry_kernel
def column_medians(rows: Any) -> Any:
    """The median of each column's known values; NaN if it has none.

    It sorts by insertion, so a table of more than `FEW_ROWS` should be sorted first.
    """
    result = np.empty(rows.shape[1])
    known = np.empty(len(rows))
    for column in range(rows.shape[1]):
        count = 0
        for row in range(len(rows)):
            value = rows[row, column]
            if math.isnan(value):
                continue
            place = count
            while place and known[place - 1] > value:
                known[place] = known[place - 1]
                place -= 1
            known[place] = value
            count += 1
        result[column] = (known[(count - 1) // 2] + known[count // 2]) / 2 if count else math.nan
    return result


@entry_kernel
def to_tenths(curves: Any) -> Any:
    """A table of curves, rounded to one decimal."""
    result = np.empty(curves.shape)
    for curve in range(curves.shape[0]):
        for point in range(curves.shape[1]):
            result[curve, point] = np.rint(curves[curve, point] * 10) / 10 + 0.0  # adding 0 turns -0 into 0
    return result
