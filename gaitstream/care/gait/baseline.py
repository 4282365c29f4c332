"""One person's usual walking, and when it has lastingly changed for the worse.

Theory of operation
-------------------
The first `learning_days` days with enough walks give each measure a usual value, a spread from day to
day and one from walk to walk. They are then fixed, so that a slow decline is never learnt as usual.

Each later day feeds a one-sided CUSUM (Page 1954) for each measure: how much worse than usual the day
was, less an allowance. The allowance is half the change that matters, or more for a person who varies
much. One day adds at most `MAX_DAY_SHARE` of the limit, so a single bad day raises nothing.

    quiet --[a sum passes its limit]--> open
    open  --[the last days are worse again by the change that matters]--> open, said again
    open  --[every sum that passed is back at zero]--> quiet
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, median, variance
from typing import Annotated

from pydantic import Field

from gaitstream.care.gait.daily_summary import DailySummary, date_sort_key
from gaitstream.config.analysis import BaselineSettings
from gaitstream.events import NORMAL

KEPT_DAYS = 30
RECENT_DAYS = 5  # the most over which a changed measure's present value is averaged
ALLOWANCE_SPREADS = 0.9
MAX_DAY_SHARE = 0.6
MAX_SUM_LIMITS = 2.5  # however long it lasted, a recovery shows within about a week
MIN_JUDGED_DAYS = 2  # before a flagged gait can be learnt as usual
USUAL_FLAGGED_SHARE = 0.15  # of the median day's walks, for that
USUAL_KIND_SHARE = 0.03  # of them, for one pattern to be among the usual


@dataclass(frozen=True)
class DeclineMeasure:
    """How one daily measure is watched for decline, and how its change is described."""

    worse_sign: int  # the sign of a change for the worse
    meaningful_change: float
    min_spread: float  # from day to day: a few days can look steadier than anyone is
    template: str
    scale: float = 1.0  # gives the template's unit
    limit_factor: float = 1.0  # times the limit: one stumble or tracking fault moves some measures far


DECLINE_MEASURES = {
    "speed_m_s": DeclineMeasure(-1, 0.1, 0.03, "speed has fallen from {:.2f} to {:.2f} m/s"),
    "stride_length_m": DeclineMeasure(
        -1, 0.12, 0.035, "strides have shortened from {:.0f} to {:.0f} cm", 100, 1.5
    ),
    "stride_time_cv": DeclineMeasure(
        1, 0.025, 0.007, "strides vary in time by {1:.1f}%, up from {0:.1f}%", 100, 4.0
    ),
    "step_length_symmetry": DeclineMeasure(
        -1, 0.1, 0.03, "the shorter step has gone from {:.0f}% to {:.0f}% of the longer", 100, 2.5
    ),
    "flagged_share": DeclineMeasure(
        1, 0.35, 0.1, "{1:.0f}% of walks look unusual, up from {0:.0f}%", 100, 1.5
    ),
}


@dataclass
class UsualValue:
    """One measure's usual value and variances, and its CUSUM."""

    mean: float
    day_variance: float
    walk_variance: float
    total: float = 0.0  # the CUSUM
    since: str | None = None  # the date on which it left zero
    days: int = 0  # since then
    reported: float | None = None  # the value that the open alert gives

    @classmethod
    def of(cls, days: Sequence[DailySummary], measure: str) -> UsualValue | None:
        """The usual value over these days. None if fewer than two have the measure."""
        days = [day for day in days if day.count(measure)]
        if len(days) < 2:
            return None
        degrees_of_freedom = max(1, sum(day.count(measure) - 1 for day in days))
        within = sum(day.moments[measure][2] for day in days) / degrees_of_freedom
        means = [day.mean(measure) for day in days]
        between = variance(means) - fmean(within / day.count(measure) for day in days)
        return cls(fmean(means), max(between, DECLINE_MEASURES[measure].min_spread ** 2), within)


@dataclass(frozen=True)
class Deterioration:
    """A measure that has been worse than usual for `days` days."""

    measure: str
    usual: float
    now: float
    since: str
    days: int

    @property
    def description(self) -> str:
        definition = DECLINE_MEASURES[self.measure]
        return definition.template.format(self.usual * definition.scale, self.now * definition.scale)


@dataclass
class Baseline:
    """One person's recent days, and the usual values that were learnt from the first of them."""

    days: list[DailySummary] = field(default_factory=list)  # the last is today
    days_learnt: int = 0
    usual: dict[str, UsualValue] = field(default_factory=dict)
    usual_kinds: list[str] = field(default_factory=list)  # flagged gait patterns that are usual for them
    usual_walks: float = 0.0  # a day
    # The last walk's date, if it was not believed.
    rejected_date: Annotated[str | None, Field(alias="doubted")] = None

    def begin_day(self, date: str, settings: BaselineSettings) -> bool:
        """Make `date` today. False if it is not believed, and its walk belongs to no day.

        A date before the last two is taken for a clock that has not been set, until that clock too has
        passed midnight. A day to which the clock comes back goes on where it was.
        """
        if self.days and self.days[-1].date == date:
            self.rejected_date = None
            return True
        early = self.days and date_sort_key(date) < min(date_sort_key(day.date) for day in self.days[-2:])
        if early and not (self.rejected_date and date_sort_key(date) > date_sort_key(self.rejected_date)):
            self.rejected_date = date
            return False
        if self.days and self.days[-1].walks >= settings.min_walks_a_day and not self.days[-1].counted:
            for measure, usual in self.usual.items():
                usual.total, usual.since, usual.days = self._cusum_with_today(measure, settings)
            self.days[-1].counted = True
            if not self.usual:
                self.days_learnt += 1
                self._learn(settings)
        today = next((day for day in self.days if day.date == date), None) or DailySummary(date)
        kept = KEPT_DAYS if self.usual else max(KEPT_DAYS, 3 * settings.learning_days)
        self.days = [*[day for day in self.days if day is not today][-kept:], today]
        self.rejected_date = None
        return True

    def _learn(self, settings: BaselineSettings) -> None:
        """Update the usual gait patterns, and fix the usual values once there are enough days."""
        days = [day for day in self.days if day.walks >= settings.min_walks_a_day][-self.days_learnt :]
        judged = [day for day in days if day.kinds]
        self.usual_kinds = []
        if (
            len(judged) >= MIN_JUDGED_DAYS
            and median(day.mean("flagged_share") for day in judged) >= USUAL_FLAGGED_SHARE
        ):
            kinds = dict.fromkeys(kind for day in days for kind in day.kinds if kind != NORMAL)
            shares = {
                kind: median(day.kinds.get(kind, 0) / sum(day.kinds.values()) for day in judged)
                for kind in kinds
            }
            self.usual_kinds = [kind for kind, share in shares.items() if share >= USUAL_KIND_SHARE]
        if self.days_learnt >= settings.learning_days:
            self.usual = {
                measure: usual for measure in DECLINE_MEASURES if (usual := UsualValue.of(days, measure))
            }
            self.usual_walks = median(day.walks for day in days)

    def _cusum_with_today(self, measure: str, settings: BaselineSettings) -> tuple[float, str | None, int]:
        """The CUSUM in units of its limit, since when it has been above zero, and for how many days."""
        usual = self.usual[measure]
        today = self.days[-1]
        if today.counted or today.count(measure) < settings.min_walks_a_day:
            return usual.total, usual.since, usual.days
        spread = math.sqrt(usual.day_variance + usual.walk_variance / today.count(measure))
        allowance = max(_meaningful_change(measure, settings) / 2, ALLOWANCE_SPREADS * spread)
        definition = DECLINE_MEASURES[measure]
        excess = definition.worse_sign * (today.mean(measure) - usual.mean) - allowance
        share = min(MAX_DAY_SHARE, excess / (settings.limit_spreads * spread)) / definition.limit_factor
        total = usual.total + max(-MAX_DAY_SHARE, share)
        if total > 0:
            return min(total, MAX_SUM_LIMITS), usual.since or today.date, usual.days + 1
        return 0.0, None, 0

    def take_deteriorations(self, settings: BaselineSettings) -> list[Deterioration]:
        """All the measures that are worse, if any has not been reported yet; they then count as reported.

        Today is included once it has half the usual number of walks.
        """
        deteriorations = []
        any_new = False
        with_today = self.days[-1].walks >= max(settings.min_walks_a_day, self.usual_walks / 2)
        for measure, usual in self.usual.items():
            total, since, days = (
                self._cusum_with_today(measure, settings)
                if with_today
                else (usual.total, usual.since, usual.days)
            )
            if since is None or (total < 1 and usual.reported is None):
                continue
            counted = [
                day
                for day in self.days[: None if with_today else -1]
                if day.count(measure) >= settings.min_walks_a_day
            ]
            if not counted:
                continue
            now = fmean(day.mean(measure) for day in counted[-min(days, RECENT_DAYS) :])
            deteriorations.append(Deterioration(measure, usual.mean, now, since, days))
            sign = DECLINE_MEASURES[measure].worse_sign
            if usual.reported is None or sign * (now - usual.reported) >= _meaningful_change(
                measure, settings
            ):
                any_new = True
        if not any_new:
            return []
        for deterioration in deteriorations:
            self.usual[deterioration.measure].reported = deterioration.now
        return deteriorations

    def take_recovery(self) -> bool:
        """True once, when every reported measure has recovered."""
        reported = [usual for usual in self.usual.values() if usual.reported is not None]
        if not reported or any(usual.total > 0 for usual in reported):
            return False
        for usual in reported:
            usual.reported = None
        return True

    def accept(self, settings: BaselineSettings) -> None:
        """Learn again. The last days of a reported change are the first of the new usual."""
        changed = [usual.days for usual in self.usual.values() if usual.reported is not None]
        self.days_learnt = min(*changed, RECENT_DAYS, settings.learning_days - 1) if changed else 0
        self.usual = {}


def _meaningful_change(measure: str, settings: BaselineSettings) -> float:
    return settings.speed_drop_m_s if measure == "speed_m_s" else DECLINE_MEASURES[measure].meaningful_change
