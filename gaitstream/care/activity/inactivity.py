"""For how long nobody has been seen in a room, and whether that is usual there at this time of day.

Theory of operation
-------------------
A spell is the time between two signs of life, counted only while the room is watched. Eight weeks of
them are remembered. The usual age of a spell at some time of day is the greatest that any has reached
within two hours of it. So the limit grows through the night, and drops two hours after the latest that the
resident has ever got up. The idea is that of Cuddihy et al. (2007), who used motion sensors.

A spell that raised an alert may have been an emergency, and must not make the next one usual. It counts
only together with a second such spell, as a weekly outing gives.
"""

from __future__ import annotations

from typing import NamedTuple

from pydantic import Field

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.care.saved_model import SavedModel
from gaitstream.config.analysis import ActivitySettings

MEMORY_S = 56 * DAY_S
AROUND_S = 7200.0
COMPARE_EVERY_S = 300.0
LEAST_SPELL_S = 1800.0
MAX_SPELLS = 256


class InactiveSpell(NamedTuple):
    began_day_s: int  # from midnight
    lasted_s: int
    watched_s: int  # the room's total when it ended
    alerted: bool

    def age_s(self, day_s: float) -> float:
        """The greatest that it reached around that time of day."""
        latest_s = (day_s + AROUND_S - self.began_day_s) % DAY_S
        ends_s = (each for each in (latest_s + DAY_S, latest_s) if each - 2 * AROUND_S <= self.lasted_s)
        return min(next(ends_s, 0.0), self.lasted_s)

    def covers(self, other: InactiveSpell) -> bool:
        return (other.began_day_s - self.began_day_s) % DAY_S + other.lasted_s <= self.lasted_s


class SavedInactivity(SavedModel):
    watched_s: float = 0.0
    quiet_s: float = 0.0
    spells: list[InactiveSpell] = Field(default_factory=list)


class Inactivity:
    def __init__(self, settings: ActivitySettings, saved: SavedInactivity | None = None) -> None:
        self._settings = settings
        saved = saved or SavedInactivity()
        self._watched_s = saved.watched_s
        self.quiet_s = saved.quiet_s
        self._spells = saved.spells
        self._looked_s = self.quiet_s  # the spell's age when it was last compared
        self.revision = 0

    def snapshot(self) -> SavedInactivity:
        return SavedInactivity(watched_s=self._watched_s, quiet_s=self.quiet_s, spells=self._spells)

    def advance(self, seconds: float) -> bool:
        """Time with no sign of life. Returns whether `overdue` should be asked."""
        self._watched_s += seconds
        self.quiet_s += seconds
        return (
            self.quiet_s - self._looked_s >= COMPARE_EVERY_S
            or self._looked_s < self.too_long_s <= self.quiet_s
        )

    @property
    def too_long_s(self) -> float:
        return self._settings.max_quiet_s

    def usual_s_if_overdue(self, day_s: float) -> float | None:
        """What was usual at the moment when the spell became too long, if it has since the last call."""
        age_s, self._looked_s = self._looked_s, self.quiet_s
        self.revision += 1
        settings = self._settings
        while age_s < min(self.quiet_s, self.too_long_s):  # a recording can leap over hours
            age_s = min(age_s + COMPARE_EVERY_S, self.quiet_s)
            ago_s = self.quiet_s - age_s
            if age_s < settings.min_quiet_s or self._watched_s - ago_s < settings.learning_days * DAY_S:
                continue
            if not self._is_usual(day_s - ago_s, age_s / (1 + settings.margin)):
                return self._usual_s(day_s - ago_s)
        return None

    def _is_usual(self, day_s: float, age_s: float) -> bool:
        """Last night nearly always settles it, so the rest is seldom looked at."""
        as_long = (each for each in reversed(self._spells) if each.lasted_s >= age_s and not each.alerted)
        return any(each.age_s(day_s) >= age_s for each in as_long) or self._usual_s(day_s) >= age_s

    def _usual_s(self, day_s: float) -> float:
        alerted_s = sorted(spell.age_s(day_s) for spell in self._spells if spell.alerted)
        return max(
            [0.0, *alerted_s[-2:-1], *(each.age_s(day_s) for each in self._spells if not each.alerted)]
        )

    def end_spell(self, day_s: float, alerted: bool) -> None:
        """Someone has been seen."""
        if LEAST_SPELL_S <= self.quiet_s < DAY_S:
            began_day_s = round((day_s - self.quiet_s) % DAY_S)
            new = InactiveSpell(began_day_s, round(self.quiet_s), round(self._watched_s), alerted)
            kept = (each for each in self._spells if new.watched_s - each.watched_s < MEMORY_S)
            self._spells = [*(each for each in kept if alerted or not new.covers(each)), new][-MAX_SPELLS:]
        self.discard_spell()

    def discard_spell(self) -> None:
        """The spell teaches nothing."""
        self.revision += self.quiet_s >= COMPARE_EVERY_S
        self.quiet_s = self._looked_s = 0.0
