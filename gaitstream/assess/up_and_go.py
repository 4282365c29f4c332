"""The timed up-and-go (Podsiadlo and Richardson, 1991): rise, walk 3 m, turn, walk back and sit down.

The chair says whose trial it is, so a companion's walks and turns are no part of it, and the person may be
lost from view in between.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

from gaitstream.assess.session import Session
from gaitstream.assess.trial import SAME_SEAT_M, Phase, Trial, one_at_a_time
from gaitstream.engine.outputs import MeasuredMovement

PARTS = ("sit_to_stand", "walk_out", "turn", "walk_back", "stand_to_sit")
AWAY_M = 1.3  # from the seat
MAX_TRIAL_S = 240.0
HALF_TURN_DEG = 110.0  # or more
MAX_HESITATION_S = 5.0


def time_up_and_go(session: Session) -> list[Trial]:
    """Each trial that got as far as its turn or its end; failing that, the most that was seen of one."""
    trials = [_trial(session, rise, sitting) for rise, sitting in _outings(session)]
    trials.sort(key=lambda trial: (trial.total_s is None, len(trial.missing)))
    begun = [each for each in trials if each.total_s or not {"sit_to_stand", "turn"} & set(each.missing)]
    return one_at_a_time(begun) or trials[:1] or [_trial(session, None, None)]


def _outings(session: Session) -> Iterator[tuple[MeasuredMovement | None, MeasuredMovement | None]]:
    """Each rise with the sitting down that ends it, and those of either that have no partner."""
    rises: list[MeasuredMovement] = []
    for movement in session.movements("sit_to_stand", "stand_to_sit"):
        rise = next((each for each in rises if _belong_together(session, each, movement)), None)
        if rise:
            rises.remove(rise)
        if movement.kind == "stand_to_sit":
            yield rise, movement
            continue
        if rise:
            yield rise, None
        rises.append(movement)
    yield from ((rise, None) for rise in rises)


def _belong_together(session: Session, rise: MeasuredMovement, later: MeasuredMovement) -> bool:
    at_seat = math.dist(rise.place_m, later.place_m) < SAME_SEAT_M
    is_same = rise.serial == later.serial or (at_seat and session.may_be_same(rise.track, later.track))
    return is_same and later.end_s - rise.start_s < MAX_TRIAL_S


def _trial(session: Session, rise: MeasuredMovement | None, sitting: MeasuredMovement | None) -> Trial:
    anchor = rise or sitting
    start_s = rise.start_s if rise else -math.inf
    end_s = sitting.end_s if sitting else math.inf
    turns = [each for each in session.movements("turn") if start_s < each.start_s < end_s]
    turn = _far_turn(session, turns, anchor) if anchor else next(iter(turns), None)
    phases = _phases(rise, turn, _turn_to_sit(turns, sitting) if sitting else None, sitting)
    has_left = turn or (anchor and _has_left(session, anchor, start_s, end_s))
    seen = {phase.name for phase in phases}
    named = anchor or turn
    return Trial(
        track=named.track if named else None,
        total_s=end_s - start_s if rise and sitting and has_left else None,
        phases=phases,
        measures={
            "distance_m": math.dist(turn.place_m, anchor.place_m) if turn and anchor else None,
            "turn_deg": turn.angle_deg if turn else None,
            "turn_steps": turn.steps if turn else None,
        },
        missing=[part for part in PARTS if part not in seen],
        seat_m=anchor.place_m if anchor else None,
    )


def _far_turn(
    session: Session, turns: list[MeasuredMovement], seat: MeasuredMovement
) -> MeasuredMovement | None:
    """The turn at the far end: the person's own for choice, then a half turn, then the furthest."""

    def rank(turn: MeasuredMovement) -> tuple[bool, bool, float]:
        is_half_turn = (turn.angle_deg or 0.0) >= HALF_TURN_DEG
        return turn.track == seat.track, is_half_turn, math.dist(turn.place_m, seat.place_m)

    far = [each for each in turns if math.dist(each.place_m, seat.place_m) > AWAY_M]
    return max((each for each in far if session.may_be_same(seat.track, each.track)), key=rank, default=None)


def _turn_to_sit(turns: list[MeasuredMovement], sitting: MeasuredMovement) -> Phase | None:
    """From the start of the last turn at the seat until the sitting down begins."""
    for turn in reversed(turns):
        is_at_seat = turn.serial == sitting.serial and math.dist(turn.place_m, sitting.place_m) <= AWAY_M
        if is_at_seat and turn.start_s < sitting.start_s < turn.end_s + MAX_HESITATION_S:
            return Phase("turn_to_sit", turn.start_s, sitting.start_s)
    return None


def _has_left(session: Session, seat: MeasuredMovement, start_s: float, end_s: float) -> bool:
    """Whether the person went away from their seat, though the turn was not seen."""
    return any(
        start_s < each.t_s < end_s
        and each.track == seat.track
        and math.dist(each.place_m, seat.place_m) > AWAY_M
        for each in session.sightings
    )


def _phases(
    rise: MeasuredMovement | None,
    turn: MeasuredMovement | None,
    last_turn: Phase | None,
    sitting: MeasuredMovement | None,
) -> list[Phase]:
    """The phases of which both ends were seen. Where two overlap, the later has the time."""
    spans = {"sit_to_stand": rise, "turn": turn, "turn_to_sit": last_turn, "stand_to_sit": sitting}
    phases = [Phase(name, each.start_s, each.end_s) for name, each in spans.items() if each]
    if rise and turn:
        phases.append(Phase("walk_out", min(rise.end_s, turn.start_s), turn.start_s))
    if turn and (arrival := last_turn or sitting):
        phases.append(Phase("walk_back", min(turn.end_s, arrival.start_s), arrival.start_s))
    phases.sort(key=lambda phase: (phase.start_s, phase.end_s))
    ended = [phase._replace(end_s=min(phase.end_s, later.start_s)) for phase, later in pairwise(phases)]
    return ended + phases[-1:]
