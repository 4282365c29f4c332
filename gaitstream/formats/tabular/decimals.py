"""Plain decimal numbers from text, several times faster than NumPy's reader. Anything else is left to that.

A whole number up to 2**53 and a power of ten up to 22 are both exact as floats, so their quotient is the
correctly rounded value (Clinger 1990): the result is the same as `float`'s, to the bit.
"""

import math
from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import filling_kernel, kernel

MAX_DIGITS = 18  # more could overflow
_EXACT = 1 << 53
_NO_OVERFLOW = (1 << 60) - 1
_POWERS = np.array([10.0**power for power in range(MAX_DIGITS + 1)])
_NEWLINE, _SPACE, _QUOTE, _MINUS, _POINT, _COMMA, _ZERO = (ord(character) for character in '\n "-.,0')


@filling_kernel
def plain_rows(text: Any, lengths: Any, delimiter: int, least: int, most: int, ended: bool) -> int:
    """How many of the first lines are ended, without quotation marks, and of `least` to `most` cells.

    A `most` of 0 is no limit. `ended`: a separator at the end of a line begins no cell.
    """
    end = 0
    for row in range(len(lengths)):
        start, end = end, end + lengths[row]
        if delimiter == _SPACE or end - start < 2 or _byte(text, end - 1) != _NEWLINE:
            return row
        cells = 1
        quotes = 0
        for at in range(start, end):
            cells += _byte(text, at) == delimiter
            quotes += _byte(text, at) == _QUOTE
        cells -= ended and _byte(text, end - 2) == delimiter
        if quotes or cells < least or 0 < most < cells:
            return row
    return len(lengths)


@filling_kernel
def parse_decimals(text: Any, delimiter: int, places: Any, values: Any, odd: Any) -> int:
    """Fill `values`, a row for each line of the bytes. `places` has each column's place in a row, or -1.

    Rows with a wanted cell that is neither empty nor plain are marked in `odd`. Returns how many.
    """
    at = 0
    odd_rows = 0
    for row in range(len(values)):
        at, plain = _parse_row(text, at, delimiter, places, values[row])
        while _byte(text, at) != _NEWLINE:
            at += 1
        at += 1
        odd[row] = not plain
        odd_rows += not plain
    return odd_rows


@kernel
def _parse_row(text: Any, at: int, delimiter: int, places: Any, values: Any) -> tuple[int, bool]:
    """Also returns where it stopped, which is within the line."""
    for column in range(len(places)):
        if column:
            if _byte(text, at) != delimiter:
                return at, False
            at += 1
        while _byte(text, at) == _SPACE:
            at += 1
        if delimiter == _SPACE and _byte(text, at) == _NEWLINE:
            return at, False
        place = places[column]
        if place >= 0:
            at, values[place], exact = _decimal(text, at, delimiter)
            if not exact:
                return at, False
        else:
            while _byte(text, at) != delimiter and _byte(text, at) != _NEWLINE:
                at += 1
    return at, _byte(text, at) in (delimiter, _NEWLINE)


@kernel
def _decimal(text: Any, start: int, delimiter: int) -> tuple[int, float, bool]:
    """Where it ends, its value, and whether that is exact. Nothing at all is NaN."""
    negative = int(_byte(text, start) == _MINUS)
    at, whole = _digits(text, start + negative, 0)
    digits = at - start - negative
    decimals = 0
    mark = _byte(text, at)
    if mark == _POINT or (mark == _COMMA and delimiter != _COMMA):
        point = at
        at, whole = _digits(text, point + 1, whole)
        decimals = at - point - 1
    if not (0 < digits + decimals <= MAX_DIGITS and whole <= _EXACT):
        return at, math.nan, at == start
    return at, whole / _POWERS[decimals] * (1 - 2 * negative), True


@kernel
def _digits(text: Any, at: int, whole: int) -> tuple[int, int]:
    """Where they end, and `whole` with them appended."""
    digit = _byte(text, at) - _ZERO
    while 0 <= digit <= 9:
        whole = (whole * 10 + digit) & _NO_OVERFLOW
        at = at + 1
        digit = _byte(text, at) - _ZERO
    return at, whole


@kernel
def _byte(text: Any, at: int) -> int:
    return int(np.int64(text[np.uint64(at)]))  # unsigned, or numba checks each time for an index from the end
