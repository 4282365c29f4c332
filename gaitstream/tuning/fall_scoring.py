"""Choosing `[falls]` settings on some subjects, and scoring them on the others.

A fall is found by any alert. Whatever is no fall must raise none. Someone who lay down on purpose was on
the floor, so `on_floor` is true of them and only `fell` is wrong; a carer is called either way, so that
costs a third of a false alert. No fall that the current settings find is traded for fewer false alerts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gaitstream.config.analysis import FallSettings
from gaitstream.errors import InputError
from gaitstream.tuning.fall_cases import FallCase
from gaitstream.tuning.fall_sweep import FirstAlert
from gaitstream.tuning.scoring import Score, changed_values, split_subjects

ON_PURPOSE_COST = 1 / 3  # in false alerts
MAX_DELAY_S = 3.0  # an alert that comes later than now by more counts as lost

Outcomes = Mapping[FallCase, Sequence[FirstAlert | None]]  # under each setting; the first is the current one


@dataclass(frozen=True)
class FallScore(Score):
    """A score that also counts those who lay down on purpose, and names the falls that were lost."""

    called_fell: int  # `fell`, of those who lay down on purpose
    on_purpose: int
    lost: Sequence[FallCase]  # falls that the current settings alert, and these never do or much later

    @property
    def false_share(self) -> float:
        weighted = self.false_alerts + ON_PURPOSE_COST * self.called_fell
        return weighted / max(1, self.negatives + self.on_purpose)

    def errors(self) -> list[tuple[int, int]]:
        return [*super().errors(), (self.called_fell, self.on_purpose)]


def split(cases: Sequence[FallCase]) -> dict[str, list[FallCase]]:
    """The cases in two halves by subject, each of which has both falls and other recordings."""
    fallen = {case.subject for case in cases if case.truth == "fall"}
    others = {case.subject for case in cases if case.truth != "fall"}
    if min(len(fallen), len(others)) < 2:
        raise InputError(
            "tuning needs falls and other recordings of at least two subjects or rooms each, one to choose "
            f"on and one to score on; there are {len(fallen)} and {len(others)}. A manifest of acted falls "
            "and everyday actions can be given together with --reviewed"
        )
    order = (((case.subject in fallen) - (case.subject in others), case.set, case.subject) for case in cases)
    return split_subjects(cases, order)


def score(outcomes: Outcomes, cases: Sequence[FallCase], index: int) -> FallScore:
    """The score on these cases of the candidate at `index`."""
    everyday, on_purpose, falls = (
        [outcomes[case][index] for case in cases if case.truth == truth]
        for truth in ("false_alarm", "on_purpose", "fall")
    )
    lost = [
        case
        for case in cases
        if case.truth == "fall" and (current := outcomes[case][0])
        if not ((alert := outcomes[case][index]) and alert.t_s <= current.t_s + MAX_DELAY_S)
    ]
    false_alerts = sum(map(bool, everyday))
    fell = sum(alert.fell for alert in on_purpose if alert)
    return FallScore(false_alerts, len(everyday), falls.count(None), len(falls), fell, len(on_purpose), lost)


def best(scores: Mapping[FallSettings, FallScore], false_weight: float) -> FallSettings:
    """The candidate of lowest cost that loses no fall; of equals, the nearest to the current (first) one."""
    current = next(iter(scores))

    def cost(candidate: FallSettings) -> tuple[float, int, float]:
        changed = changed_values(current, candidate)
        distance = sum(abs(value / getattr(current, key) - 1) for key, value in changed.items())
        return scores[candidate].cost(false_weight), len(changed), distance

    return min((candidate for candidate in scores if not scores[candidate].lost), key=cost)


def max_lost_share(falls: int) -> float:
    """The 95% upper bound on the share of falls that a setting loses, if it kept all of `falls`."""
    return float(1 - 0.05 ** (1 / falls)) if falls else 1.0
