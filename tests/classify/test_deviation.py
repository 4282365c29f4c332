"""`walk.deviation` on simulated walks, which give no accuracy figure, and on a few real ones."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config, InputError, Joint, Monitor
from gaitstream.classify.deviation import USUAL_LIMIT, load_deviation
from gaitstream.classify.deviation_measures import measure_walk
from gaitstream.classify.features import POSE_JOINTS
from gaitstream.classify.walk_validity import validate_walk
from gaitstream.config.analysis import VerdictSettings
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from tests.scenes import LIMP, NORMAL, film, invoke, on_treadmill, save, sides_exchanged, strides_of, walks_of
from tools.training import faults, pose_edits
from tools.training.corpus import whole_recording

TIME_S = np.arange(0, 4, 1 / 30)


def walk_of(chunk, config=None, **options):
    (walk,) = walks_of(chunk, config, **options)
    return walk


def edited(edit, walker=NORMAL):
    pose_m = walker.pose_m(TIME_S)
    pose_m[:, POSE_JOINTS] = edit(pose_m[None, :, POSE_JOINTS])[0]
    return film(pose_m, TIME_S, start_m=5.8)


def without(chunk, *parts):
    positions_m = chunk.positions_m.copy()
    positions_m[:, [joint for joint in Joint if joint.name.startswith(parts)]] = np.nan
    return replace(chunk, positions_m=positions_m)


def measures_of(strides):
    return measure_walk(strides, validate_walk(strides), VerdictSettings())


@pytest.fixture(scope="module")
def usual():
    return walk_of(crossing(NORMAL))


@pytest.fixture(scope="module")
def limp():
    return walk_of(crossing(LIMP))


def test_a_usual_walk_is_under_the_limit_in_every_part_and_a_limp_is_over_it(usual, limp):
    assert list(usual.deviations) == ["pace", "rhythm", "asymmetry", "posture", "curves"]
    assert all(0 <= value < USUAL_LIMIT for value in (usual.deviation, *usual.deviations.values()))
    assert limp.deviation > USUAL_LIMIT


@pytest.mark.parametrize(
    ("chunk", "part"),
    [
        (faults.slowed(crossing(NORMAL), 2.0), "pace"),
        (edited(lambda pose_m: pose_edits.lean(pose_m, 25)), "posture"),
        (edited(lambda pose_m: pose_edits.widen(pose_m, 0.08)), "posture"),
        (edited(lambda pose_m: pose_edits.bend(pose_m, knee_gain=0.3)), "curves"),
        (crossing(Walker("antalgic", stride_time_s=1.1, stride_length_m=1.2)), "asymmetry"),
    ],
)
def test_the_part_that_rises_most_says_why(usual, chunk, part):
    walk = walk_of(chunk)
    rises = {name: value - usual.deviations[name] for name, value in walk.deviations.items()}
    assert max(rises, key=rises.get) == part
    assert walk.deviation > usual.deviation


def test_an_irregular_rhythm_raises_rhythm():
    time_s = np.arange(0, 12, 1 / 30)
    config = Config(verdict={"max_range_m": 20, "max_speed_change": 1})
    steady, irregular = (
        walk_of(film(NORMAL.pose_m(time_s + lag_s * np.sin(0.9 * time_s)), time_s, start_m=16), config)
        for lag_s in (0.0, 0.2)
    )
    assert irregular.deviations["rhythm"] > steady.deviations["rhythm"] + 0.5


def test_it_rises_steadily_with_a_crouch_at_the_same_speed():
    walks = [
        walk_of(edited(lambda pose_m, deg=deg: pose_edits.bend(pose_m, hip_deg=deg / 2, knee_deg=deg)))
        for deg in (5, 15, 25, 35)
    ]
    assert np.ptp([walk.speed_m_s for walk in walks]) < 0.02
    assert (np.diff([walk.deviation for walk in walks]) > 0.05).all()


def test_a_slow_but_sound_walker_is_under_the_limit_and_not_flagged():
    walk = walk_of(faults.slowed(crossing(NORMAL), 2.5))
    assert walk.deviation < USUAL_LIMIT
    assert walk.label == "normal"


@pytest.mark.parametrize(
    "change",
    [
        faults.mirrored,
        lambda chunk: faults.turned(chunk, 20, 30),
        lambda chunk: faults.resized(faults.slowed(chunk, math.sqrt(0.8)), 0.8),
        lambda chunk: faults.thinned(chunk, 2),
        lambda chunk: without(chunk, "Foot"),
        lambda chunk: without(chunk, "Elbow", "Wrist", "Hand", "Thumb"),
    ],
    ids=["other leg", "sensor turned", "smaller person", "15 Hz", "no feet", "no arms"],
)
def test_what_is_not_the_gait_changes_little(limp, change):
    assert walk_of(change(crossing(LIMP))).deviation == pytest.approx(limp.deviation, rel=0.12)


def test_without_shoulders_or_a_fixed_camera_or_a_second_cycle_a_limp_is_still_told():
    def deviations(walker):
        lone = measures_of(strides_of(crossing(walker))[1:2])
        return np.array(
            [
                walk_of(without(crossing(walker), "Shoulder")).deviation,
                walk_of(on_treadmill(walker, 5.0), moving_camera=True).deviation,
                load_deviation().deviation(lone).whole,
            ]
        )

    assert (deviations(NORMAL) < USUAL_LIMIT).all()
    assert (deviations(LIMP) > USUAL_LIMIT).all()


def test_no_classifier_or_correction_changes_it(limp):
    for config in (Config(model="gru-legs"), Config(correction="example-signals")):
        assert walk_of(crossing(LIMP), config).deviations == limp.deviations
    at_hip = Config(model="lstm-ensemble", engine={"segmentation": "hip_flexion"})
    assert walk_of(crossing(LIMP), at_hip).deviation == pytest.approx(limp.deviation, rel=0.2)


def test_the_same_limp_counts_for_less_when_the_tracking_is_rough():
    strides = strides_of(crossing(LIMP))
    rough = [replace(stride, posture_change_m=0.15, bone_change=0.1) for stride in strides]
    clean, doubted = (load_deviation().deviation(measures_of(each)) for each in (strides, rough))
    assert doubted.parts["asymmetry"] < 0.7 * clean.parts["asymmetry"]
    assert doubted.parts["pace"] == pytest.approx(clean.parts["pace"], abs=0.05)


def test_a_recording_that_repeats_exactly_is_trusted_no_more_than_markers():
    strides = strides_of(crossing(LIMP))
    markers, exact = (
        measures_of([replace(stride, posture_change_m=change_m, bone_change=share) for stride in strides])
        for change_m, share in ((0.03, 0.02), (0.0, 0.0))
    )
    assert exact.noises == markers.noises


def test_a_joint_lost_in_one_cycle_is_taken_from_the_others():
    first, *others = strides_of(crossing(NORMAL))
    pose_m = first.pose_m.copy()
    pose_m[5:9, Joint.ShoulderLeft] = np.nan
    lean_deg = measures_of([replace(first, pose_m=pose_m), *others]).values["trunk_lean_deg"]
    assert lean_deg == pytest.approx(measures_of(others).values["trunk_lean_deg"])


def test_a_walk_with_no_steady_rhythm_is_not_refused_if_it_was_seen_well():
    strides = [replace(stride, lead_change=0.0) for stride in strides_of(crossing(LIMP))]
    lopsided = [replace(stride, other_strike_s=stride.start_s + 0.2) for stride in strides]
    assert not validate_walk(lopsided).reliable
    assert load_deviation().deviation(measures_of(lopsided)).whole > USUAL_LIMIT


@pytest.mark.parametrize(
    "chunk",
    [sides_exchanged(crossing(NORMAL)), faults.resized(crossing(NORMAL), 0.45)],
    ids=["seen from behind", "pet-sized"],
)
def test_it_is_null_where_it_cannot_be_known(chunk):
    event = json.loads(walk_of(chunk).to_json())
    assert (event["deviation"], event["deviations"]) == (None, None)


def test_the_commands_show_it_and_list_only_what_can_be_chosen(tmp_path, limp):
    replayed = invoke("replay", "--json", save(tmp_path / "walk.csv", crossing(LIMP))).stdout
    (walk,) = [event for event in map(json.loads, replayed.splitlines()) if event["type"] == "walk"]
    assert walk["deviation"] == pytest.approx(limp.deviation, abs=0.05)
    card = json.loads(invoke("models", "--deviation", "--json").stdout)
    assert {"gist", "smartfall_old", "elders"} <= set(card["data"])
    assert "grant no licence" in invoke("models", "--deviation").stdout
    assert "deviation" not in [
        json.loads(line)["name"] for line in invoke("models", "--json").stdout.splitlines()
    ]
    with pytest.raises(InputError, match="'deviation' need not be chosen"):
        Monitor(Config(model="deviation"))


def test_real_older_patients_who_were_seen_in_development(data):
    def walk(name):
        return walk_of(whole_recording(data / "wider" / "elders" / f"{name}.csv"))

    assert walk("10_normal").deviation < walk("13_joint_problem").deviation < USUAL_LIMIT
    assert walk("37_neurological").deviation > 3
