"""`assess --plot`: a trial's phases over the person's movement."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gaitstream.assess.session import Session
from gaitstream.assess.table import PHASE_WORDS, result_rows
from gaitstream.assess.timed_tests import TESTS
from gaitstream.assess.trial import Trial
from gaitstream.plot_style import plain_text

MAX_TRIALS = 6
MARGIN_S = 2.0
GAP_S = 0.5  # the line is broken where the person was not seen
LINE_CHARS = 120
_COLOURS = {
    "sit_to_stand": "#f3c98b",
    "walk_out": "#bfe3c9",
    "turn": "#b5cdf2",
    "walk_back": "#86c79a",
    "turn_to_sit": "#d9c8ee",
    "stand_to_sit": "#d5d5d5",
    "walk": "#bfe3c9",
}


def draw_trials(test: str, source: str, session: Session, trials: Sequence[Trial]) -> Figure:
    """A panel for each of the first trials."""
    trials = trials[:MAX_TRIALS]
    figure = Figure(figsize=(11, 0.5 + 3.5 * len(trials)), layout="constrained")
    figure.suptitle(plain_text(f"{test}: {source}"))
    for axes, trial in zip(figure.subplots(len(trials), squeeze=False)[:, 0], trials, strict=True):
        words = "; ".join(f"{name}: {value}" for name, value in result_rows(trial, TESTS[test].total))
        axes.set_title("\n".join(textwrap.wrap(plain_text(words), LINE_CHARS)), loc="left", fontsize=10)
        axes.set_xlabel("time, s")
        _draw_trace(axes, session, trial, heights=test == "chair-rises")
        _draw_phases(axes, trial)
    return figure


def _draw_phases(axes: Axes, trial: Trial) -> None:
    spans = {}
    for phase in trial.phases:
        spans[PHASE_WORDS[phase.name]] = axes.axvspan(
            phase.start_s, phase.end_s, color=_COLOURS[phase.name], lw=0
        )
        middle_s = (phase.start_s + phase.end_s) / 2
        top = axes.get_xaxis_transform()
        axes.text(middle_s, 0.98, f"{phase.duration_s:.1f}", transform=top, ha="center", va="top", fontsize=8)
    if spans:
        axes.legend(spans.values(), spans, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_trace(axes: Axes, session: Session, trial: Trial, heights: bool) -> None:
    """The trunk's height above its lowest, or its distance from the seat or from where it began."""
    is_timed = trial.total_s is not None
    start_s = trial.phases[0].start_s - MARGIN_S if is_timed else 0.0
    end_s = trial.phases[-1].end_s + MARGIN_S if is_timed else session.end_s
    track = trial.track or next((each.track for each in session.trace), "")
    seen = [each for each in session.trace if start_s <= each.t_s <= end_s]
    seen = [each for each in seen if session.may_be_same(track, each.track)]
    if not seen:
        return
    time_s = np.array([each.t_s for each in seen])
    places_m = np.array([each.place_m for each in seen])
    offsets_m = places_m - (trial.seat_m or places_m[0])
    height_m = offsets_m @ session.up
    if heights:
        values_m = height_m - height_m.min()
        axes.set_ylabel("rise of the trunk, m")
    else:
        values_m = np.linalg.norm(offsets_m - np.outer(height_m, session.up), axis=1)
        axes.set_ylabel(f"distance from the {'seat' if trial.seat_m else 'start'}, m")
    values_m[1:][np.diff(time_s) > GAP_S] = np.nan
    axes.plot(time_s, values_m, color="#1f2937")
    axes.margins(x=0, y=0.12)
