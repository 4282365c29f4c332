"""Names for the columns around a joint's name in a table that has no header, from what they hold."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.inference import units
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.columns import AXES

Column = Sequence[str]  # its cells in the first rows
_MOST_ROWS_A_FRAME = 6 * 32
_STATE_WORDS = {"tracked", "inferred", "nottracked"}


def _values(column: Column) -> list[float] | None:
    try:
        return [units.iso_seconds(cell) if units.is_iso(cell) else text.number(cell) for cell in column]
    except ValueError:
        return None


def _is_state(column: Column) -> bool:
    return {text.normalise_name(cell) for cell in column} <= _STATE_WORDS or set(_values(column) or [9]) <= {
        0,
        1,
        2,
    }


def fields_of(columns: Sequence[Column]) -> list[str]:
    """Of those that follow a name: x, y and z come first, but for a state."""
    first = int(len(columns) > 3 and _is_state(columns[0]) and not _is_state(columns[3]))
    names = (["state"] * first + [*AXES] + [""] * len(columns))[: len(columns)]
    if not first and len(columns) > 3 and _is_state(columns[3]) and set(_values(columns[3]) or []) != {0}:
        names[3] = "tracked"
    return names


def leading_of(columns: Sequence[Column], line_number: int) -> list[str]:
    """Of those before the first name. One that only rises is a time, or a frame number if by one."""
    names = []
    for place, column in enumerate(columns, start=1):
        values = _values(column)
        name = ""
        if values and len(set(column)) > 1:
            steps = np.diff([value for value in values if math.isfinite(value)])
            if (steps >= 0).mean() < 0.98 if len(steps) else True:
                raise InputError(
                    f"line {line_number}: column {place} is no time; add a header that says what it is"
                )
            if len(set(column)) > len(column) / _MOST_ROWS_A_FRAME:  # else a tracker's id
                name = "frame" if units.spacing_of(np.array(values)) == 1 else "time"
        names.append("" if name in names else name)
    return names
