"""Which unit a table's times and lengths are in, where frame spacing and body size leave no doubt."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, SHOULDER
from gaitstream.errors import InputError
from gaitstream.formats.arrays import length, quantile
from gaitstream.skeleton import Floats

UNITS_PER_S = {"s": 1.0, "ms": 1e3, "us": 1e6, "ticks": 1e7, "ns": 1e9}
UNITS_PER_M = {"m": 1.0, "cm": 100.0, "mm": 1000.0}
UNIT_NAMES = {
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
_RATES_HZ = dict.fromkeys(UNITS_PER_S, (1.9, 250)) | {"ticks": (1.9, 125)}
_KINECT_HZ = (24, 36)
# In leg lengths a second. Nobody crosses a room at 3.5 m/s, or walks with feet that never reach 0.55 m/s.
_MAX_PELVIS_SPEED = 4.2
_MIN_SWING_SPEED = 0.65
_PACE_FRAMES = 3
# Thigh and shank, with room for a tracker that sees them badly. In inches they would be under 45.
_LEG_LENGTHS = {"m": (0.2, 2.0), "cm": (45, 150), "mm": (250, 2000)}
LEG_TO_TRUNK = 1.6
_UNIX_RANGE_S = (1e9, 4e9)  # the years 2001 to 2096
_ISO = re.compile(r"\s*(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d")


def spacing_of(stamps: Floats) -> float:
    """The usual step between frames; NaN if there is none."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan


def time_units_of(spacing: float) -> list[str]:
    """The time units in which this spacing gives a plausible frame rate."""
    return [unit for unit, (low, high) in _RATES_HZ.items() if low <= UNITS_PER_S[unit] / spacing <= high]


def time_units_by_pace(candidates: Sequence[str], spacing: float, positions: Floats) -> list[str]:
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
    extent = np.array([quantile(axis, 0.95) - quantile(axis, 0.05) for axis in pelvis.T])
    walks = length(extent) > 1.5 * leg
    rates_hz = {unit: UNITS_PER_S[unit] / spacing for unit in candidates}
    at_kinect_rate = [unit for unit in candidates if _KINECT_HZ[0] <= rates_hz[unit] <= _KINECT_HZ[1]]
    plausible = []
    for unit, rate_hz in rates_hz.items():
        max_travel = 2 * _MAX_PELVIS_SPEED if unit in at_kinect_rate else _MAX_PELVIS_SPEED
        if not (walks and (travel * rate_hz > max_travel or swing * rate_hz < _MIN_SWING_SPEED)):
            plausible.append(unit)
    plausible = plausible or list(candidates)
    return [unit for unit in plausible if unit in at_kinect_rate] or plausible


def is_unix_time(stamps_s: Floats) -> bool:
    """Whether these seconds are Unix times."""
    finite = stamps_s[np.isfinite(stamps_s)]
    return bool(len(finite) and _UNIX_RANGE_S[0] < np.median(finite) < _UNIX_RANGE_S[1])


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
        legs = bones[:, :2] + bones[:, 2:4]
    trunks = bones[:, 4:]
    legs = legs[np.isfinite(legs) & (legs > 0)]
    trunks = trunks[np.isfinite(trunks) & (trunks > 0)]
    leg = quantile(legs)
    by_trunk = LEG_TO_TRUNK * quantile(trunks)
    if not len(legs):
        return by_trunk, len(trunks) // 2
    return by_trunk if leg > 2 * by_trunk else leg, len(legs) // 2


def is_human_leg(leg: float) -> bool:
    """Whether such a leg has a human size in any unit."""
    return any(low <= leg <= high for low, high in _LEG_LENGTHS.values())


def length_unit_of(leg: float, stated: str | None = None) -> str:
    """The unit in which such a leg has a human size. Only `stated` is tried, if the file states one."""
    allowed = [stated] if stated else _LEG_LENGTHS
    for unit in allowed:
        if _LEG_LENGTHS[unit][0] <= leg <= _LEG_LENGTHS[unit][1]:
            return unit
    names = " or ".join(UNIT_NAMES[unit] for unit in allowed)
    raise InputError(
        f"a leg is {leg:.4g} long, which is no human size in {names}; give the unit with --length-unit"
    )
