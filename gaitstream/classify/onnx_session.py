"""ONNX Runtime, set up for one small input at a time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gaitstream.classify.cards import BaseCard, read_network
from gaitstream.classify.onnx_runtime import InferenceSession, SessionOptions
from gaitstream.errors import InputError
from gaitstream.skeleton import Floats


class OnnxSession:
    """The card's ONNX file, tried once on zeros of the given shapes. Safe to share between threads."""

    def __init__(
        self, card_path: Path, card: BaseCard, shapes: Mapping[str, tuple[int, ...]], output: str
    ) -> None:
        options = SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # a thread pool would only spin
        options.log_severity_level = 4  # fatal errors only
        network = read_network(card_path, card)
        self._outputs = [output]
        try:
            self._session = InferenceSession(network, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors have no common base
            raise InputError(f"{card_path}: {card.file} is no usable ONNX file: {error}") from error
        expected = {entry.name: entry.shape for entry in self._session.get_inputs()}
        try:
            zeros = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
            self.output_shape = self.run(zeros).shape
        except Exception as error:
            raise InputError(
                f"{card_path}: inputs: {card.file} takes {expected}, the card gives it {dict(shapes)} and "
                f"asks for {output!r}: {error}"
            ) from error

    def run(self, inputs: Mapping[str, Floats]) -> Floats:
        return np.asarray(self._session.run(self._outputs, inputs)[0])
