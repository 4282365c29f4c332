"""The installed papers' models, side by side and by path."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitstream import Config, InputError, Joint, Monitor
from gaitstream.classify.cards import MODELS_DIR
from gaitstream.classify.layouts.covariance import Covariance, covariance, flexions_deg
from gaitstream.classify.layouts.joint_positions import GROUPS
from gaitstream.engine.kernel.time_warping import mean_dtw_distances
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from tests.engine.kinematics.test_angles import skeleton
from tests.scenes import LIMP, command, events_of, invoke, long_walk, save, strides_of, walks_of
from tools.training import faults

MODELS = ("gru-legs", "lstm-ensemble", "covariance-normal", "covariance-knn", "hybrid-svm")


@pytest.mark.parametrize("model", MODELS)
def test_each_model_tells_a_limp_from_a_normal_walk_on_either_leg(model):
    config = Config(model=model)
    assert walks_of(crossing(Walker.usual()), config)[0].label == "normal"
    left, right = (walks_of(chunk, config)[0] for chunk in (crossing(LIMP), faults.mirrored(crossing(LIMP))))
    assert left.probabilities == pytest.approx(right.probabilities, abs=1e-3)
    if model in MODELS[:2]:
        assert left.label == "stiff_legged"
        assert left.affected_side == "left"
        assert right.affected_side == "right"
    else:
        assert left.label == "atypical"
        assert set(left.probabilities) == {"normal", "atypical"}


def test_other_models_give_opinions_and_change_nothing_else(tmp_path):
    path = save(tmp_path / "limp.csv", crossing(LIMP))
    flags = [part for model in ("default", *MODELS) for part in ("--model", model)]
    alone, beside = (
        [json.loads(line) for line in invoke("replay", "--json", path, *more).stdout.splitlines()]
        for more in ([], flags)
    )
    assert [event | {"opinions": {}} for event in beside] == alone
    for event in beside:
        assert tuple(event["opinions"]) == MODELS
    own = walks_of(crossing(LIMP), Config(model="gru-legs"))[0]
    assert beside[-1]["opinions"]["gru-legs"]["probabilities"] == pytest.approx(own.probabilities, abs=1e-3)
    assert "hybrid-svm: atypical" in command("replay", path, *flags).stdout


def test_a_model_refuses_a_cycle_without_its_joints():
    walk = walks_of(faults.without_feet(crossing(LIMP)), Config(other_models=["gru-legs"]))[0]
    assert walk.label == "stiff_legged"
    assert walk.opinions["gru-legs"]["label"] == "uncertain"
    assert walk.opinions["gru-legs"]["reason"] == "missing_joints"


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        ("gru-legs", {"options": {"group": "knees"}}, r"inputs: gru-legs.onnx takes .*21, 24.*21, 6"),
        ("gru-legs", {"options": {"group": "tail"}}, "options: group: no joint group is named 'tail'"),
        ("gru-legs", {"features": "limb-angles-1", "options": {}}, "inputs: "),
        ("covariance-knn", {"options": {"equation": 3}}, "options: equation: "),
        ("covariance-knn", {"sha256": "0"}, "not the file that this card describes"),
        ("hybrid-svm", {"options": {"templates": [[[1.0]]]}}, "options: templates"),
    ],
)
def test_a_card_that_does_not_fit_is_refused(tmp_path, model, change, cause):
    shutil.copy(MODELS_DIR / f"{model}.onnx", tmp_path)
    card = json.loads((MODELS_DIR / f"{model}.json").read_text())
    (tmp_path / "card.json").write_text(json.dumps(card | change))
    with pytest.raises(InputError, match=cause):
        Monitor(Config(model=str(tmp_path / "card.json")))


def test_no_model_names_a_disease_and_all_fit_the_wheel():
    files = [path for path in MODELS_DIR.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 25e6
    assert not [path for path in files if b"osteoarthritis" in path.read_bytes().lower()]


def test_joint_groups_are_the_papers():
    assert len(GROUPS) == 21
    assert [Joint(joint).name for joint in GROUPS["feet"]] == [
        "AnkleLeft",
        "FootLeft",
        "AnkleRight",
        "FootRight",
    ]
    assert GROUPS["no-arms"] == (1, 2, 3, *range(12, 21))


def test_covariance_by_both_equations():
    angles = np.random.default_rng(0).normal(20, 10, (50, 4))
    np.testing.assert_allclose(covariance(angles, 1), np.cov(angles.T))
    np.testing.assert_allclose(
        covariance(angles, 2), angles.T @ (np.eye(50) / 50 - np.ones((50, 50))) @ angles / 49
    )
    pose_m = skeleton(hip=(30, 0, 0), knee=(50, 0, 0))[0]
    pose_m[Joint.SpineMid, 0] = 0.1
    assert flexions_deg(pose_m[None])[0, 1::2] == pytest.approx((50, 30))


def test_a_window_spans_the_last_90_frames_of_the_walk():
    steady = long_walk()
    changed = replace(steady, positions_m=steady.positions_m.copy())
    changed.positions_m[:70, Joint.KneeLeft, 2] -= 0.04  # until 2.3 s
    found = {}
    for name, chunk in (("steady", steady), ("changed", changed)):
        strides = strides_of(chunk)
        for end_s in (4.5, 6.0):
            walk = [stride for stride in strides if stride.end_s < end_s]
            for frames in (None, 90):
                found[name, end_s, frames] = Covariance(window_frames=frames).inputs(walk, False)["cycle"]
    differs = {
        key[1:]: not np.allclose(value, found["changed", *key[1:]], atol=0.5)
        for key, value in found.items()
        if key[0] == "steady"
    }
    assert differs == {(4.5, None): False, (4.5, 90): True, (6.0, None): False, (6.0, 90): False}


def plain_dtw(a, b):
    if not a or not b:
        return 0.0 if a == b else np.inf
    return abs(a[0] - b[0]) + min(plain_dtw(a[1:], b), plain_dtw(a, b[1:]), plain_dtw(a[1:], b[1:]))


CURVES = st.lists(st.floats(-90, 90), min_size=1, max_size=5)


@given(CURVES, CURVES)
def test_dtw_is_the_cheapest_of_all_paths(a, b):
    assert mean_dtw_distances(np.array([a]), np.array([[b]]))[0] == pytest.approx(plain_dtw(a, b))


def test_cycles_outside_the_working_area_are_ignored():
    chunk = long_walk(start_m=7.0, tilt_deg=20)

    def middles_m(**area):
        events = events_of(chunk, Config(engine={"working_area": area}))
        return [7.0 - 1.2 / 1.1 * (e.start_s + e.end_s) / 2 for e in events if e.type == "cycle"]

    inside = middles_m(near_m=2.0, far_m=5.0)
    assert inside == [middle for middle in middles_m() if 2.6 < middle < 4.4]
    assert len(inside) >= 2
    assert middles_m(left_m=2.0, right_m=-0.5) == []
    assert middles_m(left_m=0.3, right_m=0.3) == middles_m()
    rooms = [{"name": "hall", "source": "network", "working_area": {"far_m": 0.5}}]
    monitor = Monitor(Config(rooms=rooms), room="hall")
    assert monitor.push(chunk) == []
    assert monitor.dropped()["outside_area"] > 5
