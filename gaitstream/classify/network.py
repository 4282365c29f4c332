"""A model's ONNX session: one cycle in, log-probabilities of the card's outputs out."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

import numpy as np
import onnxruntime

from gaitstream.classify import features
from gaitstream.classify.cards import Card, find_card, read_card, read_network
from gaitstream.engine.stream import Stride
from gaitstream.errors import InputError
from gaitstream.skeleton import Floats


class Network:
    """Safe to share between rooms and threads."""

    def __init__(self, card_path: Path) -> None:
        self.card: Card = read_card(card_path)
        if self.card.features != features.FEATURES:
            raise InputError(f"{card_path}: features: {self.card.features!r} is not known to this version")
        options = onnxruntime.SessionOptions()
        # One small cycle at a time: a thread pool would only spin.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        network = read_network(card_path, self.card)
        try:
            self._session = onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
            shape = self.logits(np.zeros((1, features.STEPS, features.CHANNELS), np.float32)).shape
        except Exception as error:  # onnxruntime's errors have no common base
            raise InputError(f"{card_path}: {self.card.file} cannot be run on a cycle: {error}") from error
        if shape != (1, len(self.card.outputs)):
            raise InputError(
                f"{card_path}: outputs: {len(self.card.outputs)} listed, the network gives {shape}"
            )

    def logits(self, inputs: Floats) -> Floats:
        return np.asarray(self._session.run(["logits"], {"cycle": inputs})[0])

    def log_probabilities(self, stride: Stride, moving_camera: bool) -> Floats:
        pose_m, step_share = features.own_side_pose(stride), features.step_share(stride)
        inputs = features.features(pose_m[None], np.array([step_share]), np.array([not moving_camera]))
        logits = self.logits(inputs)[0].astype(np.float64)
        return np.asarray(logits - np.logaddexp.reduce(logits))


def load_network(model: str) -> Network:
    """By name or by the path of its card. Loaded once for as long as the card stays the same."""
    path = find_card(model)
    return _load(path, path.stat().st_mtime_ns if path.is_file() else 0)


@lru_cache(maxsize=32)
def _load(path: Path, _modified_ns: int) -> Network:
    return Network(path)
