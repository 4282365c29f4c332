"""The walks, alerts and days that a report or an export is about."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import Any

from gaitstream.config.settings import Config, listed_residents, zone_of
from gaitstream.errors import InputError
from gaitstream.events import Event, JsonObject
from gaitstream.store.data_folder import existing_database
from gaitstream.store.database import RESIDENT_SQL, check_version, connect_to_read
from gaitstream.store.recent_history import day_start
from gaitstream.store.saved_rooms import parse_saved_room

# An event that names nobody, in one of the resident's rooms while they lived there.
_UNATTRIBUTED_SQL = f"""({RESIDENT_SQL} IS NULL AND EXISTS (
    SELECT 1 FROM json_each(?5) WHERE json_extract(value, '$[0]') = room
    AND coalesce(time, '') >= json_extract(value, '$[1]')
    AND coalesce(time, '') < json_extract(value, '$[2]')))"""


@dataclass
class ResidentHistory:
    """All that a report shows, as stored records."""

    walks: list[JsonObject] = field(default_factory=list)
    alerts: list[JsonObject] = field(default_factory=list)
    days: list[JsonObject] = field(default_factory=list)
    unattributed_walks: int = 0  # in the resident's rooms

    @classmethod
    def of_events(cls, events: Iterable[Event]) -> ResidentHistory:
        """The history of a replay, which has no days."""
        history = cls()
        for event in events:
            if event.type == "walk":
                history.walks.append(event.to_dict())
            elif event.type == "alert":
                history.alerts.append(event.to_dict())
        return history


class Archive:
    """The database, read while a daemon may be writing it. `first` and `last` are days at the site."""

    def __init__(self, config: Config, resident: str | None, first: date | None, last: date | None) -> None:
        self._path = existing_database(config.data_dir)
        self._resident = resident
        if first and last and first > last:
            raise InputError(f"--from {first} is after --to {last}")
        if any(day and not 1971 <= day.year < 3000 for day in (first, last)):
            raise InputError("--from and --to must lie between the years 1971 and 2999")
        zone = zone_of(config)
        self._dates = str(first or ""), str(last or "~")
        self._time_range = _time_range(first, last, zone)
        version = next(self._rows("PRAGMA user_version"))[0]
        check_version(self._path, version)
        self._has_days = version >= 2
        listed = listed_residents(config)
        query = "SELECT resident, room, min(date), max(date) FROM days GROUP BY resident, room"
        rows = self._rows(query) if self._has_days else ()
        stays = {(name, room): (start, end) for name, room, start, end in rows}
        homes = listed | set(stays)
        recorded = set()
        for room, state in self._rows("SELECT name, state FROM rooms"):
            records = [each for each in parse_saved_room(state, config, room).care.residents if each.name]
            homes |= {(each.name, room) for each in records if not each.is_blank}
            recorded |= {each.name for each in records}
        self.residents = sorted(recorded | {name for name, _ in homes})
        own_rooms = sorted(room for name, room in homes if name == resident)
        self.shared_rooms = sorted({room for name, room in homes if name != resident and room in own_rooms})
        self._tenures_json = json.dumps(
            [[room, *_time_range(*_tenure(resident, room, listed, stays), zone)] for room in own_rooms]
        )
        if resident is not None and resident not in self.residents:
            raise InputError(
                f"--resident: nobody is named {resident!r}; there are: {', '.join(self.residents)}"
            )

    def _rows(self, query: str, *values: object) -> Iterator[Any]:
        try:
            with closing(connect_to_read(self._path)) as database:
                yield from database.execute(query, values)
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot be read: {error}") from error

    def _events(self, kind: str, condition: str) -> Iterator[JsonObject]:
        """The events of one type within the dates. With a resident, only those that meet `condition`."""
        rows = self._rows(
            f"""SELECT payload FROM events WHERE type = ?1
            AND coalesce(time, '') >= ?2 AND coalesce(time, '') < ?3
            AND (?4 IS NULL OR {condition}) AND ?5 = ?5 ORDER BY seq""",
            kind,
            *self._time_range,
            self._resident,
            self._tenures_json,
        )
        return (json.loads(payload) for (payload,) in rows)

    def walks(self) -> Iterator[JsonObject]:
        return self._events("walk", f"{RESIDENT_SQL} = ?4")

    def alerts(self) -> Iterator[JsonObject]:
        """A resident's own alerts, and those in their rooms that name nobody, as is so for every fall."""
        return self._events("alert", f"{RESIDENT_SQL} = ?4 OR {_UNATTRIBUTED_SQL}")

    def days(self) -> Iterator[JsonObject]:
        query = """SELECT resident, room, payload FROM days WHERE date BETWEEN ?1 AND ?2
            AND (?3 IS NULL OR resident = ?3) ORDER BY date, resident, room"""
        if not self._has_days:
            return
        for resident, room, payload in self._rows(query, *self._dates, self._resident):
            yield {"resident": resident, "room": room, **json.loads(payload)}

    def history(self) -> ResidentHistory:
        unattributed = sum(1 for _ in self._events("walk", _UNATTRIBUTED_SQL))
        return ResidentHistory(list(self.walks()), list(self.alerts()), list(self.days()), unattributed)


def _time_range(first: date | None, last: date | None, zone: tzinfo | None) -> tuple[str, str]:
    """The site's days as a half-open range of events' times."""
    start = day_start(first, zone) if first else ""
    end = day_start(last + timedelta(1), zone) if last else ""
    return start, end or "~"  # which sorts after any time


def _tenure(
    resident: str | None,
    room: str,
    listed: set[tuple[str, str]],
    stays: dict[tuple[str, str], tuple[str, str]],
) -> tuple[date | None, date | None]:
    """The days between which a room's nameless events may be this resident's.

    They run from a predecessor's last day to a successor's first. None is no limit.
    """
    home = resident or "", room
    if home not in stays and home not in listed:
        return None, None
    stay = stays.get(home, ("~", "~"))  # not yet seen walking, so later than anyone who has left
    others = [(other in listed, *days) for other, days in stays.items() if other[1] == room and other != home]
    before = [last for still_here, _, last in others if not still_here and last < stay[0]]
    after = [first for _, first, _ in others if home not in listed and first > stay[1]]
    return max(_valid_dates(before), default=None), min(_valid_dates(after), default=None)


def _valid_dates(days: Iterable[str]) -> list[date]:
    """The days as dates, without those of a recording that has no date, or of a broken clock."""
    return [date.fromisoformat(day) for day in days if "1971" <= day < "3000"]
