"""Plain decimal numbers from text, several times faster than NumPy's reader. Anything else is left to that.

A whole number up to 2**53 and a power of ten up to 22 are both exact as floats, so their quotient is the
correctly rounded value (Clinger 1990): the result is the same as `float`'s, to the bit.
"""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import filling_kernel, kernel

MAX_DIGITS = 18  # more could overflow
_MAX_EXACT = 1 << 53
_NO_OVERFLOW = (1 << 60) - 1  # a mask
_POWERS = np.array([10.0**power for power in range(MAX_DIGITS + 1)])
_NEWLINE, _SPACE, _QUOTE, _MINUS, _POINT, _COMMA, _ZERO = b'\n "-.,0'


@filling_kernel
def count_plain_rows(
    text: Any, lengths: Any, delimiter: int, min_cells: int, max_cells: int, trailing: bool
) -> int:
    """How many of the first lines have a line end, no quotation mark, and `min_cells` to `max_cells` cells.

    A `max_cells` of 0 is no limit. With `trailing`, a delimiter at the end of a line begins no cell.
    """
    end = 0
    for row in range(len(lengths)):
        start = end
        end += lengths[row]
        if delimiter == _SPACE or end - start < 2 or _byte(text, end - 1) != _NEWLINE:
            return row
        cells = 1
        quotes = 0
        for at in range(start, end):
            cells += _byte(text, at) == delimiter
            quotes += _byte(text, at) == _QUOTE
        cells -= trailing and _byte(text, end - 2) == delimiter
        if quotes or cells < min_cells or 0 < max_cells < cells:
            return row
    return len(lengths)


@filling_kernel
def parse_decimals(text: Any, delimiter: int, targets: Any, values: Any, unparsed: Any) -> int:
    """Fill `values` with a row for each line of `text`. `targets` has each column's index in a row, or -1.

    Rows with a wanted cell that is neither empty nor plain are marked in `unparsed`. Returns how many.
    """
    at = 0
    unparsed_count = 0
    for row in range(len(values)):
        at, plain = _parse_row(text, at, delimiter, targets, values[row])
        while _byte(text, at) != _NEWLINE:
            at += 1
        at += 1
        unparsed[row] = not plain
        unparsed_count += not plain
    return unparsed_count


@kernel
def _parse_row(text: Any, at: int, delimiter: int, targets: Any, values: Any) -> tuple[int, bool]:
    """Fill `values` from one line. Returns where in the line it stopped, and whether it succeeded."""
    for column in range(len(targets)):
        if column:
            if _byte(text, at) != delimiter:
                return at, False
            at += 1
        while _byte(text, at) == _SPACE:
            at += 1
        if delimiter == _SPACE and _byte(text, at) == _NEWLINE:
            return at, False
        target = targets[column]
        if target >= 0:
            at, values[target], exact = _decimal(text, at, delimiter)
            if not exact:
                return at, False
        else:
            while _byte(text, at) != delimiter and _byte(text, at) != _NEWLINE:
                at += 1
    return at, _byte(text, at) in (delimiter, _NEWLINE)


@kernel
def _decimal(text: Any, start: int, delimiter: int) -> tuple[int, float, bool]:
    """The end of the number at `start`, its value, and whether that is exact. An empty cell is NaN."""
    negative = int(_byte(text, start) == _MINUS)
    at, mantissa = _digits(text, start + negative, 0)
    digits = at - start - negative
    decimals = 0
    mark = _byte(text, at)
    if mark == _POINT or (mark == _COMMA and delimiter != _COMMA):
        point = at
        at, mantissa = _digits(text, point + 1, mantissa)
        decimals = at - point - 1
    if not (0 < digits + decimals <= MAX_DIGITS and mantissa <= _MAX_EXACT):
        return at, math.nan, at == start
    return at, mantissa / _POWERS[decimals] * (1 - 2 * negative), True


@kernel
def _digits(text: Any, at: int, mantissa: int) -> tuple[int, int]:
    """The end of the digits at `at`, and `mantissa` with them appended."""
    digit = _byte(text, at) - _ZERO
    while 0 <= digit <= 9:
        mantissa = (mantissa * 10 + digit) & _NO_OVERFLOW
        at += 1
        digit = _byte(text, at) - _ZERO
    return at, mantissa


@kernel
def _byte(text: Any, at: int) -> int:
    return int(np.int64(text[np.uint64(at)]))  # unsigned, or numba checks each time for an index from the end
