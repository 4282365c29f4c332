"""Names for the columns around a joint's name in a table that has no header, from what they hold."""

import math
from collections.abc import Sequence

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.inference import units
from gaitstream.formats.names import normalise_name
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.columns import AXES

Column = Sequence[str]  # its cells in the first rows
_MAX_ROWS_PER_FRAME = 6 * 32  # six bodies of Azure's joints
_STATE_WORDS = {"tracked", "inferred", "nottracked"}


def _values(column: Column) -> list[float] | None:
    """A column's numbers or times; None if it holds anything else."""
    try:
        return [units.iso_seconds(cell) if units.is_iso(cell) else text.parse_number(cell) for cell in column]
    except ValueError:
        return None


def _is_state(column: Column) -> bool:
    words = {normalise_name(cell) for cell in column}
    return words <= _STATE_WORDS or set(_values(column) or [math.nan]) <= {0, 1, 2}


def field_names(columns: Sequence[Column]) -> list[str]:
    """Names for the columns after a joint's name: x, y and z, perhaps with a state before or after."""
    names = [*AXES] + [""] * len(columns)
    if len(columns) > 3:
        if _is_state(columns[3]):
            if set(_values(columns[3]) or []) != {0}:
                names[3] = "tracked"
        elif _is_state(columns[0]):
            names.insert(0, "state")
    return names[: len(columns)]


def leading_names(columns: Sequence[Column], line_number: int) -> list[str]:
    """Names for the columns before the first joint's name.

    One that only rises is a time, or a frame number if it rises by one.
    """
    names = []
    for ordinal, column in enumerate(columns, start=1):
        values = _values(column)
        name = ""
        if values and len(set(column)) > 1:
            steps = np.diff([value for value in values if math.isfinite(value)])
            if not len(steps) or (steps >= 0).mean() < 0.98:
                raise InputError(
                    f"line {line_number}: column {ordinal} is no time; add a header that says what it is"
                )
            if len(set(column)) > len(column) / _MAX_ROWS_PER_FRAME:  # else a tracker's id
                name = "frame" if units.spacing_of(np.array(values)) == 1 else "time"
        names.append("" if name in names else name)
    return names
