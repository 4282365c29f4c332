"""A skeleton table's times, from whatever it has: a time in any unit, dates, frame numbers or nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.inference import units
from gaitstream.formats.inference.units import UNIT_NAMES, UNITS_PER_S
from gaitstream.formats.tabular.columns import Columns
from gaitstream.skeleton import Floats

LOW_RATE_HZ = 6.5  # a walk gets no verdict below it


@dataclass(frozen=True)
class TableClock:
    """The column that gives a table's times, their unit, and a note on how that was found."""

    column: int | None  # None: frames are counted
    units_per_s: float
    note: str | None


def find_clock(
    columns: Columns,
    stamps: Floats | None,
    iso: bool,
    settings: RecordingSettings,
    one_body: Callable[[], Floats],
) -> TableClock:
    """A table's clock. Raises `InputError`, with the option to give, if nothing settles it.

    `stamps` are the time column's first values, and `iso` says whether they were written in ISO 8601.
    `one_body` gives someone's positions in those rows.
    """
    cause = "it has no time column; name one time_s, or give the frame rate with --fps"
    if columns.time is not None and stamps is not None:
        name = columns.names[columns.time]
        spacing = units.spacing_of(stamps)
        stated = "s" if iso else settings.time_unit or columns.time_unit
        candidates = units.time_units_of(spacing)
        if len(candidates) > 1 and not stated:
            candidates = units.time_units_by_pace(candidates, spacing, one_body())
        inferred = candidates[0] if len(candidates) == 1 else None
        # Time stamps rounded to whole seconds would leave one frame in thirty.
        coarse = spacing >= UNITS_PER_S[stated or "s"] and not _mostly_distinct(stamps)
        implausible = stated and not 0.9 < UNITS_PER_S[stated] / spacing <= 250
        contradicted = implausible and candidates and (iso or not settings.time_unit)
        unit = stated or inferred or ("s" if len(stamps) < 2 else None)
        if unit and not (coarse or contradicted):
            rate_hz = UNITS_PER_S[unit] / spacing
            notes = []
            if iso or not stated:
                unit_name = "ISO 8601" if iso else UNIT_NAMES[unit]
                notes.append(f"{name} is in {unit_name} ({rate_hz:.0f} frames a second)")
            if warning := low_rate_warning(rate_hz):
                notes.append(warning)
            return TableClock(columns.time, UNITS_PER_S[unit], "; ".join(notes) or None)
        if math.isnan(spacing):
            cause = f"{name} never advances; give the frame rate with --fps"
        elif len(candidates) > 1 and not stated:
            rates = " or ".join(
                f"{UNIT_NAMES[unit]} at {UNITS_PER_S[unit] / spacing:.3g}" for unit in candidates
            )
            cause = (
                f"{name} advances by {spacing:g} a frame, which settles no unit: it may be {rates} frames a "
                "second, and nobody's pace tells; give its unit with --time-unit"
            )
        else:
            problem = f"is not {UNIT_NAMES[stated]}" if stated else "settles no unit"
            cause = (
                f"{name} advances by {spacing:g} a frame, which {problem} at any usual frame rate; "
                "give its unit with --time-unit, or the frame rate with --fps"
            )
        if settings.fps and columns.frame is None and spacing == 1 and not iso and _mostly_distinct(stamps):
            return TableClock(columns.time, settings.fps, f"{name} is a frame number")
    elif columns.frame is not None:
        cause = f"it has {columns.names[columns.frame]} but no time; give the frame rate with --fps"
    if not settings.fps:
        raise InputError(cause)
    return TableClock(columns.frame, settings.fps, f"times are from --fps {settings.fps:g}")


def low_rate_warning(rate_hz: float) -> str | None:
    if rate_hz < LOW_RATE_HZ:
        return f"a frame rate of {rate_hz:.2g} Hz is too low to judge a walk or to be sure of a fall"
    return None


def _mostly_distinct(stamps: Floats) -> bool:
    return len(np.unique(stamps)) >= len(stamps) / 7  # up to six bodies share a frame
