"""A model ready to run: one cycle in, the logits of the card's outputs out."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from gaitstream.classify.cards import ModelCard, find_card, modified_ns, read_card
from gaitstream.classify.layouts import LAYOUTS
from gaitstream.classify.onnx_session import OnnxSession
from gaitstream.config.explain import explain_validation_error
from gaitstream.engine.outputs import Stride
from gaitstream.errors import InputError


class Network:
    """A classifier's card, input layout and ONNX session. Safe to share between rooms and threads."""

    def __init__(self, card_path: Path) -> None:
        self.card = card = read_card(card_path, ModelCard)
        if card.features not in LAYOUTS:
            raise InputError(f"{card_path}: features: {card.features!r} is not known to this version")
        layout_type = LAYOUTS[card.features]
        try:
            self.layout = layout_type.model_validate(card.options)
        except ValidationError as error:
            raise InputError(explain_validation_error(f"{card_path}: options", error, layout_type)) from error
        shapes = {name: (1, *shape) for name, shape in self.layout.shapes().items()}
        self.session = OnnxSession(card_path, card, shapes, "logits")
        shape = self.session.output_shape
        if shape != (1, len(card.outputs)):
            raise InputError(f"{card_path}: outputs: {len(card.outputs)} listed, the network gives {shape}")

    def logits(self, walk: Sequence[Stride], moving_camera: bool) -> list[float] | None:
        """The logits for the walk's last cycle. None if it lacks a joint that this model needs."""
        inputs = self.layout.inputs(walk, moving_camera)
        for name, value in inputs.items():
            inputs[name] = np.ascontiguousarray(value, np.float32)[None]
            if not math.isfinite(np.add.reduce(value, None)):
                return None
        logits: list[float] = self.session.run(inputs)[0].tolist()
        return logits if math.isfinite(sum(logits)) else None


def load_network(model: str) -> Network:
    """The network of a model's name or card path. It is loaded again only when the card changes."""
    path = find_card(model)
    return _load(path, modified_ns(path))


@lru_cache(maxsize=32)
def _load(path: Path, _modified_ns: int) -> Network:
    return Network(path)
