"""What is measurably off in a walk. No model is involved, and a finding is no diagnosis.

Each measure is compared with the range of healthy walks, which tools/fit_usual_ranges.py writes. Lengths
are scaled by the leg's length, and speed by its root (Hof 1996).
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from statistics import median

from gaitstream.engine.kinematics.descriptors import variation
from gaitstream.engine.outputs import Stride
from gaitstream.events import SIDES, Finding, Side

RANGES_FILE = Path(__file__).with_name("usual_ranges.json")
USUAL_LEG_M = 0.8
LEG_POWERS = {"slow": 0.5, "short_steps": 1.0, "wide_base": 1.0}
TOO_LOW = ("slow", "short_steps", "uneven_steps", "stiff_knee")
UNEVEN_CYCLES = 2
IRREGULAR_CYCLES = 4
EVERY_CYCLE_UNDER = 0.87  # a tracker's error seldom shortens the same step every time
STIFFER = 0.7  # of the other knee's bend
BRISK_M_S = 1.05
MARKED_STEP_LEGS = 0.3
MARKED_SYMMETRY = 0.72
MARKED_CROUCH_DEG = 35.0

Measurements = dict[str, tuple[float, Side | None]]


@cache
def usual_ranges() -> dict[str, list[float]]:
    """For legs of the usual length."""
    return dict(json.loads(RANGES_FILE.read_bytes())["ranges"])


def leg_scale(name: str, leg_m: float) -> float:
    return float((leg_m / USUAL_LEG_M) ** LEG_POWERS.get(name, 0.0))


def pace_measures(speed_m_s: float, stride_length_m: float) -> Measurements:
    """What a reliable walk shows from any side."""
    return {"slow": (speed_m_s, None), "short_steps": (stride_length_m / 2, None)}


def rhythm_measures(seen_well: Sequence[Stride]) -> Measurements:
    times_s = [stride.stride_time_s for stride in seen_well]
    return {"irregular": (variation(times_s), None)} if len(times_s) >= IRREGULAR_CYCLES else {}


def form_measures(seen_well: Sequence[Stride], descriptors: Mapping[str, float]) -> Measurements:
    """What needs a good view of both legs."""
    bends, rests = (
        [descriptors[f"{side}_knee_flexion_{end}_deg"] for side in SIDES] for end in ("max", "min")
    )
    measured: Measurements = {
        "stiff_knee": (min(bends), SIDES[bends[1] < bends[0]]),
        "crouched": (max(rests), SIDES[rests[1] > rests[0]]),
        "stooped": (descriptors["trunk_lean_deg"], None),
        "wide_base": (descriptors["step_width_m"], None),
    }
    if len(seen_well) >= UNEVEN_CYCLES:
        pairs_m = [_steps_m(stride) for stride in seen_well]
        steps_m = [median(pair[side] for pair in pairs_m) for side in range(2)]
        short = int(steps_m[1] < steps_m[0])
        steady = all(pair[short] < EVERY_CYCLE_UNDER * pair[1 - short] for pair in pairs_m)
        symmetry = max(0.0, steps_m[short]) / max(steps_m[1 - short], 1e-3)
        measured["uneven_steps"] = symmetry if steady else max(symmetry, EVERY_CYCLE_UNDER), SIDES[short]
    return measured


def _steps_m(stride: Stride) -> tuple[float, float]:
    own_m = stride.step_length_m
    other_m = stride.other_step_length_m
    return (own_m, other_m) if stride.side == "left" else (other_m, own_m)


def findings_of(measured: Measurements, descriptors: Mapping[str, float]) -> list[Finding]:
    found = []
    for name, bounds in usual_ranges().items():
        value, side = measured.get(name, (math.nan, None))
        low, high = (bound * leg_scale(name, descriptors["leg_length_m"]) for bound in bounds)
        other = SIDES[side == "left"]
        if name == "stiff_knee":
            other_deg = descriptors[f"{other}_knee_flexion_max_deg"]
            side = side if other_deg >= low or value < STIFFER * other_deg else None
            low = max(low, STIFFER * other_deg)
        elif name == "crouched" and descriptors[f"{other}_knee_flexion_min_deg"] > high:
            side = None
        if value < low if name in TOO_LOW else value > high:
            found.append(Finding(name=name, value=value, usual=[low, max(low, high)], side=side))
    return found


def is_marked(findings: Sequence[Finding], leg_m: float) -> bool:
    """Whether one is so far off that the walk cannot be normal, whatever a model says. Pace never is."""
    limits = {"short_steps": MARKED_STEP_LEGS * leg_m, "uneven_steps": MARKED_SYMMETRY}
    crouched = any(each["name"] == "crouched" and each["value"] > MARKED_CROUCH_DEG for each in findings)
    return crouched or any(each["value"] < limits.get(each["name"], -math.inf) for each in findings)


def is_brisk_and_plain(measured: Measurements, findings: Sequence[Finding], leg_m: float) -> bool:
    """If a model finds such a walk odd and cannot say how, it is likelier the tracker that is."""
    return (
        "stiff_knee" in measured
        and not findings
        and measured["slow"][0] >= BRISK_M_S * leg_scale("slow", leg_m)
    )
