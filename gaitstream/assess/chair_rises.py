"""Rising from a chair again and again: the time for five (Guralnik et al., 1994), and the number in 30 s
(Jones, Rikli and Beam, 1999).

Both begin with the first rise. Five end when the person stands for the fifth time, and a rise that is more
than half done at 30 s counts.
"""

import math
from itertools import pairwise

from gaitstream.assess.session import Session
from gaitstream.assess.trial import SAME_SEAT_M, Phase, Trial, one_at_a_time
from gaitstream.engine.outputs import MeasuredMovement

RISES = 5
WINDOW_S = 30.0
MAX_REST_S = 20.0  # a longer one begins a new trial


def time_chair_rises(session: Session) -> list[Trial]:
    """Each series of rises from one seat; failing that, a single rise, or nothing."""
    trials = [_trial(session, series) for series in _series(session)]
    trials.sort(key=lambda trial: -len(trial.phases))
    measures: dict[str, float | None] = {"rises": 0, "rises_in_30_s": None}
    nothing = Trial(None, None, [], measures, ["every rise"])
    repeated = [trial for trial in trials if (trial.measures["rises"] or 0) > 1]
    return one_at_a_time(repeated) or trials[:1] or [nothing]


def _series(session: Session) -> list[list[MeasuredMovement]]:
    """The runs of rises and sittings down at one seat, each from its first rise."""
    runs: list[list[MeasuredMovement]] = []
    for movement in session.movements("sit_to_stand", "stand_to_sit"):
        run = next((run for run in runs if _continues(session, run[-1], movement)), None)
        if run:
            run.append(movement)
        elif movement.kind == "sit_to_stand":
            runs.append([movement])
    return runs


def _continues(session: Session, last: MeasuredMovement, movement: MeasuredMovement) -> bool:
    at_seat = math.dist(last.place_m, movement.place_m) < SAME_SEAT_M
    is_soon = movement.start_s - last.end_s < MAX_REST_S
    return at_seat and is_soon and session.may_be_same(last.track, movement.track)


def _trial(session: Session, series: list[MeasuredMovement]) -> Trial:
    first = series[0]
    rises = [each for each in series if each.kind == "sit_to_stand"]
    closes_s = first.start_s + WINDOW_S
    doubt_s, doubt = _first_doubt(session, series, max(closes_s, rises[:RISES][-1].end_s))
    has_five = len(rises) >= RISES and rises[RISES - 1].end_s <= doubt_s
    in_window = sum((each.start_s + each.end_s) / 2 <= closes_s for each in rises)
    missing = [] if len(rises) >= RISES else [f"{RISES - len(rises)} of the {RISES} rises"]
    return Trial(
        track=first.track,
        total_s=rises[RISES - 1].end_s - first.start_s if has_five else None,
        phases=[Phase(each.kind, each.start_s, each.end_s) for each in series],
        measures={"rises": len(rises), "rises_in_30_s": in_window if closes_s <= doubt_s else None},
        missing=missing + doubt,
        seat_m=first.place_m,
    )


def _first_doubt(session: Session, series: list[MeasuredMovement], end_s: float) -> tuple[float, list[str]]:
    """The time from which a rise may have been missed, and what was not seen."""
    first = series[0]
    doubts = [
        (before.end_s, f"the rise between {before.end_s:.1f} and {after.start_s:.1f} s")
        for before, after in pairwise(series)
        if before.kind == after.kind == "stand_to_sit" and before.end_s < end_s
    ]
    if absence := session.first_absence(first.place_m, first.start_s, min(end_s, session.end_s)):
        doubts.append((absence[0], f"the person at the chair from {absence[0]:.1f} to {absence[1]:.1f} s"))
    if session.end_s < end_s:
        doubts.append((session.end_s, f"the last {math.ceil(end_s - session.end_s)} s of the 30 s"))
    return (min(doubts)[0], [min(doubts)[1]]) if doubts else (math.inf, [])
