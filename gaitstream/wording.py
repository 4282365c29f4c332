"""A finding in words that a carer can check by watching. Alerts, the dashboard and the report share them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

# The text for one side, the text for both or neither, and the factor that gives their unit.
_TEMPLATES = {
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
    """A finding as a phrase, like "steps are only 31 cm long (usually 45 or more)"."""
    if finding["name"] not in _TEMPLATES:  # from a later release
        return str(finding["name"]).replace("_", " ")
    one_side, both, scale = _TEMPLATES[finding["name"]]
    value, low, high = (number * scale for number in (finding["value"], *finding["usual"]))
    step = 0.01 if ":.2f" in both else 1.0
    if value < low:  # so that it is never rounded to the limit that it is said to miss
        value = min(value, (round(low / step) - 1) * step)
    elif value > high:
        value = max(value, (round(high / step) + 1) * step)
    template = one_side if finding["side"] and one_side else both
    return template.format(side=finding["side"], value=value, low=low, high=high)


def most_common_findings(findings: Iterable[Mapping[str, Any]]) -> Iterator[tuple[str, int]]:
    """The description of each finding's median case, and how often it occurs. The commonest come first."""
    groups = defaultdict(list)
    for finding in findings:
        groups[finding["name"], finding["side"]].append(finding)
    for group in sorted(groups.values(), key=len, reverse=True):
        group.sort(key=lambda finding: finding["value"])
        yield describe_finding(group[len(group) // 2]), len(group)


def describe_duration(seconds: float) -> str:
    """A duration in whole seconds, minutes or hours."""
    if seconds < 120:
        return f"{seconds:.0f} second{'' if round(seconds) == 1 else 's'}"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
