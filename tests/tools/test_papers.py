"""A clinic's way: a manifest of its own recordings in, a card out, and the card through the engine."""

import json
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import onnx
import pytest

from gaitstream import Config, Joint
from gaitstream.classify.correction import Correction
from gaitstream.classify.onnx_runtime import InferenceSession
from gaitstream.engine.kinematics.angles import KNEE_FLEXION, joint_signals
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.scenes import LIMP, invoke, long_walk, save, strides_of, walks_of
from tools.papers import agreement, correct, marquardt, train
from tools.papers.covariance import MIN_MEMBERS, NormalModel, cluster_centres

pytestmark = pytest.mark.heavy

needs_tensorflow = pytest.mark.skipif(not find_spec("tensorflow"), reason="TensorFlow is not installed")


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinic")
    rows = ["File;Subject;Label;Side"]
    rng = np.random.default_rng(0)
    for index in range(24):
        walker = Walker.usual("stiff_legged" if index % 2 else "normal", "left", rng.uniform(0.7, 0.85))
        walker = replace(walker, stride_length_m=walker.stride_length_m * rng.uniform(0.9, 1.1))
        save(folder / f"{index}.csv", crossing(walker, SimulatedSensor(noise_m=0.005), seed=index))
        rows.append(f"{index}.csv;p{index % 3};{'Stiff legged;left' if index % 2 else 'Normal;'}")
    (folder / "manifest.csv").write_text("\r\n".join(rows), encoding="utf-16")
    return folder / "manifest.csv"


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        pytest.param("gru-legs", ["--epochs", "8", "--joints", "feet"], marks=needs_tensorflow),
        pytest.param("lstm-ensemble", ["--epochs", "4"], marks=needs_tensorflow),
        ("covariance-normal", ["--equation", "2", "--window-frames", "90"]),
        ("covariance-knn", []),
        pytest.param("hybrid-svm", ["--epochs", "4"], marks=needs_tensorflow),
    ],
)
@pytest.mark.long
def test_each_model_trains_for_a_moment_and_runs_in_the_engine(manifest, tmp_path, model, flags):
    card = tmp_path / "ours.json"
    train.main(
        [model, "--manifest", str(manifest), "--out", str(card), "--checkpoints", str(tmp_path), *flags]
    )
    config = Config(model=str(card))
    healthy, limping = (walks_of(crossing(walker, seed=99), config)[0] for walker in (Walker.usual(), LIMP))
    assert healthy.model == "ours"
    assert healthy.probabilities["normal"] > limping.probabilities["normal"] + 0.3
    assert "Loop" not in {node.op_type for node in onnx.load(tmp_path / "ours.onnx").graph.node}
    assert not any("acted" in limit for limit in json.loads(card.read_text())["limits"])


def test_training_says_what_the_manifest_lacks(manifest, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        train.main(
            [
                "covariance-knn",
                "--manifest",
                str(manifest),
                "--out",
                f"{tmp_path}/x.json",
                "--labels",
                "normal",
            ]
        )
    assert "no well-tracked cycle is labelled other than normal" in capsys.readouterr().err


@needs_tensorflow
def test_an_interrupted_run_resumes_and_the_gru_exports_faithfully(tmp_path, monkeypatch):
    from tools.papers import fitting, gru

    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(128, 5, 3)).astype(np.float32)
    task = (
        gru.recurrent,
        ((5, 3), 2, "GRU", 2, 8),
        inputs,
        (inputs[:, 0, 0] > 0).astype(int),
        np.ones(128, "f4"),
    )
    whole = fitting.fit(*task, fitting.Plan(4, 0.02, None))
    epochs = []
    draw = np.resize

    def watched(*arguments):
        epochs.append(len(epochs))
        if len(epochs) == 3:
            raise KeyboardInterrupt
        return draw(*arguments)

    monkeypatch.setattr(np, "resize", watched)
    with pytest.raises(KeyboardInterrupt):
        fitting.fit(*task, fitting.Plan(4, 0.02, tmp_path))
    resumed = fitting.fit(*task, fitting.Plan(4, 0.02, tmp_path))
    assert len(epochs) == 5
    for ours, theirs in zip(resumed.get_weights(), whole.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    session = InferenceSession(gru.export(whole, np.ones(3), np.full(3, 2.0)))
    np.testing.assert_allclose(
        session.run(None, {"cycle": 2 * inputs + 1})[0], fitting.predict(whole, inputs), atol=1e-4
    )


@needs_tensorflow
def test_the_papers_window_is_frames_11_to_60():
    from tools.papers import jun_protocol

    class Holder:
        chunk = long_walk()

    Holder.chunk.positions_m[10] = np.nan
    window = jun_protocol.window(Holder, "knees").reshape(50, 3, 3)
    knees_m = Holder.chunk.positions_m[[11, *range(11, 60)]][:, [Joint.KneeLeft, Joint.KneeRight]]
    np.testing.assert_allclose(window[:, :2] + window[:, 2:], knees_m, atol=1e-5)


def test_the_normal_models_threshold_and_the_centres_anonymity():
    values = np.random.default_rng(0).normal(5, 3, (4000, 10))
    model = NormalModel.fit(values)
    assert model.threshold == pytest.approx(5 + 3 * np.sqrt(5), rel=0.05)  # half a chi-squared of 10 degrees
    stray = np.r_[values[:200], np.full((MIN_MEMBERS - 1, 10), 100.0)]
    assert cluster_centres(stray, 20).max() < 50


def test_icc_on_shrout_and_fleiss_example():
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])
    assert agreement.icc_consistency(ratings) == pytest.approx((0.715, 0.342, 0.946), abs=0.001)


def test_table_2_is_reproduced(data):
    for (joint, side), paper in zip(agreement.LIMBS, agreement.TABLE_2, strict=True):
        ratings = np.concatenate(agreement.dijon_angles(joint, side, "flexion"))
        assert agreement.icc_consistency(ratings)[0] == pytest.approx(paper[0], abs=0.01)


def test_levenberg_marquardt_fits_a_bend_and_shifts_what_it_never_saw():
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 60, (400, 1))
    net = marquardt.fit(values, values[:, 0] + 8 * np.sin(values[:, 0] / 10), np.arange(400) % 4 == 0)
    assert net(np.array([[15.0], [47.0], [90.0]])) == pytest.approx((22.98, 39.0, 87.8), abs=0.3)
    nudge = 1e-6 * rng.normal(size=len(net.parameters))
    change = (
        marquardt.forward(net.parameters + nudge, values / 60)[0]
        - marquardt.forward(net.parameters, values / 60)[0]
    )
    np.testing.assert_allclose(marquardt.jacobian(net.parameters, values / 60) @ nudge, change, atol=1e-8)


@pytest.mark.parametrize("approach", ["signals", "descriptors"])
@pytest.mark.parametrize("reference", ["table", "skeleton"])
def test_a_correction_is_trained_from_pairs_and_applied_in_the_stream(tmp_path, approach, reference):
    walks = []
    for index in range(5):
        truth = crossing(
            replace(Walker.usual(), stride_length_m=1.0 + 0.05 * index),
            SimulatedSensor(noise_m=0),
            seed=index,
        )
        seen = replace(truth, positions_m=truth.positions_m.copy())
        seen.positions_m[:, [Joint.KneeLeft, Joint.KneeRight], 2] -= (
            0.04  # this camera puts the knees too far forward
        )
        walks.append((save(tmp_path / f"{index}.csv", seen), truth))
        if reference == "skeleton":
            save(tmp_path / f"{index}_reference.csv", truth)
        else:
            knees = joint_signals(truth.positions_m.astype(np.float32))[:, KNEE_FLEXION]
            header = "time_s,left_knee_flexion_deg,knee_flexion_right_deg"
            np.savetxt(
                tmp_path / f"{index}_reference.csv",
                np.c_[truth.time_s, knees.T],
                "%.4f",
                ",",
                header=header,
                comments="",
            )
    card = tmp_path / "ours.json"
    correct.main([approach, *(str(path) for path, _ in walks[:2] + walks[3:]), "--out", str(card)])
    assert ("hip_flexion" in str(Correction(card).card.names)) == (reference == "skeleton")
    path, truth = walks[2]
    before, after = (
        json.loads(invoke("replay", "--json", path, *flags).stdout.splitlines()[-1])
        for flags in ([], ["--correction", card])
    )
    name = "left_knee_flexion_swing_max_deg"
    true_deg = walks_of(truth)[0].descriptors[name]
    assert abs(before["descriptors"][name] - true_deg) > 6
    assert after["descriptors"][name] == pytest.approx(true_deg, abs=2.5)
    assert after["correction"] == "ours"
    assert after["probabilities"] == before["probabilities"]
    assert len(strides_of(truth)) == after["cycles"]
