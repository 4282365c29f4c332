"""What is unusual about some walks, in words and figures that a carer can check by watching."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

MAX_FINDINGS = 2


@dataclass(frozen=True)
class _Asymmetry:
    descriptor: str
    noticeable: float  # a difference between the legs that few healthy walks reach
    words: str
    unit: float = 1.0


@dataclass(frozen=True)
class _Excess:
    descriptors: tuple[str, ...]  # judged by the least unusual, so that the words hold for each
    usual: float
    noticeable: float  # the value at which it is worth a mention; on either side of `usual`
    words: str
    unit: float = 1.0


_ASYMMETRIES = (
    _Asymmetry("knee_flexion_max_deg", 14, "{0} knee bends {1:.0f}°, {2} {3:.0f}°"),
    _Asymmetry("hip_flexion_max_deg", 10, "{0} thigh lifts {1:.0f}°, {2} {3:.0f}°"),
    _Asymmetry("step_length_m", 0.14, "{0} step is {1:.0f} cm, {2} {3:.0f} cm", 100),
    _Asymmetry("stance_share", 0.1, "{0} foot is down {1:.0f}% of the time, {2} {3:.0f}%", 100),
)


def _both(descriptor: str) -> tuple[str, str]:
    return f"left_{descriptor}", f"right_{descriptor}"


_EXCESSES = (
    _Excess(("trunk_sway_deg",), 4, 10, "upper body sways {0:.0f}° from side to side"),
    _Excess(("trunk_rock_deg",), 5, 12, "upper body rocks {0:.0f}° back and forth"),
    _Excess(("trunk_lean_deg",), 3, 22, "upper body leans {0:.0f}° forward"),
    _Excess(("step_width_m",), 0.14, 0.26, "feet are {0:.0f} cm apart", 100),
    _Excess(_both("step_length_m"), 0.5, 0.27, "steps are only {0:.0f} cm long", 100),
    _Excess(_both("knee_flexion_max_deg"), 50, 30, "knees bend only {0:.0f}°"),
    _Excess(_both("knee_flexion_min_deg"), 6, 22, "knees stay bent by {0:.0f}°"),
)
MEASURES = tuple(
    dict.fromkeys(
        [name for rule in _ASYMMETRIES for name in _both(rule.descriptor)]
        + [name for excess in _EXCESSES for name in excess.descriptors]
    )
)


def findings(descriptors: Mapping[str, float], affected_side: str | None) -> list[str]:
    """The most noticeable ones; always the first, so that there is something to look for."""
    first, second = ("left", "right") if affected_side == "left" else ("right", "left")
    scored = []
    for rule in _ASYMMETRIES:
        a, b = (descriptors.get(f"{side}_{rule.descriptor}", math.nan) for side in (first, second))
        scored.append(
            (abs(a - b) / rule.noticeable, rule.words.format(first, a * rule.unit, second, b * rule.unit))
        )
    for excess in _EXCESSES:
        values = [descriptors.get(name, math.nan) for name in excess.descriptors]
        score, value = min(
            ((each - excess.usual) / (excess.noticeable - excess.usual), each) for each in values
        )
        scored.append((score, excess.words.format(value * excess.unit)))
    ranked = sorted((item for item in scored if math.isfinite(item[0])), reverse=True)
    return [words for place, (score, words) in enumerate(ranked[:MAX_FINDINGS]) if place == 0 or score >= 1]
