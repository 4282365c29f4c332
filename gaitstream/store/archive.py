"""The walks, alerts and days that a report or an export is about."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import Any

from gaitstream.config.settings import Config, zone_of
from gaitstream.errors import InputError
from gaitstream.events import Event, rfc3339
from gaitstream.store.database import MIGRATIONS, connect_to_read
from gaitstream.store.recent_history import midnight
from gaitstream.store.saved_rooms import parse_saved_room
from gaitstream.store.store import FILE_NAME

Record = dict[str, Any]
_RESIDENT = "json_extract(payload, '$.resident')"


@dataclass
class ResidentHistory:
    walks: list[Record] = field(default_factory=list)
    alerts: list[Record] = field(default_factory=list)
    days: list[Record] = field(default_factory=list)
    unattributed_walks: int = 0  # in the resident's rooms

    @classmethod
    def of_events(cls, events: Iterable[Event]) -> ResidentHistory:
        records = [event.to_dict() for event in events if event.type != "cycle"]
        walks, alerts = (
            [record for record in records if record["type"] == kind] for kind in ("walk", "alert")
        )
        return cls(walks, alerts)


class Archive:
    """The database, read while a daemon may be writing it. `first` and `last` are days at the site."""

    def __init__(self, config: Config, resident: str | None, first: date | None, last: date | None) -> None:
        self._path = config.data_dir / FILE_NAME
        self._resident = resident
        if not self._path.is_file():
            raise InputError(
                f"{self._path}: there is no database; has the daemon run with this configuration?"
            )
        if first and last and first > last:
            raise InputError(f"--from {first} is after --to {last}")
        if any(day and not 1971 <= day.year < 3000 for day in (first, last)):
            raise InputError("--from and --to must lie between the years 1971 and 2999")
        zone = zone_of(config)
        self._dates = str(first or ""), str(last or "~")
        self._times = _times(first, last, zone)
        version = next(self._rows("PRAGMA user_version"))[0]
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self._path}: written by a newer gaitstream (schema {version}); upgrade this one"
            )
        self._has_days = version >= 2
        listed = {(name, room.name) for room in config.rooms for name in config.residents_of(room.name)}
        query = "SELECT resident, room, min(date), max(date) FROM days GROUP BY resident, room"
        stays = {(name, room): (a, b) for name, room, a, b in (self._rows(query) if self._has_days else ())}
        homes = listed | set(stays)
        recorded = set()
        for room, state in self._rows("SELECT name, state FROM rooms"):
            records = [each for each in parse_saved_room(state, config, room).care.residents if each.name]
            homes |= {(each.name, room) for each in records if not each.is_blank}
            recorded |= {each.name for each in records}
        self.residents = sorted(recorded | {name for name, _ in homes})
        own = sorted(room for name, room in homes if name == resident)
        self.shared_rooms = [room for room in own if any(n != resident and r == room for n, r in homes)]
        self._rooms = json.dumps(
            [[room, *_times(*_tenure(resident, room, listed, stays), zone)] for room in own]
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

    def _events(self, kind: str, whose: str) -> Iterator[Record]:
        rows = self._rows(
            f"""SELECT payload FROM events WHERE type = ?1
            AND coalesce(time, '') >= ?2 AND coalesce(time, '') < ?3
            AND (?4 IS NULL OR {whose}) AND ?5 = ?5 ORDER BY seq""",
            kind,
            *self._times,
            self._resident,
            self._rooms,
        )
        return (json.loads(payload) for (payload,) in rows)

    def walks(self) -> Iterator[Record]:
        return self._events("walk", f"{_RESIDENT} = ?4")

    def alerts(self) -> Iterator[Record]:
        """A resident's own, and those in their rooms that name nobody, as a fall never does."""
        return self._events("alert", f"{_RESIDENT} = ?4 OR {_NOBODYS}")

    def days(self) -> Iterator[Record]:
        query = """SELECT resident, room, payload FROM days WHERE date BETWEEN ?1 AND ?2
            AND (?3 IS NULL OR resident = ?3) ORDER BY date, resident, room"""
        for resident, room, payload in (
            self._rows(query, *self._dates, self._resident) if self._has_days else ()
        ):
            yield {"resident": resident, "room": room, **json.loads(payload)}

    def history(self) -> ResidentHistory:
        unattributed = sum(1 for _ in self._events("walk", _NOBODYS))
        return ResidentHistory(list(self.walks()), list(self.alerts()), list(self.days()), unattributed)


def _times(first: date | None, last: date | None, zone: tzinfo | None) -> tuple[str, str]:
    """The site's days as events' times: from the one, and before the other."""
    return (
        (first and rfc3339(midnight(first, zone).timestamp())) or "",
        (last and rfc3339(midnight(last + timedelta(1), zone).timestamp())) or "~",
    )


def _tenure(
    resident: str | None,
    room: str,
    listed: set[tuple[str, str]],
    stays: dict[tuple[str, str], tuple[str, str]],
) -> tuple[date | None, date | None]:
    """From a predecessor's last day to a successor's first: what names nobody outside that is not theirs."""
    home = resident or "", room
    if home not in stays and home not in listed:
        return None, None
    own = stays.get(home, ("~", "~"))  # not yet seen walking, so later than anyone who has left
    others = [(other in listed, *days) for other, days in stays.items() if other[1] == room and other != home]
    before = [last for still_here, _, last in others if not still_here and last < own[0]]
    after = [first for _, first, _ in others if home not in listed and first > own[1]]
    return max(_dated(before), default=None), min(_dated(after), default=None)


def _dated(days: Iterable[str]) -> list[date]:
    """Without the days of a recording that has no date, or of a broken clock."""
    return [date.fromisoformat(day) for day in days if "1971" <= day < "3000"]


_NOBODYS = f"""({_RESIDENT} IS NULL AND EXISTS (
    SELECT 1 FROM json_each(?5) WHERE json_extract(value, '$[0]') = room
    AND coalesce(time, '') >= json_extract(value, '$[1]')
    AND coalesce(time, '') < json_extract(value, '$[2]')))"""
