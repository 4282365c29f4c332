"""Which unit a table's times and lengths are in, where frame spacing and body size leave no doubt."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime, time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, SHOULDER
from gaitstream.errors import InputError
from gaitstream.formats.inference.sample import length, quantile
from gaitstream.skeleton import Floats

UNITS_A_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ticks": 1e7, "ns": 1e9}
UNITS_A_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
WORDS = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ticks": "100 ns ticks",
    "ns": "nanoseconds",
    "m": "metres",
    "cm": "centimetres",
    "mm": "millimetres",
}
# Frames a second. Microseconds and ticks are only ten times apart, so both may fit.
_RATES_HZ = {"s": (1.9, 250), "ms": (1.9, 250), "us": (1.9, 250), "ticks": (1.9, 125), "ns": (1.9, 250)}
_KINECT_HZ = (24, 36)
# In leg lengths a second. Nobody crosses a room at 3.5 m/s, or walks with feet that never reach 0.55 m/s.
_FASTEST_PELVIS = 4.2
_SLOWEST_SWING = 0.65
_PACE_FRAMES = 3
# Thigh and shank, with room for a tracker that sees them badly. In inches they would be under 45.
_LEGS = {"m": (0.2, 2.0), "cm": (45, 150), "mm": (250, 2000)}
LEG_TO_TRUNK = 1.6
_UNIX_S = (1e9, 4e9)
_ISO = re.compile(r"\s*(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d")


def spacing_of(stamps: Floats) -> float:
    """The usual step between frames; NaN if there is none."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan


def time_units_of(spacing: float) -> list[str]:
    return [unit for unit, (low, high) in _RATES_HZ.items() if low <= UNITS_A_SECOND[unit] / spacing <= high]


def by_pace(readings: Sequence[str], spacing: float, positions: Floats) -> list[str]:
    """The time units at which one body's frames show a human pace. If several do, Kinect's rate decides."""
    leg = leg_length(positions)[0]
    pelvis = positions[:, HIP].mean(axis=1)

    if len(positions) <= 2 * _PACE_FRAMES:
        pelvis = np.full((2 * _PACE_FRAMES, 3), np.nan)
    # In legs a frame. Noise must not make a pelvis seem fast, so only travel that lasts counts.
    steps = sliding_window_view(length(np.diff(pelvis, axis=0)), _PACE_FRAMES).min(axis=1)
    net = length(pelvis[_PACE_FRAMES:] - pelvis[:-_PACE_FRAMES]) / _PACE_FRAMES
    travel = quantile(np.minimum(net, steps), 0.75) / leg
    swing = quantile(length(np.diff(positions[:, ANKLE], axis=0)), 0.95) / leg
    reach = np.array([quantile(axis, 0.95) - quantile(axis, 0.05) for axis in pelvis.T])
    walks = length(reach) > 1.5 * leg
    rates_hz = {unit: UNITS_A_SECOND[unit] / spacing for unit in readings}
    usual = [unit for unit in readings if _KINECT_HZ[0] <= rates_hz[unit] <= _KINECT_HZ[1]]
    human = [
        unit
        for unit, rate_hz in rates_hz.items()
        if not walks
        or not (
            travel * rate_hz > _FASTEST_PELVIS * (1 + (unit in usual)) or swing * rate_hz < _SLOWEST_SWING
        )
    ] or list(readings)
    return [unit for unit in human if unit in usual] or human


def is_date(stamps_s: Floats) -> bool:
    known = stamps_s[np.isfinite(stamps_s)]
    return bool(len(known) and _UNIX_S[0] < np.median(known) < _UNIX_S[1])


def is_iso(cell: str) -> bool:
    return bool(_ISO.match(cell))


def iso_seconds(cell: str) -> float:
    """A date as Unix time, in this machine's zone if it names none; a time of day as its seconds."""
    cell = cell.strip().upper()
    if not cell:
        return math.nan
    if cell[2:3] == ":":
        clock = time.fromisoformat(cell)
        return 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
    try:
        return datetime.fromisoformat(cell).timestamp()
    except (OverflowError, OSError) as error:
        raise ValueError(cell) from error


def leg_length(positions: Floats) -> tuple[float, int]:
    """The usual thigh plus shank, and in how many bodies it was seen.

    A tracker can put the legs hundreds of metres away for most of a file. Garbage only ever lengthens a
    bone, so the trunk's estimate is taken where the legs' is far above it.
    """
    with np.errstate(all="ignore"):
        bones = length(positions[:, [*HIP, *KNEE, *SHOULDER]] - positions[:, [*KNEE, *ANKLE, *HIP]])
        legs, trunks = (
            each[np.isfinite(each) & (each > 0)] for each in (bones[:, :2] + bones[:, 2:4], bones[:, 4:])
        )
    leg = quantile(legs)
    by_trunk = LEG_TO_TRUNK * quantile(trunks)
    if not len(legs):
        return by_trunk, len(trunks) // 2
    return by_trunk if leg > 2 * by_trunk else leg, len(legs) // 2


def length_unit_of(leg: float, named: Sequence[str]) -> str:
    """`named` are the units that the header allows."""
    for unit in named:
        if _LEGS[unit][0] <= leg <= _LEGS[unit][1]:
            return unit
    words = " or ".join(WORDS[unit] for unit in named)
    raise InputError(
        f"a leg is {leg:.4g} long, which is no human size in {words}; give the unit with --length-unit"
    )
