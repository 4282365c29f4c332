"""Exchanged legs, manoeuvres, low rates and findings, on simulated walks. None is an accuracy figure."""

from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config, Joint
from gaitstream.classify.features import POSE_JOINTS
from gaitstream.skeleton import OPPOSITE
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from gaitstream.wording import describe_finding
from tests.scenes import LIMP, NORMAL, events_of, film, footfalls, long_walk, sides_exchanged, walks_of
from tools.training import faults, pose_edits
from tools.training.corpus import whole_recording

TIME_S = np.arange(0, 4, 1 / 30)
ACROSS = {"path_deg": 90, "start_m": 3.0}


def measures(walk):
    return walk.speed_m_s, walk.stride_length_m, walk.cadence_spm


def is_the_usual(walk):
    return walk.reliable and measures(walk) == pytest.approx((1.2 / 1.1, 1.2, 120 / 1.1), rel=0.04)


def edited(edit, walker=NORMAL):
    pose_m = walker.pose_m(TIME_S)
    pose_m[:, POSE_JOINTS] = edit(pose_m[None, :, POSE_JOINTS])[0]
    return film(pose_m, TIME_S, start_m=5.8)


def found(chunk, config=None):
    (walk,) = walks_of(chunk, config)
    return {finding["name"]: finding["side"] for finding in walk.findings}


@pytest.mark.parametrize("first_s", np.arange(0, 1.1, 0.1))
def test_legs_that_are_exchanged_for_a_moment_change_nothing(first_s):
    (walk,) = walks_of(faults.legs_exchanged(crossing(NORMAL), first_s))
    assert is_the_usual(walk) is True
    assert walk.label == "normal"


def test_one_foot_that_seems_to_lead_every_step_does_not_double_the_cadence():
    pose_m = NORMAL.pose_m(TIME_S[:100])
    behind = np.flatnonzero(pose_m[:, Joint.AnkleLeft, 2] < pose_m[:, Joint.AnkleRight, 2])[:, None]
    pose_m[behind, faults.LEGS] = pose_m[behind, OPPOSITE[faults.LEGS]] * (-1, 1, 1)
    (walk,) = walks_of(film(pose_m, TIME_S[:100], **ACROSS))
    assert is_the_usual(walk)
    assert walk.label in ("normal", "uncertain")


def test_a_real_step_to_gait_is_not_mended_away():
    (walk,) = walks_of(footfalls((0.45, 0.0), 1.4)[0])
    assert walk.reliable is True
    assert walk.cadence_spm == pytest.approx(120 / 1.4, rel=0.04)


def test_every_cycle_adds_up():
    chunk = faults.jittered(
        faults.legs_exchanged(long_walk(**ACROSS), 0.3, 0.7), 0.03, np.random.default_rng(0)
    )
    cycles = [event for event in events_of(chunk) if event.type == "cycle"]
    assert cycles
    assert all(c.speed_m_s * c.stride_time_s == pytest.approx(c.stride_length_m, rel=0.5) for c in cycles)


def test_a_walk_away_from_the_sensor_is_reliable_without_a_verdict():
    (walk,) = walks_of(sides_exchanged(crossing(NORMAL, SimulatedSensor(path_deg=180, start_m=1.6))))
    assert is_the_usual(walk) is True
    assert walk.reason == "walking_away"


def test_a_limp_that_is_well_tracked_from_the_side_is_still_flagged():
    assert [walk.label for walk in walks_of(crossing(LIMP, SimulatedSensor(**ACROSS)))] == ["stiff_legged"]


def stairs():
    pose_m = Walker("normal", stride_time_s=1.3, stride_length_m=0.6).pose_m(TIME_S)
    pose_m[..., 1] += 0.5 * pose_m[:, :1, 2]
    return film(pose_m, TIME_S)


@pytest.mark.parametrize(
    ("chunk", "reason"),
    [
        (stairs(), "step_or_stair"),
        (faults.resized(crossing(NORMAL), 0.4), "too_small"),
        (long_walk(Walker("normal", stride_time_s=1.2, stride_length_m=0.35), 2.6), "manoeuvring"),
    ],
)
def test_only_walking_gets_a_verdict(chunk, reason):
    (walk,) = walks_of(chunk)
    assert walk.label == "uncertain"
    assert walk.reason == reason
    assert walk.reliable is False
    assert walk.findings == []


def test_the_steady_part_of_a_walk_that_ends_in_a_turn_is_judged():
    time_s = np.arange(0, 7, 1 / 30)
    pose_m = LIMP.pose_m(time_s)
    straight_m = LIMP.speed_m_s * np.minimum(time_s, 4)[:, None]
    angle = LIMP.speed_m_s * np.maximum(time_s - 4, 0)[:, None] / 0.9
    right_m = pose_m[..., 0] + 0.9
    ahead_m = pose_m[..., 2] - straight_m - 0.9 * angle
    pose_m[..., 0] = right_m * np.cos(angle) - ahead_m * np.sin(angle) - 0.9
    pose_m[..., 2] = straight_m + right_m * np.sin(angle) + ahead_m * np.cos(angle)
    walk = walks_of(film(pose_m, time_s, start_m=5.8))[0]
    assert walk.label == "stiff_legged"
    assert 0 < walk.cycles_judged < walk.cycles


def test_a_verdict_at_seven_frames_a_second_and_the_reason_below_that():
    assert [
        walk.label for w in (NORMAL, LIMP) for walk in walks_of(crossing(w, SimulatedSensor(rate_hz=7)))
    ] == [
        "normal",
        "stiff_legged",
    ]
    (walk,) = walks_of(crossing(NORMAL, SimulatedSensor(rate_hz=5)))
    assert walk.reason == "low_frame_rate"
    assert walk.speed_m_s == pytest.approx(1.09, abs=0.04)


def test_a_usual_walk_has_no_finding_and_a_slow_one_is_slow_and_normal():
    assert found(crossing(NORMAL)) == {}
    (walk,) = walks_of(crossing(Walker("normal", stride_time_s=2.4, stride_length_m=1.2)))
    assert walk.label == "normal"
    assert [describe_finding(each)[:18] for each in walk.findings] == ["speed is 0.50 m/s "]


@pytest.mark.parametrize(
    ("chunk", "name", "side"),
    [
        (crossing(LIMP), "stiff_knee", "left"),
        (edited(lambda pose_m: pose_edits.bend(pose_m, knee_gain=0.4)), "stiff_knee", None),
        (edited(lambda pose_m: pose_edits.bend(pose_m, hip_deg=17, knee_deg=34)), "crouched", None),
        (edited(lambda pose_m: pose_edits.lean(pose_m, 25)), "stooped", None),
        (edited(lambda pose_m: pose_edits.widen(pose_m, 0.08)), "wide_base", None),
        (footfalls((0.6, 0.35), 1.3)[0], "uneven_steps", "right"),
    ],
)
def test_each_finding_with_its_side(chunk, name, side):
    assert found(chunk)[name] == side


def test_an_irregular_rhythm():
    time_s = np.arange(0, 12, 1 / 30)
    chunk = film(NORMAL.pose_m(time_s + 0.33 * np.sin(0.9 * time_s)), time_s, start_m=16)
    assert "irregular" in found(chunk, Config(verdict={"max_range_m": 20, "max_speed_change": 1}))


def test_ranges_are_scaled_by_leg_length():
    small = faults.resized(crossing(Walker("normal", stride_time_s=1.0, stride_length_m=1.1)), 0.65)
    assert walks_of(small)[0].stride_length_m < 0.75
    assert found(small) == {}


@pytest.mark.parametrize("steps_m", [(0.09, 0.09), (0.6, 0.38)])
def test_markedly_short_or_uneven_steps_are_never_normal_whatever_the_model_says(steps_m):
    lenient = Config(verdict={"normal_probability": 1e-12})
    (walk,) = walks_of(footfalls(steps_m, 1.2, 5 if steps_m[0] > 0.1 else 12)[0], lenient)
    assert walk.label == "atypical"
    assert walk.probabilities["normal"] <= 0.2
    assert sum(walk.probabilities.values()) == pytest.approx(1)


def test_a_walk_unlike_any_is_not_surely_normal():
    def knees_backwards(pose_m):
        return pose_edits.bend(pose_m, knee_gain=-1)

    def bow_legged(pose_m):
        return pose_m + np.outer((0, 0, 0.2, -0.2, 0, 0, 0, 0), (1, 0, 0))

    for edit in (knees_backwards, bow_legged):
        assert walks_of(edited(edit))[0].probabilities["normal"] < 0.8


def test_a_contact_is_reported_a_little_after_the_peak_of_reach():
    cycles = [event for event in events_of(crossing(NORMAL)) if event.type == "cycle"]
    late_s = [c.end_s - min(NORMAL.heel_strikes_s(c.side, 9), key=lambda s: abs(s - c.end_s)) for c in cycles]
    assert late_s == pytest.approx([0.04] * 3, abs=0.012)


def test_reported_cases(data):
    def walk(name):
        (only,) = walks_of(replace(whole_recording(data / "cases" / f"{name}.csv")))
        return only

    control = walk("control_walk")
    for name in ("walk_legs_swap", "walk_7_hz"):
        assert walk(name).label == "normal"
        assert measures(walk(name)) == pytest.approx(measures(control), rel=0.05)
    assert walk("walk_pet_sized").label == "uncertain"


def test_a_brisk_walk_that_looks_odd_in_no_measurable_way_is_not_flagged():
    def judged(stride_time_s):
        walker = Walker("normal", stride_time_s=stride_time_s, stride_length_m=1.2)
        knee_deg = 30 * np.cos(2 * np.pi * TIME_S / stride_time_s)[:, None] ** 4  # as each foot lands
        (walk,) = walks_of(
            edited(lambda pose_m: pose_edits.bend(pose_m, 1, 1, knee_deg / 2, knee_deg), walker)
        )
        return walk.label, walk.findings

    assert judged(1.5) == ("atypical", [])
    assert judged(1.1) == ("uncertain", [])


def test_a_deep_crouch_is_never_normal():
    chunk = edited(lambda pose_m: pose_edits.bend(pose_m, hip_deg=21, knee_deg=42))
    assert walks_of(chunk, Config(verdict={"normal_probability": 1e-12}))[0].label == "atypical"


@pytest.mark.parametrize(
    ("name", "value", "usual", "words"),
    [
        ("stiff_knee", 35.9, [36.2, 70], "knees bend only 35° (usually 36° or more)"),
        ("slow", 0.599, [0.601, 2], "speed is 0.59 m/s (usually 0.60 or more)"),
        ("wide_base", 0.2502, [0, 0.2501], "feet are 26 cm apart (usually up to 25)"),
    ],
)
def test_a_finding_is_never_rounded_to_its_limit(name, value, usual, words):
    assert describe_finding({"name": name, "value": value, "usual": usual, "side": None}) == words
