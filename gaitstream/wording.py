"""Walking in words that a carer can check by watching. Alerts, the dashboard and the report share them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from gaitstream.events import is_flagged

MAX_SIGNS = 2
SOME_GAIT = "walks in an unusual way"
HEALTHY_DEVIATION = 2.0
DEVIATION_NOTE = (
    f"About 19 healthy walks in 20 score under {HEALTHY_DEVIATION:g}, and higher is further from them. "
    "It is no diagnosis: a lasting rise says more than any one figure."
)
CAMERA_NOTE = (
    "A camera cannot see the legs exactly enough to tell a limp from a normal walk, "
    "so it only measures how fast someone walks."
)
CAMERA_MOVEMENTS_NOTE = "A camera counts no turns, and rises only from a seat that it sees from the side."
_SENSOR_CHANGES = {
    "to_camera": "a camera took the place of the depth sensor",
    "to_depth_sensor": "a depth sensor took the place of the camera",
}
# Each part of a walk's deviation: its title, and what raises it.
DEVIATION_PART_WORDS = {
    "pace": ("Pace", "slowness or short strides"),
    "rhythm": ("Rhythm", "uneven, hurried or hesitant steps"),
    "asymmetry": ("Left and right", "legs that move unlike each other"),
    "posture": ("Posture", "stooping, leaning, rocking or wide steps"),
    "curves": ("Hips and knees", "hips or knees that bend unusually"),
}

# What each label looks like. `{the}` is "the left", "the right" or "one". A label itself is never shown:
# another model's may well be the name of a disease.
_PATTERNS = {
    "antalgic": "limps, hurrying off {the} leg",
    "stiff_legged": "swings {the} leg round with the knee straight",
    "lurching": "throws the upper body back as {the} foot lands",
    "steppage": "lifts {the} knee high",
    "trendelenburg": "sways at the hips over {the} leg",
}
# What each finding looks like: on one side, and on both or neither.
_SIGNS = {
    "high_knee": ("lifts the {side} knee high", "lifts both knees high"),
    "short_steps": ("", "takes short steps"),
    "uneven_steps": ("takes a shorter step with the {side} leg", "takes uneven steps"),
    "stiff_knee": ("bends the {side} knee little", "bends the knees little"),
    "uneven_knees": ("", "bends one knee more than the other"),
    "crouched": ("keeps the {side} knee bent", "keeps the knees bent"),
    "stooped": ("", "stoops"),
    "rocking": ("", "rocks back and forth"),
    "swaying": ("", "sways at the hips"),
    "wide_base": ("", "walks with the feet wide apart"),
    "irregular": ("", "walks with an uneven rhythm"),
}
# The text for one side, the text for both or neither, and the factor that gives their unit.
_TEMPLATES = {
    "slow": ("", "speed is {value:.2f} m/s (usually {low:.2f} or more)", 1),
    "short_steps": ("", "steps are only {value:.0f} cm long (usually {low:.0f} or more)", 100),
    "uneven_steps": (
        "{side} step is {value:.0f}% as long as the other",
        "one step is {value:.0f}% as long as the other",
        100,
    ),
    "uneven_knees": ("", "one knee bends {value:.0f}% as far as the other", 100),
    "high_knee": (
        "{side} thigh rises {value:.0f}° (usually up to {high:.0f}°)",
        "thighs rise {value:.0f}° (usually up to {high:.0f}°)",
        1,
    ),
    "rocking": ("", "upper body rocks {value:.0f}° back and forth (usually up to {high:.0f}°)", 1),
    "swaying": ("", "hips sway {value:.0f} cm from side to side (usually up to {high:.0f})", 100),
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


def describe_gait(label: str, side: str | None, findings: Sequence[Mapping[str, Any]] = ()) -> str:
    """What someone does in a flagged walk, like "lifts the right knee high".

    A label with no pattern of its own is told by its findings, and always by its side if it has one.
    """
    if label in _PATTERNS:
        return _PATTERNS[label].format(the=f"the {side}" if side else "one")
    shown = [each for each in findings if each["name"] in _SIGNS and side in (None, each["side"])]
    signs = [_for_side(*_SIGNS[each["name"]], each).format(side=each["side"]) for each in shown[:MAX_SIGNS]]
    return " and ".join(signs) or (f"moves the {side} leg in an unusual way" if side else SOME_GAIT)


def _for_side(one_side: str, both: str, finding: Mapping[str, Any]) -> str:
    return one_side if finding["side"] and one_side else both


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
    return _for_side(one_side, both, finding).format(side=finding["side"], value=value, low=low, high=high)


def most_common_gaits(walks: Iterable[Mapping[str, Any]]) -> list[tuple[str, int]]:
    """What the flagged ones of some walks look like, and how many look so. The commonest come first."""
    flagged = (walk for walk in walks if is_flagged(walk["label"]))
    return Counter(
        describe_gait(walk["label"], walk.get("affected_side"), walk.get("findings") or ())
        for walk in flagged
    ).most_common()


def most_common_remarks(walks: Sequence[Mapping[str, Any]]) -> list[tuple[str, int]]:
    """`most_common_gaits`, and then `most_common_findings`."""
    findings = (finding for walk in walks for finding in walk.get("findings") or ())
    return [*most_common_gaits(walks), *most_common_findings(findings)]


def most_common_findings(findings: Iterable[Mapping[str, Any]]) -> Iterator[tuple[str, int]]:
    """The description of each finding's median case, and how often it occurs. The commonest come first."""
    groups = defaultdict(list)
    for finding in findings:
        groups[finding["name"], finding["side"]].append(finding)
    for group in sorted(groups.values(), key=len, reverse=True):
        group.sort(key=lambda finding: finding["value"])
        yield describe_finding(group[len(group) // 2]), len(group)


def describe_score(score: float) -> str:
    """A deviation to one decimal. One in the healthy range is never rounded up to its limit."""
    return f"{min(score, HEALTHY_DEVIATION - 0.1) if score < HEALTHY_DEVIATION else score:.1f}"


def describe_deviation(deviation: float, parts: Mapping[str, float | None] | None) -> str:
    """A deviation against the healthy range, with its highest part if it is above that."""
    limit = f"the healthy range (under {HEALTHY_DEVIATION:g})"
    if deviation < HEALTHY_DEVIATION:
        return f"{describe_score(deviation)}, within {limit}"
    scores = {cause: (parts or {}).get(name) or 0.0 for name, (_, cause) in DEVIATION_PART_WORDS.items()}
    highest = max(scores, key=scores.__getitem__)
    why = f", mostly from {highest}" if scores[highest] >= HEALTHY_DEVIATION else ""
    return f"{describe_score(deviation)}, above {limit}{why}"


def describe_sensor_change(day: str, kind: str) -> str:
    """Why a resident's baseline was started again on a day."""
    what = _SENSOR_CHANGES.get(kind, "the sensor or its settings changed")
    return (
        f"On {day} {what}, so learning what is usual began again. "
        "Figures from before and after that day cannot be compared."
    )


def describe_duration(seconds: float) -> str:
    """A duration in whole seconds, minutes or hours."""
    if seconds < 120:
        return f"{seconds:.0f} second{'' if round(seconds) == 1 else 's'}"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
