"""What an alert says of some unusual walks: their findings, or failing those what stands out most."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import median

from gaitstream.events import SIDES, Finding
from gaitstream.wording import describe_finding

MAX_DESCRIBED = 3

# A difference between the legs that few healthy walks reach, its text, and the factor for its unit.
_ASYMMETRIES = {
    "knee_flexion_max_deg": (14, "{0} knee bends {1:.0f}°, {2} {3:.0f}°", 1),
    "hip_flexion_max_deg": (10, "{0} thigh lifts {1:.0f}°, {2} {3:.0f}°", 1),
    "step_length_m": (0.14, "{0} step is {1:.0f} cm, {2} {3:.0f} cm", 100),
    "stance_share": (0.1, "{0} foot is down {1:.0f}% of the time, {2} {3:.0f}%", 100),
}
# The usual value, one that is worth a mention, and its text.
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
    """The findings that at least half the walks have, each with its median value."""
    groups = defaultdict(list)
    for walk in walks:
        for finding in walk:
            groups[finding["name"], finding["side"]].append(finding)
    return [
        Finding(name=name, value=median(each["value"] for each in group), usual=group[-1]["usual"], side=side)
        for (name, side), group in groups.items()
        if 2 * len(group) >= len(walks)
    ]


def describe_walks(
    findings: Sequence[Finding], measures: Mapping[str, float], affected_side: str | None
) -> list[str]:
    """The figures behind an alert, as phrases; never none.

    The affected leg's findings come first, and the other leg's are left out. If none but slowness is left,
    the measure that stands out most leads.
    """
    if affected_side:
        findings = [each for side in (affected_side, None) for each in findings if each["side"] == side]
    descriptions = [describe_finding(finding) for finding in findings[:MAX_DESCRIBED]]
    if any(finding["name"] != "slow" for finding in findings):
        return descriptions
    sides = SIDES if affected_side == "left" else SIDES[::-1]
    scored = []
    for name, (noticeable, template, scale) in _ASYMMETRIES.items():
        a, b = (measures.get(f"{side}_{name}", math.nan) for side in sides)
        scored.append((abs(a - b) / noticeable, template.format(sides[0], a * scale, sides[1], b * scale)))
    for name, (usual, noticeable, template) in _EXCESSES.items():
        value = measures.get(name, math.nan)
        scored.append(((value - usual) / (noticeable - usual), template.format(value)))
    finite = [(score, text) for score, text in scored if math.isfinite(score)]
    return [max(finite)[1] if finite else "no one measure stands out", *descriptions]
