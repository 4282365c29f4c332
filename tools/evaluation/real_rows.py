"""The rows on real patients, older adults and people who move about a room."""

from __future__ import annotations

from collections.abc import Callable

from gaitstream.events import NORMAL, UNCERTAIN, Walk, is_flagged
from tools.evaluation.results import Results, Row, called_normal, rate
from tools.evaluation.trials import Trial
from tools.training.corpus import Recording

TOO_QUICK_SPM = 150.0


def real_rows(results: Results) -> list[Row]:
    def trials(wanted: Callable[[Recording], bool]) -> list[Trial]:
        return results.where(wanted).pick()

    def walks(wanted: Callable[[Recording], bool]) -> list[Walk]:
        return [walk for trial in trials(wanted) for walk in trial.walks]

    def judged_flagged(wanted: Callable[[Recording], bool]) -> str:
        return rate(is_flagged(walk.label) for walk in walks(wanted) if walk.label != UNCERTAIN)

    def flagged(wanted: Callable[[Recording], bool]) -> str:
        return rate(trial.flagged for trial in trials(wanted))

    def at_home(recording: Recording) -> bool:
        return recording.folder == "homes" and recording.healthy

    def is_control(recording: Recording) -> bool:
        return recording.folder == "clinic" and recording.healthy

    def is_tug(recording: Recording) -> bool:
        return recording.set == "smartfall_old" and recording.label == "tug"

    uncut = walks(lambda each: each.set == "uncut")
    stays = results.where(lambda each: each.folder in ("homes", "clinic")).stays
    return [
        (
            "Parkinson's disease: recordings flagged (one person)",
            flagged(lambda each: each.set == "bmclab"),
        ),
        ("Stroke (one person)", flagged(lambda each: each.set == "antwerp" and each.impaired)),
        ("Cerebral palsy, GMFCS II and III", flagged(lambda each: each.gmfcs in ("2", "3"))),
        ("- GMFCS I", flagged(lambda each: each.gmfcs == "1")),
        ("- dizziness, which may not show", flagged(lambda each: each.label == "dizziness")),
        ("Judged walks flagged: healthy people in rooms", judged_flagged(at_home)),
        ("Judged walks flagged: older adults' up-and-go", judged_flagged(is_tug)),
        ("Judged walks flagged: clinics' controls", judged_flagged(is_control)),
        ("Up-and-go walks called `normal`", rate(walk.label == NORMAL for walk in walks(is_tug))),
        ("Controls' recordings called `normal`", called_normal(trials(is_control))),
        ("Step-ups flagged", flagged(lambda each: each.label == "step_up")),
        (
            "Stays of these healthy people with a gait alert",
            rate(bool(s.raised_at) for s in stays if not s.onset),
        ),
        ("`uncut` walks that are reliable", rate(walk.reliable for walk in uncut)),
        ("`uncut` walks with a verdict", rate(walk.label != UNCERTAIN for walk in uncut)),
        ("All walks in rooms with a verdict", rate(walk.label != UNCERTAIN for walk in walks(at_home))),
        (
            "Reliable walks in rooms above 150 steps a minute",
            rate(walk.cadence_spm > TOO_QUICK_SPM for walk in walks(at_home) if walk.reliable),
        ),
        (
            "Up-and-go and controls' walks with any finding",
            rate(bool(walk.findings) for walk in walks(lambda each: is_tug(each) or is_control(each))),
        ),
    ]
