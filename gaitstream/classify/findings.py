"""Findings: a walk's measures that lie outside their usual range.

No model is involved, and a finding is no diagnosis. Each measure is compared with the range of healthy
walks, which tools/fit_usual_ranges.py writes. Lengths are scaled by the leg's length, and speed by its
root (Hof 1996).
"""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import median

from gaitstream.engine.kinematics.descriptors import coefficient_of_variation
from gaitstream.engine.outputs import Stride
from gaitstream.events import SIDES, Finding, Side

RANGES_FILE = Path(__file__).with_name("usual_ranges.json")
USUAL_LEG_M = 0.8
LEG_POWERS = {"slow": 0.5, "short_steps": 1.0, "wide_base": 1.0}
FOUND_WHEN_LOW = ("slow", "short_steps", "uneven_steps", "stiff_knee")
MIN_UNEVEN_CYCLES = 2
MIN_IRREGULAR_CYCLES = 4
UNEVEN_STEP_RATIO = 0.87  # in every cycle: a tracking error seldom shortens the same step each time
STIFF_KNEE_RATIO = 0.7  # of the other knee's peak flexion
BRISK_M_S = 1.05
MARKED_STEP_LEGS = 0.3
MARKED_SYMMETRY = 0.72
MARKED_CROUCH_DEG = 35.0

Measurements = dict[str, tuple[float, Side | None]]  # by the finding's name: the value and its side


@cache
def usual_ranges() -> dict[str, list[float]]:
    """The low and high bound of each measure, for legs of the usual length."""
    return dict(json.loads(RANGES_FILE.read_bytes())["ranges"])


def leg_scale(name: str, leg_m: float) -> float:
    """The factor that scales a measure's usual range to legs of this length."""
    return float((leg_m / USUAL_LEG_M) ** LEG_POWERS.get(name, 0.0))


def pace_measures(speed_m_s: float, stride_length_m: float) -> Measurements:
    """Speed and step length, which a reliable walk shows from any side."""
    return {"slow": (speed_m_s, None), "short_steps": (stride_length_m / 2, None)}


def rhythm_measures(strides: Sequence[Stride]) -> Measurements:
    """The variation in stride time, if there are enough strides. They must have passed the quality gates."""
    times_s = [stride.stride_time_s for stride in strides]
    return (
        {"irregular": (coefficient_of_variation(times_s), None)}
        if len(times_s) >= MIN_IRREGULAR_CYCLES
        else {}
    )


def form_measures(strides: Sequence[Stride], descriptors: Mapping[str, float]) -> Measurements:
    """Knee flexion, trunk lean, step width and step symmetry, which need a good view of both legs."""
    max_flexions_deg = [descriptors[f"{side}_knee_flexion_max_deg"] for side in SIDES]
    min_flexions_deg = [descriptors[f"{side}_knee_flexion_min_deg"] for side in SIDES]
    measured: Measurements = {
        "stiff_knee": (min(max_flexions_deg), SIDES[max_flexions_deg[1] < max_flexions_deg[0]]),
        "crouched": (max(min_flexions_deg), SIDES[min_flexions_deg[1] > min_flexions_deg[0]]),
        "stooped": (descriptors["trunk_lean_deg"], None),
        "wide_base": (descriptors["step_width_m"], None),
    }
    if len(strides) >= MIN_UNEVEN_CYCLES:
        pairs_m = [_step_lengths_m(stride) for stride in strides]
        steps_m = [median(pair[side] for pair in pairs_m) for side in range(2)]
        short = int(steps_m[1] < steps_m[0])
        consistent = all(pair[short] < UNEVEN_STEP_RATIO * pair[1 - short] for pair in pairs_m)
        symmetry = max(0.0, steps_m[short]) / max(steps_m[1 - short], 1e-3)
        measured["uneven_steps"] = symmetry if consistent else max(symmetry, UNEVEN_STEP_RATIO), SIDES[short]
    return measured


def _step_lengths_m(stride: Stride) -> tuple[float, float]:
    """The left and the right step's length."""
    step_m = stride.step_length_m
    other_m = stride.other_step_length_m
    return (step_m, other_m) if stride.side == "left" else (other_m, step_m)


def findings_of(measured: Measurements, descriptors: Mapping[str, float]) -> list[Finding]:
    """The measures that lie outside their usual range. One that both knees show has no side."""
    findings = []
    for name, bounds in usual_ranges().items():
        value, side = measured.get(name, (math.nan, None))
        low, high = (bound * leg_scale(name, descriptors["leg_length_m"]) for bound in bounds)
        other = SIDES[side == "left"]
        if name == "stiff_knee":
            other_deg = descriptors[f"{other}_knee_flexion_max_deg"]
            if not (other_deg >= low or value < STIFF_KNEE_RATIO * other_deg):
                side = None  # both knees are stiff
            low = max(low, STIFF_KNEE_RATIO * other_deg)
        elif name == "crouched" and descriptors[f"{other}_knee_flexion_min_deg"] > high:
            side = None
        outside = value < low if name in FOUND_WHEN_LOW else value > high
        if outside:
            findings.append(Finding(name=name, value=value, usual=[low, max(low, high)], side=side))
    return findings


def without_doubtful_side(findings: Sequence[Finding], affected_side: Side | None) -> list[Finding]:
    """The findings, without the side of a short step if the verdict names the other leg.

    A step is short when its own leg swings badly, and also when the other is hard to stand on.
    """
    return [
        each | {"side": None}
        if each["name"] == "uneven_steps" and affected_side not in (None, each["side"])
        else each
        for each in findings
    ]


def is_marked(findings: Sequence[Finding], leg_m: float) -> bool:
    """Whether a finding is so far off that the walk cannot be normal. Low speed never is."""
    limits = {"short_steps": MARKED_STEP_LEGS * leg_m, "uneven_steps": MARKED_SYMMETRY}
    crouched = any(each["name"] == "crouched" and each["value"] > MARKED_CROUCH_DEG for each in findings)
    return crouched or any(each["value"] < limits.get(each["name"], -math.inf) for each in findings)


def is_brisk_without_findings(measured: Measurements, findings: Sequence[Finding], leg_m: float) -> bool:
    """Whether a walk is brisk, well seen and has no finding.

    If a model calls such a walk atypical and cannot say how, a tracking error is the likelier cause.
    """
    return (
        "stiff_knee" in measured
        and not findings
        and measured["slow"][0] >= BRISK_M_S * leg_scale("slow", leg_m)
    )
