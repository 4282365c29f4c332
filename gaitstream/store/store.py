"""The store as the daemon sees it: it never fails, it only has a `fault`.

Whatever cannot be written waits in memory, is published from there, and is written when the disk
allows. A damaged file is renamed, never deleted, and what still reads of its outbox is carried over.

Age is counted in the daemon's own running time, so a wrong date can neither erase history nor keep it.
"""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.care.residents.walk_log import DayUpdate
from gaitstream.events import Event
from gaitstream.store import edit_statements
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.database import Database, EventRow, Statement
from gaitstream.store.database_file import DatabaseFile
from gaitstream.store.outbox import Outbox
from gaitstream.store.retention import Retention
from gaitstream.store.unwritten import Unwritten

CLOCK_SAVE_EVERY_S = 60.0


class Store:
    """History, the rooms' states and waiting notifications, written together with the outbox.

    What is set is written with the next events, or at the next `maintain`.
    """

    def __init__(
        self,
        folder: Path,
        retention_days: float,
        clock: Callable[[], float] = time.monotonic,
        merge: Callable[[str, str, str], str] = lambda _room, stored, _ours: stored,
        migrate_in_background: bool = False,
    ) -> None:
        """`merge` joins a room's stored state with what it gathered while that could not be read."""
        self._retention = Retention(retention_days * DAY_S)
        self._clock = clock
        self._merge = merge
        self._unwritten = Unwritten()
        self.file = DatabaseFile(folder / FILE_NAME, clock, self._load, self._salvage, migrate_in_background)
        self.outbox = Outbox(self.file, self._unwritten)
        self._states: dict[str, str] = {}
        self._late_rooms: set[str] = set()
        self.notifications: dict[str, str] = {}  # by key
        self.notification_loads = 0  # changes when they have been read from the file
        self._seq = 0
        self._started_s = self._save_clock_at_s = clock()
        self.earlier_run_s = 0.0  # what `run_s` leapt by when the file was first read
        try:
            self._flush()
        except BaseException:
            self.file.close()
            raise
        self._late_rooms.clear()

    def close(self) -> None:
        self.file.wait_for_migration()
        self.file.write(self._write, force=True)
        self.file.close()

    @property
    def fault(self) -> str | None:
        return self.file.fault

    @property
    def run_s(self) -> float:
        """For how long the daemon has run, over all its starts."""
        return self.earlier_run_s + self._clock() - self._started_s

    @property
    def rooms(self) -> set[str]:
        return set(self._states)

    def take_late_rooms(self) -> set[str]:
        """The rooms whose stored state has only now been read. They must load it before they save again."""
        rooms, self._late_rooms = self._late_rooms, set()
        return rooms

    def state_of(self, room: str) -> str | None:
        """A room's saved state, as JSON."""
        return self._states.get(room)

    def set_state(self, room: str, state: str) -> None:
        self._states[room] = state
        self._unwritten.rooms.add(room)

    def set_notification(self, key: str, payload: str | None) -> None:
        """Save a notification or an escalation; None deletes it."""
        self.notifications.pop(key, None)
        if payload is not None:
            self.notifications[key] = payload
        self._unwritten.notifications.add(key)

    def add_days(self, room: str, updates: Iterable[DayUpdate]) -> None:
        for update in updates:
            self._unwritten.add_days(room, update, self.run_s)

    def add(self, events: Iterable[Event], states: Mapping[str, str]) -> None:
        """Write events, their place in the outbox and all that has been set, in one transaction."""
        for event in events:
            self._seq += 1
            row = EventRow(
                self._seq, event.id, event.room, event.type, event.time, self.run_s, event.to_json()
            )
            self._unwritten.events.append(row)
            self.outbox.waiting[row.topic] += 1
        for room, state in states.items():
            self.set_state(room, state)
        self._flush()
        self.outbox.limit_memory()

    def kind_of_alert(self, room: str, alert_id: str) -> str | None:
        """The kind of a room's alert, open or not. None if there was none, or it cannot be read."""
        for row in self._unwritten.events:
            if row.id == alert_id and row.room == room:
                return str(json.loads(row.payload).get("kind"))
        return self.file.query(lambda database: database.kind_of_alert(room, alert_id))

    def resident_rooms(self) -> set[tuple[str, str]] | None:
        """Each resident whom history names, with each of their rooms. None while some is only in memory."""
        return None if self.fault else self.file.query(Database.resident_rooms)

    def truncate_log(self) -> bool:
        """Empty the write-ahead log of deleted rows. Returns whether it was done."""
        return not self.fault and bool(self.file.query(Database.truncate_log))

    def select(self, statement: Statement) -> list[Any] | None:
        """A query's rows, after all that waits has been written. None while some is only in memory."""
        self._flush_changes()
        return None if self.fault else self.file.query(lambda database: database.select(statement))

    def log_has_room(self) -> bool:
        """Whether more may be deleted now; see `Database.log_has_room`."""
        return not self.fault and bool(self.file.query(Database.log_has_room))

    def edit(self, statements: Iterable[Statement], states: Mapping[str, str]) -> bool:
        """Relabel history and change states together, or neither. Returns whether it was done.

        It takes as long as the outbox is, so it is not for a running daemon.
        """

        def edit(database: Database) -> bool:
            self._edit(database, statements, states)
            self.outbox.waiting = database.outbox_counts()
            return True

        self._flush()
        return not self.fault and bool(self.file.query(edit))

    def erase(
        self,
        seqs: Sequence[int],
        statements: Iterable[Statement] = (),
        states: Mapping[str, str] | None = None,
    ) -> bool:
        """Delete events, also from the outbox, and run statements. Returns whether it was done.

        With `states` those are replaced in the same transaction, and the notifications are read again.
        """

        def erase(database: Database) -> bool:
            undelivered = database.select(edit_statements.in_outbox(seqs))
            all_statements = [*edit_statements.delete_events(seqs), *statements]
            if states is None:
                database.edit(all_statements, {})
            else:
                self._edit(database, all_statements, states)
            self.outbox.erased(undelivered)
            return True

        self._flush_changes()
        return not self.fault and bool(self.file.query(erase))

    def _edit(self, database: Database, statements: Iterable[Statement], states: Mapping[str, str]) -> None:
        database.edit(statements, states)
        self._states.update(states)
        self._set_notifications(database.notifications())

    def maintain(self) -> None:
        """Retry after a fault, record deliveries, and apply a slice of the retention. Call it often."""
        if self.file.is_writable and not self.fault:
            self.file.query(lambda database: self._retention.purge_slice(database, self.run_s))
        if self._clock() >= self._save_clock_at_s:
            self._save_clock_at_s = self._clock() + CLOCK_SAVE_EVERY_S
            self._flush()
        else:
            self._flush_changes()

    def _flush_changes(self) -> None:
        if self._unwritten or self.outbox.has_unwritten_deliveries or self.fault:
            self._flush()

    def _flush(self) -> None:
        self.file.write(self._write)

    def _write(self, database: Database) -> None:
        unwritten = self._unwritten
        database.write(
            unwritten.events,
            {room: self._states[room] for room in unwritten.rooms},
            self.outbox.deliveries_to_write(),
            self.run_s,
            self._seq,
            unwritten.days.values(),
            unwritten.discarded_profiles,
            [(key, self.notifications.get(key)) for key in unwritten.notifications],
        )
        self.outbox.written(database)
        unwritten.clear()

    def _load(self, database: Database) -> None:
        """Take up where the file left off. Events from before it opened are sent again, after its own."""
        run_s, seq = database.clock()
        states = database.states()
        waiting = database.outbox_counts()
        self._set_notifications(database.notifications() | self.notifications)
        self._unwritten.renumber(seq, run_s, states)
        self.outbox.restart(waiting + Counter(row.topic for row in self._unwritten.events))
        self._merge_states(states)
        self._seq += seq
        self.earlier_run_s = run_s

    def _salvage(self, database: Database | None) -> None:
        """Keep what still reads of a damaged file, and have all of it written to the new one."""
        if database:
            self._salvage_states(database)
            self.outbox.salvage(database)
            self._seq = max([self._seq, *(row.seq for row in self._unwritten.events)])
        self._unwritten.rooms.update(self._states)
        self._unwritten.notifications.update(self.notifications)

    def _salvage_states(self, database: Database) -> None:
        """Keep the states and notifications that still read. After a load, those in memory are the newer."""
        if self.file.was_read:
            with suppress(sqlite3.Error):
                self._states = database.states() | self._states
            return
        with suppress(sqlite3.Error):
            self._merge_states(database.states())
        with suppress(sqlite3.Error):
            self._set_notifications(database.notifications() | self.notifications)

    def _merge_states(self, stored: Mapping[str, str]) -> None:
        for room, state in stored.items():
            if room in self._states:
                state = self._merge(room, state, self._states[room])
            self._states[room] = state
        self._late_rooms.update(stored)

    def _set_notifications(self, notifications: dict[str, str]) -> None:
        self.notifications = notifications
        self.notification_loads += 1
