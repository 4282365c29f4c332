"""A skeleton table's times, from whatever it has: a time in any unit, dates, frame numbers or nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.inference import units
from gaitstream.formats.tabular.columns import Columns
from gaitstream.skeleton import Floats

LOW_RATE_HZ = 6.5  # a walk gets no verdict below it


@dataclass(frozen=True)
class TableClock:
    column: int | None  # None: frames are counted
    units_a_second: float
    note: str | None = None


def find_clock(
    columns: Columns,
    stamps: Floats | None,
    iso: bool,
    settings: RecordingSettings,
    one_body: Callable[[], Floats],
) -> TableClock:
    """`stamps` are the time column's first values, and `one_body` gives someone's positions in those rows."""
    doubt = "it has no time column; name one time_s, or give the frame rate with --fps"
    if columns.time is not None and stamps is not None:
        name = columns.names[columns.time]
        spacing = units.spacing_of(stamps)
        named = "s" if iso else settings.time_unit or columns.time_unit
        readings = units.time_units_of(spacing)
        if len(readings) > 1 and not named:
            readings = units.by_pace(readings, spacing, one_body())
        fitting = readings[0] if len(readings) == 1 else None
        # Time stamps rounded to whole seconds would leave one frame in thirty.
        coarse = spacing >= units.UNITS_A_SECOND[named or "s"] and not _mostly_distinct(stamps)
        odd = named and not 0.9 < units.UNITS_A_SECOND[named] / spacing <= 250
        contradicted = odd and readings and (iso or not settings.time_unit)
        unit = None if coarse or contradicted else named or fitting or ("s" if len(stamps) < 2 else None)
        if unit:
            rate_hz = units.UNITS_A_SECOND[unit] / spacing
            said = []
            if iso or not named:
                words = "ISO 8601" if iso else units.WORDS[unit]
                said.append(f"{name} is in {words} ({rate_hz:.0f} frames a second)")
            if rate_hz < LOW_RATE_HZ:
                said.append(
                    f"a frame rate of {rate_hz:.2g} Hz is too low to judge a walk or to be sure of a fall"
                )
            return TableClock(columns.time, units.UNITS_A_SECOND[unit], "; ".join(said) or None)
        if math.isnan(spacing):
            doubt = f"{name} never advances; give the frame rate with --fps"
        elif len(readings) > 1 and not named:
            both = " or ".join(
                f"{units.WORDS[unit]} at {units.UNITS_A_SECOND[unit] / spacing:.3g}" for unit in readings
            )
            doubt = (
                f"{name} advances by {spacing:g} a frame, which settles no unit: it may be {both} frames a "
                "second, and nobody's pace tells; give its unit with --time-unit"
            )
        else:
            verdict = f"is not {units.WORDS[named]}" if named else "settles no unit"
            doubt = (
                f"{name} advances by {spacing:g} a frame, which {verdict} at any usual frame rate; "
                "give its unit with --time-unit, or the frame rate with --fps"
            )
        if settings.fps and columns.frame is None and spacing == 1 and not iso and _mostly_distinct(stamps):
            return TableClock(columns.time, settings.fps, note=f"{name} is a frame number")
    elif columns.frame is not None:
        doubt = f"it has {columns.names[columns.frame]} but no time; give the frame rate with --fps"
    if not settings.fps:
        raise InputError(doubt)
    return TableClock(columns.frame, settings.fps, note=f"times are from --fps {settings.fps:g}")


def _mostly_distinct(stamps: Floats) -> bool:
    return len(np.unique(stamps)) >= len(stamps) / 7  # up to six bodies share a frame
