"""What an alert says of some unusual walks: their findings, or failing those what stands out most."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

from gaitstream.events import SIDES, Finding
from gaitstream.wording import describe_finding

MAX_DESCRIBED = 3

# A difference between the legs that few healthy walks reach, its words, and their unit.
_ASYMMETRIES = {
    "knee_flexion_max_deg": (14, "{0} knee bends {1:.0f}°, {2} {3:.0f}°", 1),
    "hip_flexion_max_deg": (10, "{0} thigh lifts {1:.0f}°, {2} {3:.0f}°", 1),
    "step_length_m": (0.14, "{0} step is {1:.0f} cm, {2} {3:.0f} cm", 100),
    "stance_share": (0.1, "{0} foot is down {1:.0f}% of the time, {2} {3:.0f}%", 100),
}
# The usual value, one that is worth a mention, and its words.
_EXCESSES = {
    "trunk_sway_deg": (4, 10, "upper body sways {0:.0f}° from side to side"),
    "trunk_rock_deg": (5, 12, "upper body rocks {0:.0f}° back and forth"),
}
MEASURES = (
    *(f"{side}_{name}" for name in (*_ASYMMETRIES, "knee_flexion_min_deg") for side in SIDES),
    *_EXCESSES,
    "trunk_lean_deg",
    "step_width_m",
)


def shared_findings(walks: Sequence[Sequence[Finding]]) -> list[Finding]:
    """Those of at least half the walks, each with its middle value."""
    found = defaultdict(list)
    for finding in (finding for walk in walks for finding in walk):
        found[finding["name"], finding["side"]].append(finding)
    return [
        Finding(name=name, value=median(each["value"] for each in same), usual=same[-1]["usual"], side=side)
        for (name, side), same in found.items()
        if 2 * len(same) >= len(walks)
    ]


def describe_walks(
    findings: Sequence[Finding], measures: Mapping[str, float], affected_side: str | None
) -> list[str]:
    """Never empty, so that there is something to look for. Being slow is not enough for that."""
    words = [describe_finding(finding) for finding in findings[:MAX_DESCRIBED]]
    if any(finding["name"] != "slow" for finding in findings):
        return words
    sides = SIDES if affected_side == "left" else SIDES[::-1]
    scored = []
    for name, (noticeable, text, unit) in _ASYMMETRIES.items():
        a, b = (measures.get(f"{side}_{name}", math.nan) for side in sides)
        scored.append((abs(a - b) / noticeable, text.format(sides[0], a * unit, sides[1], b * unit)))
    for name, (usual, noticeable, text) in _EXCESSES.items():
        value = measures.get(name, math.nan)
        scored.append(((value - usual) / (noticeable - usual), text.format(value)))
    return [
        max((each for each in scored if math.isfinite(each[0])), default=(0, "no one measure stands out"))[1],
        *words,
    ]
