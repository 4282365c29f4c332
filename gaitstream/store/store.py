"""The store as the daemon sees it: it never fails, it only has a `fault`.

Whatever cannot be written waits in memory, is published from there, and is written when the disk
allows. A damaged file is renamed, never deleted, and what still reads of its outbox is carried over.

Age is counted in the daemon's own running time, so a wrong date can neither erase history nor keep it.
"""

from __future__ import annotations

import json
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.care.room_care import DayUpdate
from gaitstream.events import Event, to_json
from gaitstream.store.data_folder import FILE_NAME as FILE_NAME
from gaitstream.store.data_folder import is_damage, set_aside, take_lock
from gaitstream.store.database import PURGE_ROWS, Database, DayRow, EventRow, Statement, TopicKey

log = logging.getLogger(__name__)
T = TypeVar("T")

MAX_UNWRITTEN = 5000
RETRY_S = 2.0
PURGE_EVERY_S = 60.0


class Store:
    def __init__(
        self,
        folder: Path,
        retention_days: float,
        clock: Callable[[], float] = time.monotonic,
        join: Callable[[str, str, str], str] = lambda _room, stored, _ours: stored,
    ) -> None:
        """`join` makes one of a room's stored state and what it has gathered while that could not be read."""
        self._join = join
        self._passed_over = False  # events in a file that could not be read, for newer ones in memory
        self._late_rooms: set[str] = set()
        self._erased: set[int] = set()  # from the outbox, perhaps while they were being delivered
        self._path = folder / FILE_NAME
        self._retention_s = retention_days * DAY_S
        self._clock = clock
        self._database: Database | None = None
        self._lock: sqlite3.Connection | None = None
        self._unwritten: list[EventRow] = []
        self._unwritten_days: dict[tuple[str, ...], DayRow] = {}
        self._disowned: set[tuple[str, str, int]] = set()
        self._states: dict[str, str] = {}
        self._unwritten_states: set[str] = set()
        self._settled: dict[TopicKey, int] = {}
        self._settled_unwritten = False
        self._seq = 0
        self._run_origin_s = clock()
        self.inherited_s = 0.0  # what `run_s` leapt by when the file was first read
        self._retry_at_s = 0.0
        self._upkeep_at_s = clock()
        self._ever_opened = False
        self.waiting: Counter[TopicKey] = Counter()  # events in the outbox
        self.notifications: dict[str, str] = {}  # notifications that are under way, by key
        self._unwritten_post: set[str] = set()
        self.notification_loads = 0  # changes when they have been read from the file
        self.fault: str | None = None
        self.damaged_file: str | None = None
        self.lost = 0  # undelivered events for which even memory had no room
        self.renumbered = 0  # changes when a delivery in progress must start again
        try:
            self._flush()
        except BaseException:
            self._close_files()
            raise
        self._late_rooms.clear()

    def close(self) -> None:
        self._flush(force=True)
        self._close_files()

    def _close_files(self) -> None:
        for handle in (self._database, self._lock):
            if handle:
                with suppress(sqlite3.Error):
                    handle.close()

    @property
    def rooms(self) -> set[str]:
        return set(self._states)

    def take_late_rooms(self) -> set[str]:
        """Those whose stored state has only now been read. They must take it up before they save again."""
        rooms, self._late_rooms = self._late_rooms, set()
        return rooms

    def state_of(self, room: str) -> str | None:
        return self._states.get(room)

    def add_days(self, room: str, diaries: Iterable[DayUpdate]) -> None:
        """They are written with the next events."""
        for diary in diaries:
            self._disowned |= {(diary.resident, room, figure) for figure in diary.discarded_profiles}
            if diary.discarded_profiles:
                days = self._unwritten_days.items()
                self._unwritten_days = {key: row for key, row in days if key[:2] != (diary.resident, room)}
            for day in diary.days:
                row = DayRow(
                    diary.resident, room, day.date, diary.profile, self.run_s, to_json(day.to_dict())
                )
                self._unwritten_days[row[:3]] = row

    def set_state(self, room: str, state: str) -> None:
        """It is written with the next events, or at the next `upkeep`."""
        self._states[room] = state
        self._unwritten_states.add(room)

    def set_notification(self, key: str, payload: str | None) -> None:
        """It is written with the next events, or at the next `upkeep`. None deletes it."""
        self.notifications.pop(key, None)
        self.notifications |= {} if payload is None else {key: payload}
        self._unwritten_post.add(key)

    def kind_of_alert(self, room: str, alert_id: str) -> str | None:
        if row := next((row for row in self._unwritten if (row.id, row.room) == (alert_id, room)), None):
            return str(json.loads(row.payload).get("kind"))
        return self._guarded(lambda database: database.kind_of_alert(room, alert_id))

    def resident_rooms(self) -> set[tuple[str, str]] | None:
        """None while some of history is only in memory."""
        return None if self.fault else self._guarded(Database.resident_rooms)

    def alerts_of_others(self, resident: str, rooms: Iterable[str]) -> set[str] | None:
        return self._guarded(lambda database: database.alerts_of_others(resident, rooms))

    def edit(self, statements: Iterable[Statement], states: Mapping[str, str]) -> bool:
        """Change history and states together, or neither. Deliveries in progress go on undisturbed."""

        def edit(database: Database) -> bool:
            before = database.outbox_numbers()
            database.edit(statements, states)
            self._states.update(states)
            self.notifications = database.notifications()
            self.notification_loads = self.notification_loads + 1
            self._erased |= before - database.outbox_numbers()
            self.waiting = Counter(database.outbox_counts())
            return True

        self._flush()
        return not self.fault and bool(self._guarded(edit))

    def truncate_log(self) -> bool:
        return not self.fault and bool(self._guarded(Database.truncate_log))

    def add(self, events: Iterable[Event], states: Mapping[str, str]) -> None:
        for event in events:
            self._seq += 1
            row = EventRow(
                self._seq, event.id, event.room, event.type, event.time, self.run_s, event.to_json()
            )
            self._unwritten.append(row)
            self.waiting[row.topic] += 1
        self._states.update(states)
        self._unwritten_states.update(states)
        self._flush()
        while len(self._unwritten) > MAX_UNWRITTEN:
            self._shed()

    def first_after(self, lane: TopicKey, seq: int) -> EventRow | None:
        """The oldest event in the outbox for one topic that is newer than `seq`."""
        seq = max(seq, self._settled.get(lane, 0))
        read = self._guarded(lambda database: [database.first_after(lane, seq)])
        if read is None and self._ever_opened:
            in_memory = sum(row.topic == lane and self._in_outbox(row) for row in self._unwritten)
            self._passed_over |= self.waiting[lane] > in_memory
        stored = read[0] if read else None
        return stored or next((row for row in self._unwritten if row.topic == lane and row.seq > seq), None)

    def mark_delivered(self, lane: TopicKey, seq: int) -> None:
        """Take a lane's oldest event out of the outbox."""
        self._settled[lane] = seq
        self._settled_unwritten = True
        self.waiting[lane] = max(0, self.waiting[lane] - (seq not in self._erased))

    def maintain(self) -> None:
        """Call often: retries after a fault, records deliveries, and applies the retention."""
        due = self._clock() >= self._upkeep_at_s
        if due:
            self._upkeep_at_s = self._clock() + min(PURGE_EVERY_S, self._retention_s)
        if due and self._database and self._database.writable:
            purged = self._guarded(lambda database: database.purge(self.run_s - self._retention_s))
            if purged == PURGE_ROWS:
                self._upkeep_at_s = self._clock()
        if due or self.fault or self._settled_unwritten or self._unwritten_post or self._unwritten_states:
            self._flush()

    def _in_outbox(self, row: EventRow) -> bool:
        return row.seq > self._settled.get(row.topic, 0)

    @property
    def run_s(self) -> float:
        """For how long the daemon has run, over all its starts."""
        return self.inherited_s + self._clock() - self._run_origin_s

    def _flush(self, force: bool = False) -> None:
        if self.fault and self._clock() < self._retry_at_s and not force:
            return
        try:
            database = self._database if self._database and self._database.writable else self._open()
            states = {room: self._states[room] for room in self._unwritten_states}
            database.write(
                self._unwritten,
                states,
                self._settled if self._settled_unwritten and not self._passed_over else {},
                self.run_s,
                self._seq,
                self._unwritten_days.values(),
                self._disowned,
                [(key, self.notifications.get(key)) for key in self._unwritten_post],
            )
            if self._passed_over:  # they were never delivered, so begin again with them
                self.waiting = Counter(database.outbox_counts())
                self._settled = {}
                self._passed_over = False
                self.renumbered += 1
        except (sqlite3.Error, OSError) as error:
            self._fail(error)
            return
        self._unwritten.clear()
        self._unwritten_days.clear()
        self._disowned.clear()
        self._unwritten_states.clear()
        self._unwritten_post.clear()
        self._settled_unwritten = False
        if self.fault:
            log.warning("%s: writing again", self._path)
        self.fault = None

    def _open(self) -> Database:
        """To write, if it can be. Until then it is read, so that open alerts and the outbox go on."""
        if self._database:
            self._database.close()
            self._database = None
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = self._lock or take_lock(self._path.parent)
            return self._take(Database(self._path))
        except (sqlite3.Error, OSError) as error:
            if not is_damage(error):
                with suppress(sqlite3.Error, OSError):
                    self._take(Database(self._path, writable=False))
            raise

    def _take(self, database: Database) -> Database:
        self._database = database
        if not self._ever_opened:
            try:
                self._adopt(database)
            except sqlite3.Error as error:
                if not is_damage(error):
                    self._database = None
                    database.close()
                raise
        return database

    def _adopt(self, database: Database) -> None:
        """Take up where the file left off. Events from before it opened are sent again, after its own."""
        (run_s, seq) = database.clock()
        states = database.states()
        lanes = database.outbox_counts()
        self.notifications = database.notifications() | self.notifications
        self.notification_loads = self.notification_loads + 1
        self._unwritten = [
            row._replace(seq=row.seq + seq, run_s=row.run_s + run_s) for row in self._unwritten
        ]
        # Days that were counted without the room's past may be anyone's. Their walks are all kept.
        self._unwritten_days = {
            key: row._replace(run_s=row.run_s + run_s)
            for key, row in self._unwritten_days.items()
            if row.room not in states
        }
        self._disowned = {each for each in self._disowned if each[1] not in states}
        self.waiting = Counter(lanes) + Counter(row.topic for row in self._unwritten)
        self._take_states(states)
        self._seq = self._seq + seq
        self.inherited_s = run_s
        self._settled = {}
        self._ever_opened = True
        self.renumbered += 1

    def _take_states(self, stored: Mapping[str, str]) -> None:
        for room, state in stored.items():
            self._states[room] = (
                self._join(room, state, self._states[room]) if room in self._states else state
            )
        self._late_rooms.update(stored)

    def _guarded(self, action: Callable[[Database], T]) -> T | None:
        try:
            return action(self._database) if self._database else None
        except sqlite3.Error as error:
            self._fail(error)
            return None

    def _fail(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        if cause != self.fault:
            log.error("%s: %s; events are kept in memory and still published", self._path, cause)
        self.fault = cause
        self._retry_at_s = self._clock() + RETRY_S
        if is_damage(error):
            with suppress(OSError):
                self._set_aside()
                self._retry_at_s = 0.0

    def _set_aside(self) -> None:
        if database := self._database:
            self._database = None
            self._salvage(database)
            with suppress(sqlite3.Error):
                database.close()
        aside = set_aside(self._path, "damaged")
        self.damaged_file = aside.name
        self._unwritten_states.update(self._states)
        self._unwritten_post.update(self.notifications)
        log.error("%s was damaged and is kept as %s; a new database is started", self._path, aside.name)

    def _salvage(self, database: Database) -> None:
        rows: list[EventRow] = []
        with suppress(sqlite3.Error):
            if self._ever_opened:
                self._states = database.states() | self._states
            else:
                self._take_states(database.states())
        with suppress(sqlite3.Error):
            if not self._ever_opened:
                self.notifications = database.notifications() | self.notifications
                self.notification_loads = self.notification_loads + 1
        lanes = set(self.waiting)
        with suppress(sqlite3.Error):
            lanes.update(database.outbox_counts())
        for lane in lanes:
            with suppress(sqlite3.Error):
                seq = self._settled.get(lane, 0)
                while row := database.first_after(lane, seq):
                    rows.append(row)
                    seq = row.seq
        self._unwritten = sorted({row.id: row for row in (*rows, *self._unwritten)}.values())
        self._seq = max([self._seq, *(row.seq for row in rows)])
        self.waiting = Counter(row.topic for row in self._unwritten if self._in_outbox(row))
        self._ever_opened = True
        self.renumbered += 1

    def _shed(self) -> None:
        """Make room in memory: delivered events go first, then walks, and alerts last."""
        row = min(self._unwritten, key=lambda row: (self._in_outbox(row), row.type == "alert"))
        self._unwritten.remove(row)
        if self._in_outbox(row):
            self.waiting[row.topic] -= 1
            self.lost += 1
            if self.lost == 1:
                log.error("no disk and no broker for %d events: dropping the oldest walks", MAX_UNWRITTEN)
