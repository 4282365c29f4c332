"""Choosing `[falls]` settings on some subjects, and scoring them on the others.

A fall is found by any alert. Whatever is no fall must raise none. Someone who lay down on purpose was on
the floor, so `on_floor` is true of them and only `fell` is wrong; a carer is called either way, so that
costs a third of a false alert. No fall that the current settings find is traded for fewer false alerts.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gaitstream.config.analysis import FallSettings
from gaitstream.errors import InputError
from gaitstream.tuning.fall_cases import FallCase
from gaitstream.tuning.fall_sweep import FirstAlert

PURPOSE_COST = 1 / 3
LATE_S = 3.0

Outcomes = Mapping[FallCase, Sequence[FirstAlert | None]]  # under each setting; the first is the current one


@dataclass(frozen=True)
class FallScore:
    false: int
    everyday: int
    called_fell: int  # `fell`, of those who lay down on purpose
    on_purpose: int
    missed: int
    falls: int
    lost: Sequence[FallCase]  # falls that the current settings alert, and these never do or much later

    @property
    def false_share(self) -> float:
        return (self.false + PURPOSE_COST * self.called_fell) / max(1, self.everyday + self.on_purpose)

    @property
    def missed_share(self) -> float:
        return self.missed / max(1, self.falls)

    def cost(self, false_weight: float) -> float:
        return round(false_weight * self.false_share + self.missed_share, 9)


def split(cases: Sequence[FallCase]) -> tuple[list[FallCase], list[FallCase]]:
    """Subjects in turn. Those with falls stand together, as do those with others, so each side gets both."""
    fallen, others = ({c.subject for c in cases if (c.truth == "fall") == kind} for kind in (True, False))
    if min(len(fallen), len(others)) < 2:
        raise InputError(
            "tuning needs falls and other recordings of at least two subjects or rooms each, one to choose "
            f"on and one to score on; there are {len(fallen)} and {len(others)}. A manifest of acted falls "
            "and everyday actions can be given together with --reviewed"
        )
    order = sorted({((c.subject in fallen) - (c.subject in others), c.set, c.subject) for c in cases})
    choosing = set(list(dict.fromkeys(subject for *_, subject in order))[::2])
    return [c for c in cases if c.subject in choosing], [c for c in cases if c.subject not in choosing]


def score(outcomes: Outcomes, cases: Sequence[FallCase], place: int) -> FallScore:
    quiet, on_purpose, falls = (
        [outcomes[case][place] for case in cases if case.truth == truth]
        for truth in ("false_alarm", "on_purpose", "fall")
    )
    lost = [
        case
        for case in cases
        if case.truth == "fall" and (now := outcomes[case][0])
        if not ((then := outcomes[case][place]) and then.t_s <= now.t_s + LATE_S)
    ]
    false = len(quiet) - quiet.count(None)
    called = sum(bool(told and told.fell) for told in on_purpose)
    return FallScore(false, len(quiet), called, len(on_purpose), falls.count(None), len(falls), lost)


def changes(current: FallSettings, other: FallSettings) -> dict[str, object]:
    return {key: value for key, value in other if value != getattr(current, key)}


def best(scores: Mapping[FallSettings, FallScore], false_weight: float) -> FallSettings:
    """The cheapest that loses no fall; of equals, the nearest to the current one, which is the first."""
    current = next(iter(scores))

    def cost(candidate: FallSettings) -> tuple[float, int, float]:
        changed = changes(current, candidate)
        apart = sum(abs(getattr(candidate, key) / getattr(current, key) - 1) for key in changed)
        return scores[candidate].cost(false_weight), len(changed), apart

    return min((candidate for candidate, own in scores.items() if not own.lost), key=cost)


def unnoticed_share(falls: int) -> float:
    """A setting that loses this share of all falls passes so many of them, one time in twenty."""
    return float(1 - 0.05 ** (1 / falls)) if falls else 1.0
