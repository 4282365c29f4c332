"""The shipped model's behaviour on simulated walks. These check wiring and invariances, not accuracy."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config, Cycle, InputError, Joint, Monitor
from gaitstream.classify.cards import MODELS_DIR, ModelCard, read_card
from gaitstream.classify.features import POSE_JOINTS
from gaitstream.config.analysis import VerdictSettings
from gaitstream.skeleton import INFERRED
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.scenes import LIMP, NORMAL, events_of, film, long_walk, on_treadmill, sides_exchanged, walks_of
from tools.training import faults, pose_edits
from tools.training.corpus import GIST_LABELS


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("gait", GIST_LABELS)
def test_each_gait_is_named_with_its_side(gait, side):
    (walk,) = walks_of(crossing(Walker.usual(gait, side)))
    assert walk.label == gait
    assert walk.reason is None
    assert walk.affected_side == (None if gait == "normal" else side)


def test_a_mirrored_limp_scores_exactly_the_same():
    (walk,) = walks_of(crossing(LIMP))
    (mirrored,) = walks_of(faults.mirrored(crossing(LIMP)))
    assert mirrored.probabilities == pytest.approx(walk.probabilities, abs=1e-5)
    assert walk.affected_side == "left"
    assert mirrored.affected_side == "right"


@pytest.mark.parametrize(
    "fault",
    [
        lambda chunk: faults.turned(chunk, 20, 30, 5),
        lambda chunk: faults.thinned(chunk, 2),
        lambda chunk: faults.resized(chunk, 0.8),
        faults.without_feet,
    ],
)
@pytest.mark.parametrize("walker", [NORMAL, LIMP])
def test_another_room_changes_no_label(fault, walker):
    assert [walk.label for walk in walks_of(fault(crossing(walker)))] == [walker.gait]


def test_a_slow_symmetric_walk_is_normal_and_its_speed_is_reported():
    (walk,) = walks_of(crossing(Walker("normal", stride_time_s=1.9, stride_length_m=0.85)))
    assert walk.label == "normal"
    assert walk.speed_m_s == pytest.approx(0.447, abs=0.01)


def test_a_crouch_is_atypical_on_neither_side():
    time_s = np.arange(0, 3.2, 1 / 30)
    pose_m = NORMAL.pose_m(time_s)
    pose_m[:, POSE_JOINTS] = pose_edits.bend(pose_m[None, :, POSE_JOINTS], hip_deg=20, knee_deg=40)[0]
    (walk,) = walks_of(film(pose_m, time_s))
    assert walk.label == "atypical"
    assert walk.affected_side is None


def test_a_treadmill_gets_verdicts():
    labels = [walks_of(on_treadmill(walker), moving_camera=True)[0].label for walker in (NORMAL, LIMP)]
    assert labels == ["normal", "stiff_legged"]


def test_a_faint_sign_does_not_become_a_flag_by_walking_longer():
    scaling = read_card(MODELS_DIR / "default.json", ModelCard).abnormal_scaling
    assert scaling.factor(1) < scaling.factor(4) == scaling.factor(100)


def inferred():
    chunk = crossing(LIMP)
    return replace(chunk, states=np.full_like(chunk.states, INFERRED))


def jumping():
    chunk = crossing(LIMP)
    chunk.positions_m[:, [Joint.KneeLeft, Joint.KneeRight], 0] += (
        0.04 * (-1) ** np.arange(len(chunk))[:, None]
    )
    return chunk


def stretching():
    chunk = crossing(LIMP)
    chunk.positions_m[:, Joint.KneeLeft, 1] += 0.14 * np.sin(2 * np.pi * chunk.time_s / LIMP.stride_time_s)
    return chunk


def circling():
    time_s = np.arange(0, 5, 1 / 30)
    pose_m = LIMP.pose_m(time_s)
    angle = (LIMP.speed_m_s * time_s / 1.5)[:, None]
    right_m = pose_m[..., 0] + 1.5
    ahead_m = pose_m[..., 2] - 1.5 * angle
    pose_m[..., 0] = right_m * np.cos(angle) - ahead_m * np.sin(angle) - 1.5
    pose_m[..., 2] = right_m * np.sin(angle) + ahead_m * np.cos(angle)
    return film(pose_m, time_s)


def setting_off():
    time_s = np.arange(0, 3.6, 1 / 30)
    return film(LIMP.pose_m(0.7 * np.exp(0.5 * time_s) - 0.4), time_s)


@pytest.mark.parametrize(
    ("scene", "reason"),
    [
        (lambda: sides_exchanged(crossing(LIMP, SimulatedSensor(path_deg=180, start_m=1.6))), "walking_away"),
        (lambda: crossing(LIMP, SimulatedSensor(start_m=11)), "edge_of_range"),
        (inferred, "inferred_joints"),
        (jumping, "jumping_joints"),
        (stretching, "changing_bone_lengths"),
        (circling, "turning"),
        (setting_off, "starting_or_stopping"),
    ],
)
def test_a_limp_seen_badly_is_uncertain_with_the_reason(scene, reason):
    events = events_of(scene())
    assert {(event.label, event.reason) for event in events} == {("uncertain", reason)}
    assert events[-1].type == "walk"
    assert events[-1].affected_side is None


def test_a_tracker_that_knows_front_from_back_is_believed_from_behind():
    (walk,) = walks_of(crossing(LIMP, SimulatedSensor(path_deg=180, start_m=1.6)))
    assert walk.label == "stiff_legged"
    assert walk.affected_side == "left"


def test_one_sound_cycle_among_many_bad_ones_is_too_few():
    chunk = long_walk(LIMP, 7, path_deg=90, start_m=3)
    chunk.states[75:] = INFERRED
    events = events_of(chunk, Config(verdict=VerdictSettings(max_inferred_share=0.01)))
    assert [event.label for event in events if isinstance(event, Cycle)].count("stiff_legged") == 1
    assert events[-1].label == "uncertain"
    assert events[-1].reason == "too_few_cycles"


def test_thresholds_are_configuration():
    config = Config(verdict=VerdictSettings(flag_probability=1 - 1e-12))
    assert [(walk.label, walk.reason) for walk in walks_of(crossing(LIMP), config)] == [
        ("uncertain", "ambiguous")
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sha256": "0" * 64}, "sha256: default.onnx is not the file"),
        ({"file": "gone.onnx"}, "gone.onnx: No such file"),
        ({"features": "other"}, "features: 'other' is not known"),
        (
            {"outputs": [{"label": label, "leg": None} for label in ("normal", "atypical")]},
            "outputs: 2 listed",
        ),
        ({"labels": ["normal"]}, "not among the labels"),
        ({"format": 2}, "format"),
    ],
)
def test_a_card_that_does_not_fit_is_refused_with_the_cause(tmp_path, change, cause):
    shutil.copy(MODELS_DIR / "default.onnx", tmp_path)
    (tmp_path / "card.json").write_text(
        json.dumps(json.loads((MODELS_DIR / "default.json").read_bytes()) | change)
    )
    with pytest.raises(InputError, match=cause):
        Monitor(Config(model=str(tmp_path / "card.json")))
