"""Training cycles, straight from the streaming engine, and what a trainer makes of them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gaitstream.classify.cards import ModelOutput
from gaitstream.classify.layouts.base import InputLayout
from gaitstream.classify.quality_gates import worst_failure
from gaitstream.config.analysis import EngineSettings, Segmentation, VerdictSettings
from gaitstream.engine.outputs import Stride
from gaitstream.engine.sensor_engine import Engine
from gaitstream.errors import InputError
from gaitstream.events import ATYPICAL, NORMAL
from gaitstream.skeleton import Floats
from tools.training.corpus import Recording

Ints = NDArray[np.int64]
TWO_CLASSES = (ModelOutput(label=NORMAL, leg=None), ModelOutput(label=ATYPICAL, leg=None))
_LIMITS = VerdictSettings()


@dataclass(frozen=True, eq=False)
class Sample:
    recording: Recording
    walk: Sequence[Stride]  # up to and with this cycle

    @property
    def impaired(self) -> bool:
        return self.recording.label != NORMAL

    @property
    def output(self) -> ModelOutput:
        leg: Literal["own", "other"] = "own" if self.recording.side == self.walk[-1].side else "other"
        return ModelOutput(
            label=self.recording.label, leg=leg if self.impaired and self.recording.side else None
        )


@dataclass(frozen=True)
class Trained:
    network: bytes
    layout: InputLayout
    outputs: Sequence[ModelOutput]
    method: str
    joints: Iterable[int]
    bias: float = 0.0  # brings the log-odds to healthy and impaired being equally common
    segmentations: tuple[Segmentation, ...] = ("heel_strike",)
    figures: dict[str, Any] = field(default_factory=dict)


@cache
def samples_of(recording: Recording, segmentation: Segmentation = "heel_strike") -> list[Sample]:
    engine = Engine(
        EngineSettings(segmentation=segmentation), moving_camera=recording.moving_camera, orientations=True
    )
    walks: dict[int, list[Stride]] = {}
    found = []
    for output in engine.push(recording.chunk) + engine.finish():
        if isinstance(output, Stride):
            walks[output.serial] = [*walks.get(output.serial, []), output]
            found.append(Sample(recording, walks[output.serial]))
        else:
            walks.pop(output.serial, None)
    return found


def sound_samples(
    recordings: Iterable[Recording], segmentation: Segmentation = "heel_strike"
) -> list[Sample]:
    """Without the cycles that a verdict would not rest on."""
    samples = (sample for recording in recordings for sample in samples_of(recording, segmentation))
    return [sample for sample in samples if worst_failure(sample.walk[-1], _LIMITS) is None]


def stacked(layout: InputLayout, samples: Sequence[Sample]) -> tuple[dict[str, Floats], list[Sample]]:
    """The inputs of the samples that have all the layout's joints, and those samples."""
    rows = [(layout.inputs(sample.walk, sample.recording.moving_camera), sample) for sample in samples]
    rows = [row for row in rows if all(np.isfinite(value).all() for value in row[0].values())]
    if not rows:
        raise InputError(f"none of the {len(samples)} well-tracked cycles has all the joints that are needed")
    inputs = {name: np.array([row[0][name] for row in rows], np.float32) for name in layout.shapes()}
    return inputs, [sample for _, sample in rows]


def impaired_of(samples: Sequence[Sample]) -> Ints:
    impaired = np.array([sample.impaired for sample in samples], np.int64)
    if impaired.all() or not impaired.any():
        missing = "normal" if impaired.all() else "other than normal"
        raise InputError(f"no well-tracked cycle is labelled {missing}, and this model needs both kinds")
    return impaired


def classes_of(samples: Sequence[Sample]) -> tuple[list[ModelOutput], Ints, Floats]:
    """The outputs that occur, each sample's, and weights that make every label count the same."""
    impaired_of(samples)
    found = [sample.output for sample in samples]
    outputs = sorted(set(found), key=lambda output: (output.label != NORMAL, output.label, str(output.leg)))
    counts = Counter(output.label for output in found)
    weights = np.array([len(found) / len(counts) / counts[output.label] for output in found], np.float32)
    return outputs, np.array([outputs.index(output) for output in found]), weights


def even_odds_bias(outputs: Sequence[ModelOutput]) -> float:
    return -float(np.log(len({output.label for output in outputs}) - 1)) + 0.0


def spread_of(values: Floats) -> tuple[Floats, Floats]:
    """Each channel's mean and standard deviation."""
    rows = values.reshape(-1, values.shape[-1]).astype(np.float64)
    return rows.mean(axis=0).astype(np.float32), np.maximum(rows.std(axis=0), 1e-3).astype(np.float32)
