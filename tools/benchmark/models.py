"""One cycle through ONNX Runtime against Keras, and what each installed model costs."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import onnx

from gaitstream.classify.cards import MODELS_DIR, installed_cards
from gaitstream.classify.network import Network, load_network
from gaitstream.config.settings import DEFAULT_MODEL, Config
from tools.benchmark.timing import Row, side_by_side, walks
from tools.papers.samples import Sample, sound_samples
from tools.papers.train import one_thread
from tools.training.corpus import events_of, table

EVERY = 97
KERAS_CYCLES = 8


def rows() -> Iterator[Row]:
    one_thread()
    from tools.training import network
    from tools.training.restoring import restored

    keras_model = restored(MODELS_DIR / f"{DEFAULT_MODEL}.onnx")
    ours = load_network(DEFAULT_MODEL)
    inputs = [ours.layout.inputs(sample.walk, False)["cycle"][None] for sample in sound_samples(walks(EVERY))]
    onnx_s, keras_s = side_by_side(
        lambda: [ours.session.run({"cycle": cycle}) for cycle in inputs],
        lambda: [network.logits(keras_model, cycle) for cycle in inputs[:KERAS_CYCLES]],
        rounds=3,
    )
    onnx_s = onnx_s / len(inputs)
    keras_s = keras_s / KERAS_CYCLES
    yield (
        "One cycle through ONNX Runtime, against calling the Keras model",
        f"**{keras_s / onnx_s:,.0f} times**: {onnx_s * 1e6:.0f} µs against {keras_s * 1e3:.0f} ms",
    )


def _read_all(network: Network, samples: list[Sample]) -> None:
    for sample in samples:
        network.logits(sample.walk, False)


def _replay_all(model: str) -> None:
    for walk in walks(EVERY):
        events_of(walk.chunk, False, Config(model=model))


def costs() -> str:
    samples = sound_samples(walks(EVERY))
    found = []
    for card in installed_cards():
        cycles_s, walks_s = side_by_side(
            partial(_read_all, load_network(card.name), samples), partial(_replay_all, card.name), rounds=3
        )
        operators = {node.op_type for node in onnx.load(MODELS_DIR / card.file).graph.node}
        recurrent = ", ".join(f"`{name}`" for name in sorted(operators & {"GRU", "LSTM", "Loop", "Scan"}))
        costs_ms = cycles_s / len(samples) * 1e3, walks_s / len(walks(EVERY)) * 1e3
        found.append((f"`{card.name}`", f"{costs_ms[0]:.2f} ms", f"{costs_ms[1]:.1f} ms", recurrent))
    return table(
        ("Model", "A cycle: inputs and network", "A walk, from frames to events", "Operators"), found
    )
