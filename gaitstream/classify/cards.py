"""A model is data: a JSON card beside an ONNX file. docs/model.md describes the card."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from gaitstream.config.analysis import Segmentation
from gaitstream.config.explain import explain_validation_error
from gaitstream.config.settings import DEFAULT_MODEL
from gaitstream.config.table import StrictModel
from gaitstream.errors import InputError
from gaitstream.events import NORMAL, UNCERTAIN
from gaitstream.textfiles import read_at_most

MAX_FILE_BYTES = 64 << 20

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the models inside the package; a checkout holds them beside it.
MODELS_DIR = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
# It has a folder of its own, as every card in `MODELS_DIR` itself can be given to `--model`.
DEVIATION_CARD = MODELS_DIR / "deviation" / "deviation.json"


class ModelOutput(StrictModel):
    """One logit of the network."""

    label: str
    leg: Literal["own", "other"] | None  # the affected one, seen from the cycle's foot


class Calibration(StrictModel):
    """Calibration of log-odds pooled over n cycles: times `gain * n ** growth`, plus `bias`.

    Among the abnormal labels, the bias goes to `atypical` alone.
    """

    gain: float = Field(1.0, gt=0)
    growth: float = 0.0
    bias: float = 0.0
    # A tracker's quirk repeats in every cycle, so past a few of them more is no more evidence.
    max_cycles: int = Field(4, ge=1)

    def factor(self, cycles: int) -> float:
        """What the mean log-odds of so many cycles are multiplied by."""
        return float(self.gain * min(cycles, self.max_cycles) ** self.growth)


class DescribedModel(StrictModel):
    """What every card says for people: what the model is, who recorded its data and how it did."""

    format: Literal[1] = 1
    name: str
    summary: str
    method: str
    data: dict[str, str] = Field(default_factory=dict)
    limits: tuple[str, ...] = ()
    figures: dict[str, Any] = Field(default_factory=dict)


class BaseCard(DescribedModel):
    """The card of an ONNX file: a classifier's or a correction's."""

    file: str
    sha256: str


C = TypeVar("C", bound=DescribedModel)


class ModelCard(BaseCard):
    """A classifier's card: its input layout, outputs, calibration and thresholds."""

    features: str
    options: dict[str, Any] = Field(default_factory=dict)
    segmentations: tuple[Segmentation, ...] = Field(("heel_strike",), min_length=1)
    joints: tuple[str, ...]
    labels: tuple[str, ...]
    outputs: tuple[ModelOutput, ...]
    abnormal_scaling: Calibration = Calibration()
    class_scaling: Calibration = Calibration()
    flag_probability: float = Field(gt=0, lt=1)
    normal_probability: float = Field(gt=0, lt=1)

    @model_validator(mode="after")
    def _outputs_fit(self) -> Self:
        labels = [output.label for output in self.outputs]
        if len(labels) < 2 or labels[0] != NORMAL or NORMAL in labels[1:]:
            raise ValueError("outputs must be normal, then at least one other")
        if len({(output.label, output.leg) for output in self.outputs}) < len(labels) or UNCERTAIN in labels:
            raise ValueError("outputs must differ in label or leg, and none can be uncertain")
        if unknown := set(labels) - set(self.labels):
            raise ValueError(f"the output {min(unknown)!r} is not among the labels")
        return self


def installed_cards() -> list[ModelCard]:
    """The cards of the installed classifiers, the default one first."""
    return [read_card(path, ModelCard) for path in _installed_paths(MODELS_DIR).values()]


def find_card(model: str, folder: Path = MODELS_DIR) -> Path:
    """The path of a model's card. `model` is an installed model's name, or is itself such a path."""
    if model.endswith(".json"):
        return Path(model)
    installed = _installed_paths(folder)
    if model == DEVIATION_CARD.stem and model not in installed:
        raise InputError(
            f"{model!r} need not be chosen: every walk has it. Installed: {', '.join(installed)}"
        )
    if model not in installed:
        raise InputError(f"no model is named {model!r}; installed: {', '.join(installed)}")
    return installed[model]


@cache
def _installed_paths(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*.json"), key=_default_first)}


def _default_first(path: Path) -> tuple[bool, str]:
    return path.stem != DEFAULT_MODEL, path.stem


def modified_ns(path: Path) -> int:
    """When a file was last modified, as a cache key. 0 if that cannot be read."""
    try:
        return path.stat().st_mtime_ns
    except (OSError, ValueError):
        return 0


def read_card(path: Path, card_type: type[C]) -> C:
    try:
        return card_type.model_validate_json(_read(path).removeprefix(b"\xef\xbb\xbf"))  # a byte order mark
    except ValidationError as error:
        raise InputError(explain_validation_error(path, error, card_type)) from error


def read_network(path: Path, card: BaseCard) -> bytes:
    """The ONNX file of the card at `path`, checked against its hash."""
    network = _read(path.parent / card.file)
    if hashlib.sha256(network).hexdigest() != card.sha256:
        raise InputError(f"{path}: sha256: {card.file} is not the file that this card describes")
    return network


def _read(path: Path) -> bytes:
    return read_at_most(path, MAX_FILE_BYTES, f"larger than the limit of {MAX_FILE_BYTES >> 20} MB")
