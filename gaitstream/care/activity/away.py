"""Residents who are away, and their coming home.

A resident is away on a carer's word, and must not stay so after coming home. Without a date, their own
walk ends it, or any sign of life while they cannot be recognised. With a date or without, so does a room
that is lived in again although everyone is away. A cleaner's visit is none of these.
"""

from collections.abc import Sequence
from datetime import date

from gaitstream.care.gait.daily_summary import date_and_hour
from gaitstream.care.presence import PresenceTracker
from gaitstream.care.residents.resident import AwayMark
from gaitstream.care.residents.roster import Roster
from gaitstream.events import Walk, rfc3339

LEAVING_S = 900.0  # after being marked away, unless the room is empty sooner
LIVED_IN_HOURS = 6  # of the last 24


class AwayTracker:
    """Sets and removes the residents' away marks."""

    def __init__(self, roster: Roster, presence: PresenceTracker) -> None:
        self._roster = roster
        self._presence = presence
        self._marked_s = 0.0
        self.revision = 0  # rises when there is something new to save

    def mark_away(self, names: Sequence[str], until: date | None, by: str | None, unix_s: float) -> None:
        """Mark residents away, up to the end of the day `until`, or else until they are seen."""
        empty = not (self._presence.displayed.people or self._presence.sign_of_life)
        for name in names:
            self._roster.set_away(name, AwayMark(until=until, by=by, since=rfc3339(unix_s), left=empty))
        self._marked_s = self._presence.now_s
        self.revision += 1

    def mark_home(self, names: Sequence[str]) -> None:
        for name in names:
            self._roster.set_away(name, None)
        self.revision += 1

    def observe(self, unix_s: float | None) -> None:
        """Remove the marks that have run out, or that the room's presence disproves."""
        roster = self._roster
        presence = self._presence
        today, hour = date_and_hour(unix_s, presence.now_s, roster.zone)
        empty = not presence.sign_of_life and (not presence.displayed.people or self._had_time_to_leave)
        visited = presence.sign_of_life and roster.all_away
        for name, mark in roster.away.items():
            returned = visited and mark.left
            mark.left = mark.left or empty
            if returned and hour not in mark.hours:
                mark.hours = [*(earlier for earlier in mark.hours if 0 < hour - earlier < 24), hour]
                self.revision += 1
            expired = (
                today > mark.until.isoformat() if mark.until else returned and not roster.recognises(name)
            )
            if expired or len(mark.hours) >= LIVED_IN_HOURS:
                self.mark_home([name])

    def observe_walk(self, walk: Walk) -> None:
        """End an undated mark when its resident is recognised, unless they may still be leaving."""
        name = walk.resident or ""
        mark = self._roster.away.get(name)
        if mark and not mark.until and (mark.left or self._had_time_to_leave):
            self.mark_home([name])

    @property
    def _had_time_to_leave(self) -> bool:
        return self._presence.now_s - self._marked_s > LEAVING_S
