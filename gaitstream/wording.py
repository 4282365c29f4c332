"""A finding in words that a carer can check by watching. Alerts, the dashboard and the report share them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

# The words for one side, and for both or neither; and what turns the value into their unit.
_WORDS = {
    "slow": ("", "speed is {value:.2f} m/s (usually {low:.2f} or more)", 1),
    "short_steps": ("", "steps are only {value:.0f} cm long (usually {low:.0f} or more)", 100),
    "uneven_steps": ("{side} step is {value:.0f}% as long as the other", "steps are uneven", 100),
    "stiff_knee": (
        "{side} knee bends {value:.0f}° (usually {low:.0f}° or more)",
        "knees bend only {value:.0f}° (usually {low:.0f}° or more)",
        1,
    ),
    "crouched": ("{side} knee stays bent by {value:.0f}°", "knees stay bent by {value:.0f}°", 1),
    "stooped": ("", "upper body leans {value:.0f}° forward", 1),
    "wide_base": ("", "feet are {value:.0f} cm apart (usually up to {high:.0f})", 100),
    "irregular": ("", "strides vary in time by {value:.0f}% (usually up to {high:.0f}%)", 100),
}


def describe_finding(finding: Mapping[str, Any]) -> str:
    if finding["name"] not in _WORDS:  # from a later release
        return str(finding["name"]).replace("_", " ")
    one_side, both, unit = _WORDS[finding["name"]]
    value, low, high = (number * unit for number in (finding["value"], *finding["usual"]))
    step = 0.01 if ":.2f" in both else 1.0
    if value < low:  # so that it is never rounded to the limit that it is said to miss
        value = min(value, (round(low / step) - 1) * step)
    elif value > high:
        value = max(value, (round(high / step) + 1) * step)
    return ((finding["side"] and one_side) or both).format(
        side=finding["side"], value=value, low=low, high=high
    )


def most_common_findings(findings: Iterable[Mapping[str, Any]]) -> Iterator[tuple[str, int]]:
    """Each in the words of its middle case, with how often it was found; the commonest first."""
    found = defaultdict(list)
    for finding in findings:
        found[finding["name"], finding["side"]].append(finding)
    for same in sorted(found.values(), key=len, reverse=True):
        yield describe_finding(sorted(same, key=lambda finding: finding["value"])[len(same) // 2]), len(same)


def describe_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} second{'s' * (round(seconds) != 1)}"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
