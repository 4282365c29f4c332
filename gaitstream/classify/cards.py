"""A model is data: a JSON card beside an ONNX file. docs/model.md describes the card."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from gaitstream.config import Table, explain
from gaitstream.errors import InputError
from gaitstream.events import NORMAL

MAX_FILE_BYTES = 64 << 20

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the models inside the package; a checkout holds them beside it.
MODELS_DIR = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


class Output(Table):
    """One logit of the network."""

    label: str
    leg: Literal["own", "other"] | None  # the affected one, seen from the cycle's foot


class Scaling(Table):
    """Calibration of log-odds pooled over n cycles: times `gain * n ** growth`, plus `bias`.

    Among the abnormal labels, the bias goes to `atypical` alone.
    """

    gain: float = Field(1.0, gt=0)
    growth: float = 0.0
    bias: float = 0.0
    # A tracker's quirk repeats in every cycle, so past a few of them more is no more evidence.
    max_cycles: int = Field(4, ge=1)

    def factor(self, cycles: int) -> float:
        return float(self.gain * min(cycles, self.max_cycles) ** self.growth)


class Card(Table):
    format: Literal[1] = 1
    name: str
    summary: str
    method: str
    file: str
    sha256: str
    features: str
    joints: tuple[str, ...]
    labels: tuple[str, ...]
    outputs: tuple[Output, ...]
    abnormal_scaling: Scaling = Scaling()
    class_scaling: Scaling = Scaling()
    flag_probability: float = Field(gt=0, lt=1)
    normal_probability: float = Field(gt=0, lt=1)
    data: dict[str, str] = Field(default_factory=dict)
    limits: tuple[str, ...] = ()
    figures: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _outputs_fit(self) -> Self:
        labels = [output.label for output in self.outputs]
        if len(labels) < 2 or labels[0] != NORMAL or NORMAL in labels[1:]:
            raise ValueError("outputs must be normal, then at least one other")
        if unknown := set(labels) - set(self.labels):
            raise ValueError(f"the output {min(unknown)!r} is not among the labels")
        return self


def installed_cards() -> list[Card]:
    return [read_card(path) for path in sorted(MODELS_DIR.glob("*.json"))]


def find_card(model: str) -> Path:
    """An installed model by its name, or any other by the path of its card."""
    if model.endswith(".json"):
        return Path(model)
    installed = {path.stem: path for path in sorted(MODELS_DIR.glob("*.json"))}
    if model not in installed:
        raise InputError(f"no model is named {model!r}; installed: {', '.join(installed)}")
    return installed[model]


def read_card(path: Path) -> Card:
    try:
        return Card.model_validate_json(_read(path).removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise InputError(explain(path, error, Card)) from error


def read_network(path: Path, card: Card) -> bytes:
    """The ONNX file of the card at `path`, checked against its hash."""
    network = _read(path.parent / card.file)
    if hashlib.sha256(network).hexdigest() != card.sha256:
        raise InputError(f"{path}: sha256: {card.file} is not the file that this card describes")
    return network


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    return data
