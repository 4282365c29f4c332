"""What scoring gait and scoring falls share: the score, the split of the subjects, and changed settings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel


@dataclass(frozen=True)
class Score:
    """How one candidate setting did on some cases."""

    false_alerts: int
    negatives: int  # cases that must not alert
    missed: int
    positives: int  # cases that must alert

    @property
    def false_share(self) -> float:
        return self.false_alerts / max(1, self.negatives)

    @property
    def missed_share(self) -> float:
        return self.missed / max(1, self.positives)

    def cost(self, false_weight: float) -> float:
        """The weighted sum of both shares, rounded so that equal costs compare equal."""
        return round(false_weight * self.false_share + self.missed_share, 9)

    def errors(self) -> list[tuple[int, int]]:
        """For each kind of error, how many there were and how many there could have been."""
        return [(self.false_alerts, self.negatives), (self.missed, self.positives)]


def split_subjects(cases: Sequence[Any], order: Iterable[tuple[int, str, str]]) -> dict[str, list[Any]]:
    """The cases to choose on and those to score on, each under its title.

    `order` holds (group, data set, subject). Subjects are sorted by it and go to each half in turn.
    """
    subjects = list(dict.fromkeys(subject for *_, subject in sorted(order)))
    return {
        f"{title} {len(half)} subjects": [case for case in cases if case.subject in half]
        for title, half in (("Chosen on", subjects[::2]), ("Scored on", subjects[1::2]))
    }


def changed_values(current: BaseModel, other: BaseModel) -> dict[str, Any]:
    """The values of `other` that differ from those of `current`, by key."""
    before = current.model_dump()
    return {key: value for key, value in other.model_dump().items() if value != before[key]}
