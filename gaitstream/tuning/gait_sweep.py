"""Every recording under every setting of a sweep, as briefly as the alert rule needs it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from gaitstream.classify.bout import Bout
from gaitstream.classify.model_set import ModelSet
from gaitstream.classify.network import load_network
from gaitstream.config.analysis import AlertSettings, EngineSettings, VerdictSettings
from gaitstream.config.explain import explain_validation_error
from gaitstream.config.settings import Config
from gaitstream.config.table import StrictModel
from gaitstream.errors import InputError
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from gaitstream.parallel.job_inputs import JobConfig, JobFile

T = TypeVar("T", bound=StrictModel)

MAX_CANDIDATES = 5000
USUAL_SWEEP: dict[str, list[Any]] = {
    "engine.cutoff_hz": [3.5, 5.0, 7.0],
    "engine.min_swing_m": [0.07, 0.12],
    "verdict.flag_probability": [0.6, 0.75, 0.9],
    "alerts.raise_walks": [2, 3, 4],
    "alerts.window_walks": [5, 8],
}


class Candidate(NamedTuple):
    engine: EngineSettings
    verdict: VerdictSettings
    alerts: AlertSettings


class JudgedWalk(NamedTuple):
    t_s: float
    label: str
    cycles: int


SweepResult = dict[
    tuple[int, int], tuple[JudgedWalk, ...]
]  # by the places of an engine's and a verdict's settings


def candidates(config: Config, sweep: Mapping[str, Sequence[Any]]) -> list[Candidate]:
    """The current settings first. Combinations that contradict themselves are left out."""
    card = load_network(config.model).card
    flag = {"flag_probability": config.verdict.flag_probability or card.flag_probability}
    current = Candidate(config.engine, config.verdict.model_copy(update=flag), config.alerts)
    if stray := [
        key for key in sweep if key.partition(".")[0] not in Candidate._fields or key.count(".") != 1
    ]:
        raise InputError(f"--sweep: {stray[0]}: only keys of engine, verdict, alerts and falls can be swept")
    _check_count(current._asdict(), sweep)
    tables = [variants(name, table, sweep) for name, table in current._asdict().items()]
    found = [Candidate(*parts) for parts in product(*tables)]
    if any(candidate.engine.segmentation not in card.segmentations for candidate in found):
        raise InputError(f"--sweep: the model {card.name!r} does not take that segmentation")
    return found


def _choices(name: str, table: StrictModel, sweep: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    own = {key.partition(".")[2]: values for key, values in sweep.items() if key.startswith(f"{name}.")}
    return {
        key: list({repr(each): each for each in (getattr(table, key, values[0]), *values)}.values())
        for key, values in own.items()
    }


def _check_count(tables: Mapping[str, StrictModel], sweep: Mapping[str, Sequence[Any]]) -> None:
    choices = (values for name, table in tables.items() for values in _choices(name, table, sweep).values())
    if math.prod(map(len, choices)) > MAX_CANDIDATES:
        raise InputError(f"--sweep: more combinations than the limit of {MAX_CANDIDATES:,}")


def variants(name: str, table: T, sweep: Mapping[str, Sequence[Any]]) -> list[T]:
    """The table itself, then with every other combination of the sweep's values for it."""
    _check_count({name: table}, sweep)
    choices = _choices(name, table, sweep)
    valid = []
    for combination in product(*choices.values()):
        try:
            changed = table.model_dump() | dict(zip(choices, combination, strict=True))
            valid.append(getattr(Config.model_validate({name: changed}), name))
        except ValidationError as error:
            if any(len(fault["loc"]) > 1 for fault in error.errors()):
                raise InputError(explain_validation_error("--sweep", error, Config)) from error
    return list(dict.fromkeys(valid))


class _VerdictRecorder(Observer):
    """Judges each walk by every verdict setting, from one run of the network."""

    def __init__(self, model_sets: Sequence[ModelSet]) -> None:
        self._model_sets = model_sets
        self.walks: list[list[JudgedWalk]] = [[] for _ in model_sets]

    def on_bout(self, bout: Bout, t_s: float) -> None:
        for walks, models in zip(self.walks, self._model_sets, strict=True):
            verdict = bout.verdict_with(models)
            walks.append(JudgedWalk(round(t_s), verdict.label, len(verdict.basis)))


@dataclass(frozen=True)
class GaitSweep:
    """Picklable, for the workers."""

    setup: JobConfig
    engines: tuple[EngineSettings, ...]
    verdicts: tuple[VerdictSettings, ...]

    def __call__(self, recording: tuple[JobFile, bool]) -> SweepResult | str:
        """A recording's walks under every setting; or the cause, if it cannot be read."""
        file, moving = recording
        config = self.setup.config.model_copy(update={"other_models": (), "correction": None})
        model_sets = [ModelSet(config.model_copy(update={"verdict": each}), moving) for each in self.verdicts]
        recorders = [_VerdictRecorder(model_sets) for _ in self.engines]
        monitors = [
            RoomMonitor(config.model_copy(update={"engine": engine}), moving_camera=moving, observer=recorder)
            for engine, recorder in zip(self.engines, recorders, strict=True)
        ]
        try:
            for chunk in read_recording(file.path, settings=config.recordings):
                for monitor in monitors:
                    monitor.push(chunk)
        except InputError as error:
            return str(error)
        for monitor in monitors:
            monitor.finish()
        return {
            (engine, verdict): tuple(walks)
            for engine, recorder in enumerate(recorders)
            for verdict, walks in enumerate(recorder.walks)
        }
