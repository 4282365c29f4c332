"""A stored walk's measures: whether they are reliable, and the title and unit in each one's name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gaitstream.events import UNCERTAIN


@dataclass(frozen=True)
class Unit:
    """A unit, and how values in it are printed."""

    symbol: str
    ucum: str  # its code in the Unified Code for Units of Measure
    digits: int
    factor: float = 1.0  # for showing only


_UNITS = {
    "_m_s": Unit("m/s", "m/s", 2),
    "_m": Unit("m", "m", 2),
    "_s": Unit("s", "s", 2),
    "_deg": Unit("°", "deg", 0),
    "_spm": Unit("steps/min", "/min", 0),
    "": Unit("%", "1", 1, 100.0),  # shares, symmetries and coefficients of variation
}
_SCORE = Unit("", "1", 1)
# Measures whose name ends in no unit, or would make a poor title.
_NAMED = {
    "deviation": ("Deviation from healthy walking", _SCORE),
    "deviation_pace": ("Deviation in pace", _SCORE),
    "deviation_rhythm": ("Deviation in rhythm", _SCORE),
    "deviation_asymmetry": ("Deviation in asymmetry", _SCORE),
    "deviation_posture": ("Deviation in posture", _SCORE),
    "deviation_curves": ("Deviation in the joints' curves", _SCORE),
    "turns": ("Turns", Unit("", "{turns}", 0)),
    "rises": ("Rises from a seat", Unit("", "{rises}", 0)),
    "sit_downs": ("Sittings down", Unit("", "{sittings}", 0)),
    "turn_time_s": ("Time to turn round", _UNITS["_s"]),
    "rise_time_s": ("Time to rise from a seat", _UNITS["_s"]),
    "sit_down_time_s": ("Time to sit down", _UNITS["_s"]),
    "turn_steps": ("Steps to turn round", Unit("steps", "{steps}", 1)),
}


def split_name(name: str) -> tuple[str, Unit]:
    """A measure's title, and the unit that its name ends in."""
    if name in _NAMED:
        return _NAMED[name]
    suffix = next(suffix for suffix in _UNITS if name.endswith(suffix))
    title = name.removesuffix(suffix).replace("_cv", " variability").replace("toe_off", "toe-off")
    return title.replace("_", " ").capitalize(), _UNITS[suffix]


def is_reliable(walk: Mapping[str, Any]) -> bool:
    """Whether a walk's measures hold. The first release did not store this, and went by the verdict."""
    return bool(walk.get("reliable", walk["label"] != UNCERTAIN))
