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

# ruff: noqa: RUF012 (pydantic copies a field's default)

from __future__ import annotations

from typing import NamedTuple

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.care.saved_model import SavedModel
from gaitstream.config.analysis import ActivitySettings

MEMORY_S = 56 * DAY_S  # of watched time
AROUND_S = 7200.0  # either side of a time of day
COMPARE_EVERY_S = 300.0
MIN_SPELL_S = 1800.0  # shorter ones are not remembered
MAX_SPELLS = 256


class InactiveSpell(NamedTuple):
    """A past spell without a sign of life."""

    began_day_s: int  # from midnight
    lasted_s: int
    watched_s: int  # for how long the room had been watched when it ended
    alerted: bool

    def age_s(self, day_s: float) -> float:
        """The greatest age that the spell reached within `AROUND_S` of a time of day."""
        latest_s = (day_s + AROUND_S - self.began_day_s) % DAY_S
        ends_s = (end_s for end_s in (latest_s + DAY_S, latest_s) if end_s - 2 * AROUND_S <= self.lasted_s)
        return min(next(ends_s, 0.0), self.lasted_s)

    def covers(self, other: InactiveSpell) -> bool:
        """Whether the other spell's times of day all lie within this one's."""
        return (other.began_day_s - self.began_day_s) % DAY_S + other.lasted_s <= self.lasted_s


class SavedInactivity(SavedModel):
    """The saved state of `Inactivity`."""

    watched_s: float = 0.0  # for how long the room has been watched in all
    quiet_s: float = 0.0  # the age of the present spell
    spells: list[InactiveSpell] = []


class Inactivity:
    """Times a room's present spell, and compares it with the remembered ones."""

    def __init__(self, settings: ActivitySettings, saved: SavedInactivity | None = None) -> None:
        self._settings = settings
        saved = saved or SavedInactivity()
        self._watched_s = saved.watched_s
        self.quiet_s = saved.quiet_s
        self._spells = saved.spells
        self._compared_s = self.quiet_s  # the spell's age when it was last compared
        self.revision = 0

    def snapshot(self) -> SavedInactivity:
        return SavedInactivity(watched_s=self._watched_s, quiet_s=self.quiet_s, spells=self._spells)

    def advance(self, seconds: float) -> bool:
        """Add time with no sign of life. Returns whether `usual_s_if_overdue` should be called."""
        self._watched_s += seconds
        self.quiet_s += seconds
        return (
            self.quiet_s - self._compared_s >= COMPARE_EVERY_S
            or self._compared_s < self.max_quiet_s <= self.quiet_s
        )

    @property
    def max_quiet_s(self) -> float:
        """The age at which any spell is too long, whatever is usual."""
        return self._settings.max_quiet_s

    def usual_s_if_overdue(self, day_s: float) -> float | None:
        """The usual age when the spell became overdue, if it has since the last call; else None."""
        age_s, self._compared_s = self._compared_s, self.quiet_s
        self.revision += 1
        settings = self._settings
        while age_s < min(self.quiet_s, self.max_quiet_s):  # a recording can leap over hours
            age_s = min(age_s + COMPARE_EVERY_S, self.quiet_s)
            ago_s = self.quiet_s - age_s
            if age_s < settings.min_quiet_s or self._watched_s - ago_s < settings.learning_days * DAY_S:
                continue
            if not self._is_usual(day_s - ago_s, age_s / (1 + settings.margin)):
                return self._usual_s(day_s - ago_s)
        return None

    def _is_usual(self, day_s: float, age_s: float) -> bool:
        """Whether a spell of this age is usual at this time of day.

        Last night nearly always settles it, so the older spells are seldom read.
        """
        as_long = (spell for spell in reversed(self._spells) if spell.lasted_s >= age_s and not spell.alerted)
        return any(spell.age_s(day_s) >= age_s for spell in as_long) or self._usual_s(day_s) >= age_s

    def _usual_s(self, day_s: float) -> float:
        """The usual age of a spell at a time of day."""
        alerted_s = sorted(spell.age_s(day_s) for spell in self._spells if spell.alerted)
        return max(
            [0.0, *alerted_s[-2:-1], *(spell.age_s(day_s) for spell in self._spells if not spell.alerted)]
        )

    def end_spell(self, day_s: float, alerted: bool) -> None:
        """End the spell because someone has been seen, and remember it if its length is of use."""
        if MIN_SPELL_S <= self.quiet_s < DAY_S:
            began_day_s = round((day_s - self.quiet_s) % DAY_S)
            new = InactiveSpell(began_day_s, round(self.quiet_s), round(self._watched_s), alerted)
            kept = (spell for spell in self._spells if new.watched_s - spell.watched_s < MEMORY_S)
            self._spells = [*(spell for spell in kept if alerted or not new.covers(spell)), new][-MAX_SPELLS:]
        self.discard_spell()

    def discard_spell(self) -> None:
        """End the spell without remembering it."""
        if self.quiet_s >= COMPARE_EVERY_S:
            self.revision += 1
        self.quiet_s = self._compared_s = 0.0
