"""One person's usual walking and movements, and when they have lastingly changed for the worse.

Theory of operation
-------------------
The first `learning_days` days with enough walks give each measure a usual value, a spread from day to
day and one from walk to walk. They are then fixed, so that a slow decline is never learnt as usual.
The deviation and each kind of movement count their own days, since someone may rise daily and seldom
walk. So they are also learnt beside an older baseline that lacks them, whose watch goes on.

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

from gaitstream.care.gait.daily_summary import (
    DEVIATION_MEASURES,
    DEVIATION_PARTS,
    MOVEMENT_MEASURES,
    WALK_MEASURES,
    DailySummary,
    Moments,
    date_sort_key,
)
from gaitstream.care.gait.decline_measures import DECLINE_MEASURES, meaningful_change
from gaitstream.config.analysis import BaselineSettings
from gaitstream.events import NORMAL

KEPT_DAYS = 30
RECENT_DAYS = 5  # the most over which a changed measure's present value is averaged
MAX_DAY_SHARE = 0.6
MAX_SUM_LIMITS = 2.5  # however long it lasted, a recovery shows within about a week
MIN_JUDGED_DAYS = 2  # before a flagged gait can be learnt as usual
USUAL_FLAGGED_SHARE = 0.15  # of the median day's walks, for that
USUAL_KIND_SHARE = 0.03  # of them, for one pattern to be among the usual
LEARNT_APART = (*DEVIATION_MEASURES, *MOVEMENT_MEASURES)


@dataclass
class UsualValue:
    """One measure's usual value and variances, and its CUSUM."""

    mean: float
    day_variance: float
    walk_variance: float  # within a day, from one walk or movement to the next
    total: float = 0.0  # the CUSUM
    since: str | None = None  # the date on which it left zero
    days: int = 0  # since then
    reported: float | None = None  # the value that the open alert gives
    daily_count: float = 0.0  # of its values

    @classmethod
    def of(cls, days: Sequence[Moments], measure: str) -> UsualValue:
        """The usual value over two days or more."""
        counts, means, squares = zip(*days, strict=True)
        within = sum(squares) / max(1, sum(counts) - len(days))
        between = variance(means) - fmean(within / count for count in counts)
        definition = DECLINE_MEASURES[measure]
        min_spread = definition.in_units(definition.min_spread, fmean(means))
        return cls(fmean(means), max(between, min_spread**2), within, daily_count=median(counts))

    @property
    def spread(self) -> float:
        """The standard deviation of single walks or movements."""
        return math.sqrt(self.walk_variance + self.day_variance)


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
    days_learnt: int = 0  # with enough walks
    usual: dict[str, UsualValue] = field(default_factory=dict)
    usual_kinds: list[str] = field(default_factory=list)  # flagged gait patterns that are usual for them
    usual_walks: float = 0.0  # a day
    # The last date, if it was not believed.
    rejected_date: Annotated[str | None, Field(alias="doubted")] = None
    learning: dict[str, list[Moments]] = field(default_factory=dict)  # the days so far, of `LEARNT_APART`
    movement_days_learnt: int = 0  # of the movement that has the most

    @property
    def knows_walking(self) -> bool:
        return any(measure in self.usual for measure in WALK_MEASURES)

    @property
    def most_days_learnt(self) -> int:
        return max(self.days_learnt, self.movement_days_learnt)

    def begin_day(self, date: str, settings: BaselineSettings) -> bool:
        """Make `date` today. False if it is not believed, and its walk or movement belongs to no day.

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
        if self.days and not self.days[-1].counted:
            self._count_today(settings)
        today = next((day for day in self.days if day.date == date), None) or DailySummary(date)
        past = [day for day in self.days if day is not today]
        older = [] if self.knows_walking else past[:-KEPT_DAYS]
        to_learn_from = [day for day in older if day.walks >= settings.min_walks_a_day]
        self.days = [*to_learn_from[-settings.learning_days :], *past[-KEPT_DAYS:], today]
        self.rejected_date = None
        return True

    def _count_today(self, settings: BaselineSettings) -> None:
        """Add the day that has ended to the sums and to the learning, wherever it has enough values."""
        today = self.days[-1]
        for measure, usual in self.usual.items():
            usual.total, usual.since, usual.days = self._cusum_with_today(measure, settings)
        walked = today.walks >= settings.min_walks_a_day
        measures = [measure for measure in LEARNT_APART if today.count(measure) >= settings.min_walks_a_day]
        today.counted = walked or bool(measures)
        if walked and not self.knows_walking:
            self.days_learnt += 1
            self._learn_walking(settings)
        for measure in measures:
            if measure not in self.usual:
                self._learn(measure, today, settings)

    def _learn_walking(self, settings: BaselineSettings) -> None:
        """Update the usual gait patterns, and fix `WALK_MEASURES` once there are enough days."""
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
            for measure in WALK_MEASURES:
                if len(moments := [day.moments[measure] for day in days if day.count(measure)]) >= 2:
                    self.usual[measure] = UsualValue.of(moments, measure)
            self.usual_walks = median(day.walks for day in days)

    def _learn(self, measure: str, day: DailySummary, settings: BaselineSettings) -> None:
        """Add a day to one of `LEARNT_APART`, and fix it once there are enough."""
        days = self.learning.setdefault(measure, [])
        days.append(day.moments[measure])
        if measure in MOVEMENT_MEASURES:
            self.movement_days_learnt = max(self.movement_days_learnt, len(days))
        if len(days) >= settings.learning_days:
            self.usual[measure] = UsualValue.of(self.learning.pop(measure), measure)

    def _cusum_with_today(self, measure: str, settings: BaselineSettings) -> tuple[float, str | None, int]:
        """The CUSUM in units of its limit, since when it has been above zero, and for how many days."""
        usual = self.usual[measure]
        today = self.days[-1]
        if today.counted or today.count(measure) < settings.min_walks_a_day:
            return usual.total, usual.since, usual.days
        spread = math.sqrt(usual.day_variance + usual.walk_variance / today.count(measure))
        definition = DECLINE_MEASURES[measure]
        change = meaningful_change(measure, usual.mean, settings)
        allowance = max(change / 2, definition.allowance_spreads * spread)
        excess = definition.worse_sign * (today.mean(measure) - usual.mean) - allowance
        share = min(MAX_DAY_SHARE, excess / (settings.limit_spreads * spread)) / definition.limit_factor
        total = usual.total + max(-MAX_DAY_SHARE, share)
        if total > 0:
            return min(total, MAX_SUM_LIMITS), usual.since or today.date, usual.days + 1
        return 0.0, None, 0

    def take_deteriorations(self, settings: BaselineSettings) -> list[Deterioration]:
        """All the measures that are worse, if any of that is news. They then count as reported."""
        worse = {each.measure: each for name in self.usual if (each := self._deterioration(name, settings))}
        if not worse:
            return []
        part = self._leading_part(worse["deviation"], settings) if "deviation" in worse else None
        to_tell = dict(worse)
        if "speed_m_s" in worse:  # which the deviation in pace only repeats
            to_tell.pop("deviation_pace", None)
            if part and part.measure == "deviation_pace":
                del to_tell["deviation"]
        is_news = any(self._is_news(each, settings) for each in to_tell.values())
        for measure, deterioration in worse.items():
            if is_news or self.usual[measure].reported is None:
                self.usual[measure].reported = deterioration.now
        if part and "deviation" in to_tell:
            to_tell.setdefault(part.measure, part)
        return [to_tell[measure] for measure in DECLINE_MEASURES if measure in to_tell] if is_news else []

    def _deterioration(self, measure: str, settings: BaselineSettings) -> Deterioration | None:
        """How much worse a measure is, if its sum has passed the limit and not been back at zero since."""
        usual = self.usual[measure]
        if usual.reported is None and usual.total + MAX_DAY_SHARE < 1:  # whatever today brings
            return None
        total, since, days = (
            self._cusum_with_today(measure, settings)
            if self._includes_today(measure, settings)
            else (usual.total, usual.since, usual.days)
        )
        if since is None or (total < 1 and usual.reported is None):
            return None
        return self._change(measure, since, days, settings)

    def _includes_today(self, measure: str, settings: BaselineSettings) -> bool:
        """Whether today has had half the usual number of walks, or of this movement."""
        today = self.days[-1]
        if measure in WALK_MEASURES:
            return today.walks >= max(settings.min_walks_a_day, self.usual_walks / 2)
        return today.count(measure) >= self.usual[measure].daily_count / 2

    def _change(
        self, measure: str, since: str, days: int, settings: BaselineSettings
    ) -> Deterioration | None:
        """A measure's usual value, beside its mean over the last of `days` days. None if they lack it."""
        means = [
            day.mean(measure)
            for day in self.days[: None if self._includes_today(measure, settings) else -1]
            if day.count(measure) >= settings.min_walks_a_day
        ]
        if not means:
            return None
        now = fmean(means[-min(days, RECENT_DAYS) :])
        return Deterioration(measure, self.usual[measure].mean, now, since, days)

    def _leading_part(self, whole: Deterioration, settings: BaselineSettings) -> Deterioration | None:
        """The part of the deviation that has risen most with it."""
        learnt = [measure for measure in DEVIATION_PARTS.values() if measure in self.usual]
        parts = (self._change(measure, whole.since, whole.days, settings) for measure in learnt)
        risen = [part for part in parts if part and part.now > part.usual]
        return max(risen, key=lambda part: part.now - part.usual, default=None)

    def _is_news(self, deterioration: Deterioration, settings: BaselineSettings) -> bool:
        """Whether it is the first of its group to be worse, or is worse again since it was reported."""
        measure = deterioration.measure
        usual = self.usual[measure]
        definition = DECLINE_MEASURES[measure]
        if usual.reported is None:
            groups = {DECLINE_MEASURES[reported].group for reported in self._reported()}
            return definition.group is None or definition.group not in groups
        further = definition.worse_sign * (deterioration.now - usual.reported)
        return further >= meaningful_change(measure, usual.mean, settings)

    def _reported(self) -> list[str]:
        return [measure for measure, usual in self.usual.items() if usual.reported is not None]

    def take_recovery(self) -> list[str]:
        """The reported measures, once, when all of them have recovered."""
        reported = self._reported()
        if any(self.usual[measure].total > 0 for measure in reported):
            return []
        for measure in reported:
            self.usual[measure].reported = None
        return reported

    def accept(self, settings: BaselineSettings) -> None:
        """Learn every measure again. The last days of a reported change are the first of the new usual."""
        changed = [self.usual[measure].days for measure in self._reported()]
        kept = min(*changed, RECENT_DAYS, settings.learning_days - 1) if changed else 0
        past = [day for day in self.days if day.counted][-kept:] if kept else []
        self.usual = {}
        self.learning = {}
        self.days_learnt = sum(day.walks >= settings.min_walks_a_day for day in past)
        self.movement_days_learnt = 0
        for day in past:
            for measure in LEARNT_APART:
                if day.count(measure) >= settings.min_walks_a_day:
                    self._learn(measure, day, settings)
