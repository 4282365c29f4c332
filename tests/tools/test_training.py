from pathlib import Path

import numpy as np
import onnx
import pytest

from gaitstream import Config
from gaitstream.classify.cards import MODELS_DIR
from gaitstream.classify.network import Network
from gaitstream.sources.simulator.walkway import crossing
from tests.scenes import LIMP, NORMAL, save, walks_of
from tools import train
from tools.training import calibration, examples, folds
from tools.training.corpus import Recording, load_everyone, share

pytestmark = pytest.mark.heavy


@pytest.mark.long
def test_a_briefly_trained_network_repeats_exports_faithfully_and_runs_in_the_engine(tmp_path):
    pytest.importorskip("tensorflow", reason="TensorFlow is not installed")
    from tools.training import network

    recordings = [
        Recording(save(tmp_path / f"{w.gait}.csv", crossing(w)), "simulated", "walker", w.gait, side, False)
        for w, side in ((NORMAL, ""), (LIMP, "left"))
    ]
    pool = examples.gather(recordings)
    trainer = network.Trainer()

    def weights():
        brief = trainer.fit(examples.Epochs(pool, recordings, seed=0, scale=0.02), epochs=1, seed=0)
        return np.concatenate([each.ravel() for each in brief.network.get_weights()])

    before = weights()
    epochs = examples.Epochs(pool, recordings, seed=0, scale=0.5)
    model = trainer.fit(epochs, epochs=4, seed=0)
    np.testing.assert_array_equal(weights(), before)  # whichever folds a worker has trained meanwhile
    network.export(model, tmp_path / "brief.onnx")
    train.write_card(train.card_for(tmp_path / "brief.onnx", ["simulated"]), tmp_path / "brief.json")

    inputs = epochs.draw()[0][::20]
    exported = Network(tmp_path / "brief.json").session.run({"cycle": inputs})
    np.testing.assert_allclose(exported, network.logits(model, inputs), atol=1e-4)
    assert exported.std(axis=0).min() > 0.1
    for path in (tmp_path / "brief.onnx", MODELS_DIR / "default.onnx"):
        operators = {node.op_type for node in onnx.load(path).graph.node}
        assert "LSTM" in operators
        assert "Loop" not in operators
    config = Config(model=str(tmp_path / "brief.json"))
    healthy, limping = (walks_of(crossing(walker), config)[0].probabilities for walker in (NORMAL, LIMP))
    assert healthy["normal"] > 5 * limping["normal"]


def test_the_same_function_exports_to_the_same_bytes():
    tf = pytest.importorskip("tensorflow", reason="TensorFlow is not installed")
    from tools.training.onnx_export import convert

    first, second = (convert(lambda x: tf.reduce_logsumexp(x, axis=1), {"x": (3, 2)}) for _ in range(2))
    assert first == second


def test_the_shipped_network_agrees_with_keras_on_real_cycles(data):
    pytest.importorskip("tensorflow", reason="the train extra is not installed")
    from tools.check_export import compare

    cycles, apart, other = compare(load_everyone()[::150])
    assert cycles > 50
    assert apart < 1e-3
    assert other == 0


def test_no_fold_trains_on_a_subject_that_it_scores(data):
    recordings = load_everyone()
    for fold in folds.all_folds(recordings):
        trained = {recording.subject for recording in recordings if fold.trains_on(recording)}
        assert not trained & {recording.subject for recording in recordings if fold.scores(recording)}
    by_subject = folds.subject_folds(recordings)
    assert {sum(fold.scores(recording) for fold in by_subject) for recording in recordings} == {1}
    assert [len({r.subject for r in recordings if r.set == "gist" and f.scores(r)}) for f in by_subject] == [
        1
    ] * 8


def test_calibration_finds_a_known_overconfidence():
    rng = np.random.default_rng(0)
    walks = []
    for log_odds in rng.normal(0, 2, 4000):
        label = "stroke" if rng.random() < 1 / (1 + np.exp(-log_odds)) else "normal"
        recording = Recording(Path(), "set", "subject", label, "", False)
        walks.append(calibration.UnseenWalk(recording, "subjects", 1, 2 * log_odds + 1, np.zeros(6), None))
    scaling = calibration.abnormal_scaling(walks)
    assert scaling.gain == pytest.approx(0.5, abs=0.08)
    assert scaling.bias == pytest.approx(-0.5, abs=0.08)


def test_figures():
    assert calibration.calibration_error([(0.95, True)] * 3 + [(0.95, False)]) == pytest.approx(0.2)
    assert share(8, 10) == "80.0% (8/10; 49.0-94.3)"
