"""One recording under every gait setting of a sweep, reduced to what the alert rule needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gaitstream.classify.bout import Bout
from gaitstream.classify.model_set import ModelSet
from gaitstream.classify.network import load_network
from gaitstream.config.analysis import AlertSettings, EngineSettings, VerdictSettings
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from gaitstream.parallel.job_inputs import JobConfig, JobFile
from gaitstream.tuning.combinations import Sweep, combinations

DEFAULT_SWEEP: Sweep = {
    "engine.cutoff_hz": [3.5, 5.0, 7.0],
    "engine.min_swing_m": [0.07, 0.12],
    "verdict.flag_probability": [0.6, 0.75, 0.9],
    "alerts.raise_walks": [2, 3, 4],
    "alerts.window_walks": [5, 8],
}


class Candidate(NamedTuple):
    """One combination of settings to try. Its fields are named like the configuration's tables."""

    engine: EngineSettings
    verdict: VerdictSettings
    alerts: AlertSettings


class JudgedWalk(NamedTuple):
    """A walk's verdict, and the number of cycles that it rests on."""

    t_s: float
    label: str
    cycles: int


ResultKey = tuple[int, int]  # the indices of the engine's and the verdict's settings in a `GaitSweep`
SweepResult = dict[ResultKey, tuple[JudgedWalk, ...]]


def candidates_of(config: Config, sweep: Sweep) -> list[Candidate]:
    """The settings to try, the current ones first. Contradictory combinations are left out."""
    card = load_network(config.model).card
    flag = {"flag_probability": config.verdict.flag_probability or card.flag_probability}
    current = Candidate(config.engine, config.verdict.model_copy(update=flag), config.alerts)
    for key in sweep:
        if key.partition(".")[0] not in Candidate._fields or key.count(".") != 1:
            raise InputError(f"--sweep: {key}: only keys of engine, verdict, alerts and falls can be swept")
    candidates = [Candidate(*tables) for tables in combinations(current._asdict(), sweep)]
    if any(candidate.engine.segmentation not in card.segmentations for candidate in candidates):
        raise InputError(f"--sweep: the model {card.name!r} does not take that segmentation")
    return candidates


class _VerdictRecorder(Observer):
    """An observer that judges each walk by every verdict setting, from one run of the network."""

    def __init__(self, model_sets: Sequence[ModelSet]) -> None:
        self._model_sets = model_sets
        self.walks: list[list[JudgedWalk]] = [[] for _ in model_sets]

    def on_bout(self, bout: Bout, t_s: float) -> None:
        for walks, models in zip(self.walks, self._model_sets, strict=True):
            verdict = bout.verdict_with(models)
            walks.append(JudgedWalk(round(t_s), verdict.label, len(verdict.basis)))


@dataclass(frozen=True)
class GaitSweep:
    """The work that a worker does on each recording. It can be pickled."""

    job_config: JobConfig
    engines: tuple[EngineSettings, ...]
    verdicts: tuple[VerdictSettings, ...]

    def key_of(self, candidate: Candidate) -> ResultKey:
        return self.engines.index(candidate.engine), self.verdicts.index(candidate.verdict)

    def __call__(self, recording: tuple[JobFile, bool]) -> SweepResult | str:
        """A recording's walks under every setting; or the cause, if it cannot be read."""
        file, moving = recording
        config = self.job_config.config.model_copy(update={"other_models": (), "correction": None})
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
