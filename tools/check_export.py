"""The shipped default through ONNX Runtime, against Keras with the same weights, on real cycles."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np

from gaitstream.classify.cards import MODELS_DIR
from gaitstream.classify.network import load_network
from gaitstream.config.settings import DEFAULT_MODEL
from tools.training import network
from tools.training.corpus import Recording, load_everyone, strides_of
from tools.training.restoring import restored

MOST_APART = 1e-3
BATCH = 512


def compare(recordings: Sequence[Recording]) -> tuple[int, float, int]:
    """How many cycles, the greatest difference of a logit, and how many have another likeliest output."""
    ours = load_network(DEFAULT_MODEL)
    theirs = restored(MODELS_DIR / f"{DEFAULT_MODEL}.onnx")
    found = []
    for recording in recordings:
        strides = strides_of(recording.chunk, recording.moving_camera)
        found += [ours.layout.inputs([each], recording.moving_camera)["cycle"] for each in strides]
    cycles = np.array([each for each in found if np.isfinite(each).all()], np.float32)
    exported = np.concatenate([ours.session.run({"cycle": each[None]}) for each in cycles])
    original = np.concatenate(
        [network.logits(theirs, cycles[at : at + BATCH]) for at in range(0, len(cycles), BATCH)]
    )
    other = int((exported.argmax(axis=1) != original.argmax(axis=1)).sum())
    return len(cycles), float(np.abs(exported - original).max()), other


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cycles, apart, other = compare(load_everyone())
    print(f"{cycles:,} cycles; logits differ by at most {apart:.1e}; {other} have another likeliest output")
    raise SystemExit(not apart < MOST_APART)


if __name__ == "__main__":
    main()
