"""Every recording under every setting of a sweep, as briefly as the alert rule needs it."""

from __future__ import annotations

import math
from collections import defaultdict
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
from gaitstream.engine.outputs import Stride
from gaitstream.engine.sensor_engine import Engine
from gaitstream.errors import InputError
from gaitstream.formats.recordings import read_recording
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


@dataclass(frozen=True)
class GaitSweep:
    """Picklable, for the workers."""

    setup: JobConfig
    engines: tuple[EngineSettings, ...]
    verdicts: tuple[VerdictSettings, ...]

    def __call__(self, recording: tuple[JobFile, bool]) -> SweepResult | str:
        """The cause, if the recording cannot be read. It is read once, and the network run once a cycle."""
        (file, moving) = recording
        config = self.setup.config
        alone = {"other_models": ()}
        panels = [
            ModelSet(config.model_copy(update={**alone, "verdict": each}), moving) for each in self.verdicts
        ]
        engines = [
            Engine(each, moving_camera=moving, orientations=panels[0].reads_orientations)
            for each in self.engines
        ]
        bouts: dict[tuple[int, int], Bout] = defaultdict(lambda: Bout(panels[0], None))
        walks: dict[tuple[int, int], list[JudgedWalk]] = {
            key: [] for key in product(range(len(engines)), range(len(panels)))
        }

        def take(place: int, notices: Sequence[Any]) -> None:
            for notice in notices:
                if isinstance(notice, Stride):
                    bouts[place, notice.serial].add(notice)
                    continue
                for index, verdict in enumerate(map(bouts.pop((place, notice.serial)).verdict_with, panels)):
                    walks[place, index].append(
                        JudgedWalk(round(notice.t_s), verdict.label, len(verdict.basis))
                    )

        try:
            for chunk in read_recording(file.path, settings=config.recordings):
                for place, engine in enumerate(engines):
                    take(place, engine.push(chunk) + (engine.finish() if chunk.ends_clock else []))
        except InputError as error:
            return str(error)
        for place, engine in enumerate(engines):
            take(place, engine.finish())
        return {key: tuple(found) for key, found in walks.items()}
