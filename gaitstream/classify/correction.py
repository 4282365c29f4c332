"""Guffanti et al.'s correction of a camera's angles or descriptors towards a gait laboratory's.

One small network for each name in the card, all in one ONNX file. It changes what events report;
the classifiers, which learnt from uncorrected cycles, never see it.
"""

from functools import lru_cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gaitstream.classify.cards import MODELS_DIR, BaseCard, find_card, modified_ns, read_card
from gaitstream.classify.onnx_session import OnnxSession
from gaitstream.engine.kinematics.angles import SIGNALS
from gaitstream.engine.kinematics.descriptors import LEG_MEASURES
from gaitstream.errors import InputError
from gaitstream.skeleton import Floats

CORRECTIONS_DIR = MODELS_DIR / "corrections"
WINDOW = 3
CORRECTABLE = {"signals": SIGNALS, "descriptors": LEG_MEASURES}


class CorrectionCard(BaseCard):
    """A correction's card: which signals or descriptors its network corrects."""

    corrects: Literal["signals", "descriptors"]
    names: tuple[str, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        if unknown := set(self.names) - set(CORRECTABLE[self.corrects]):
            raise ValueError(f"names: {min(unknown)!r} is not one of the {self.corrects}")
        return self


def windows(curves: Floats) -> Floats:
    """(..., n) to (..., n, 3): each sample between its neighbours, with the ends carried straight on."""
    first = 2 * curves[..., :1] - curves[..., 1:2]
    last = 2 * curves[..., -1:] - curves[..., -2:-1]
    padded = np.concatenate([first, curves, last], axis=-1)
    return np.stack([padded[..., :-2], curves, padded[..., 2:]], axis=-1)


class Correction:
    """A correction ready to run."""

    def __init__(self, card_path: Path) -> None:
        self.card = card = read_card(card_path, CorrectionCard)
        self._rows = [CORRECTABLE[card.corrects].index(name) for name in card.names]
        shape = (len(card.names), 2, WINDOW if card.corrects == "signals" else 1)
        self._session = OnnxSession(card_path, card, {"values": shape}, "corrected")
        output_shape = self._session.output_shape
        if output_shape != (*shape[:2], 1):
            raise InputError(f"{card_path}: names: {shape[0]} listed, the network gives {output_shape}")

    def corrected(self, values: Floats) -> Floats:
        """The network's (names, n) outputs for (names, n, width) inputs. NaN stays NaN."""
        result = self._session.run({"values": np.nan_to_num(values).astype(np.float32)})[..., 0]
        return np.where(np.isnan(values).any(axis=2), np.nan, result)

    def signals(self, signals: Floats) -> Floats:
        """Both sides' angle curves, corrected in place if the card corrects signals."""
        if self.card.corrects == "signals":
            values = windows(signals[:, self._rows].swapaxes(0, 1))
            corrected = self.corrected(values.reshape(len(self._rows), -1, WINDOW))
            signals[:, self._rows] = corrected.reshape(values.shape[:3]).swapaxes(0, 1)
        return signals

    def legs(self, legs: Floats) -> Floats:
        """Both legs' descriptors, corrected in place if the card corrects descriptors."""
        if self.card.corrects == "descriptors":
            legs[:, self._rows] = self.corrected(legs[:, self._rows].T[..., None]).T
        return legs


def load_correction(name: str) -> Correction:
    """The correction of a name or card path. It is loaded again only when the card changes."""
    path = find_card(name, CORRECTIONS_DIR)
    return _load(path, modified_ns(path))


@lru_cache(maxsize=8)
def _load(path: Path, _modified_ns: int) -> Correction:
    return Correction(path)
