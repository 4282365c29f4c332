"""Jobs that replay recordings through a paper's model, as `gaitstream replay --model` would."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gaitstream.config.analysis import EngineSettings, Segmentation
from gaitstream.config.settings import Config
from gaitstream.events import Walk
from tools.evaluation.trials import Trial
from tools.papers import train
from tools.papers.jobs import path_of, recordings
from tools.papers.options import Options
from tools.training.corpus import Recording, events_of

Outcome = list[Any]  # set, subject, true label, true side, the main walk's label and side
OTHER_SETS = ("denver", "tst_tug", "optotrak", "dai", "sphere")


def outcomes(
    card: Path, tested: Sequence[Recording], segmentation: Segmentation = "heel_strike"
) -> list[Outcome]:
    config = Config(model=str(card), engine=EngineSettings(segmentation=segmentation))
    found = []
    for recording in tested:
        events = events_of(recording.chunk, recording.moving_camera, config)
        trial = Trial(recording, "", [], [event for event in events if isinstance(event, Walk)])
        side = trial.main_walk.affected_side if trial.main_walk else None
        found.append([recording.set, recording.subject, recording.label, recording.side, trial.label, side])
    return found


def left_out(model: str, tested: Sequence[str], options: dict[str, Any]) -> dict[str, list[Outcome]]:
    """Trained like the shipped model but without some GIST subjects, and scored on all their gaits."""
    card = path_of((model, tested, options)).with_suffix(".json")
    known = [r for r in train.shipped_recordings(model, recordings("gist")) if r.subject not in tested]
    trained = train.train(model, known, Options(train.CHECKPOINTS, **options), card)
    unknown = [recording for recording in recordings("gist") if recording.subject in tested]
    cuts = trained.segmentations if model == "lstm-ensemble" else trained.segmentations[:1]
    return {segmentation: outcomes(card, unknown, segmentation) for segmentation in cuts}


def elsewhere(card: str, _sha256: str) -> list[Outcome]:
    """A model that knows GIST alone, in the other laboratories. The hash renews the job with the model."""
    return outcomes(Path(card), recordings(*OTHER_SETS))


def jun(model: str, group: str, tested: Sequence[str]) -> list[list[int]]:
    from tools.papers.jun_protocol import confusion

    return confusion(model, group, recordings("gist"), tested)
