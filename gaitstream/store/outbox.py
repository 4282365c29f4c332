"""The events that the broker has not accepted yet, on disk or in memory."""

import logging
import sqlite3
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress

from gaitstream.store.database import Database, EventRow, TopicKey
from gaitstream.store.database_file import DatabaseFile
from gaitstream.store.unwritten import Unwritten

log = logging.getLogger(__name__)

MAX_UNWRITTEN = 5000


class Outbox:
    """Each topic's undelivered events, in order. Those that could not be written are served from memory."""

    def __init__(self, file: DatabaseFile, unwritten: Unwritten) -> None:
        self._file = file
        self._unwritten = unwritten
        self._delivered: dict[TopicKey, int] = {}  # each topic's last `seq`
        self._erased: set[int] = set()  # the `seq` of erased events, whose delivery may be in flight
        self._skipped = False  # newer events in memory were served before some that could not be read
        self.has_unwritten_deliveries = False
        self.waiting: Counter[TopicKey] = Counter()
        self.lost = 0  # undelivered events for which even memory had no room
        self.restarts = 0  # changes when a delivery in progress must start again

    def first_after(self, topic: TopicKey, seq: int) -> EventRow | None:
        """The topic's oldest undelivered event that is newer than `seq`."""
        seq = max(seq, self._delivered.get(topic, 0))
        in_memory = (row for row in self._unwritten.events if row.topic == topic)
        # In a list, to tell an empty outbox from a query that failed.
        read = self._file.query(lambda database: [database.first_after(topic, seq)])
        if read is None and self._file.was_read:
            self._skipped |= self.waiting[topic] > self._count_in_memory()[topic]
        stored = read[0] if read else None
        return stored or next((row for row in in_memory if row.seq > seq), None)

    def mark_delivered(self, topic: TopicKey, seq: int) -> None:
        """Take a topic's oldest event out of the outbox."""
        self._delivered[topic] = seq
        self.has_unwritten_deliveries = True
        count = 0 if seq in self._erased else 1  # an erased event has already been taken off
        self.waiting[topic] = max(0, self.waiting[topic] - count)

    def deliveries_to_write(self) -> Mapping[TopicKey, int]:
        """Each topic's last delivered `seq`, unless that would drop skipped events from the outbox."""
        return self._delivered if self.has_unwritten_deliveries and not self._skipped else {}

    def written(self, database: Database) -> None:
        """Note that a transaction has succeeded."""
        if self._skipped:  # they were never delivered, so begin again with them
            self.restart(database.outbox_counts())
            self._skipped = False
        self.has_unwritten_deliveries = False

    def restart(self, waiting: Counter[TopicKey]) -> None:
        """Forget what was delivered, so that all of these are sent."""
        self.waiting = waiting
        self._delivered = {}
        self.restarts += 1

    def erased(self, rows: Iterable[tuple[str, str, int]]) -> None:
        """Note that these rows of the outbox have been erased. Deliveries in progress go on."""
        for room, kind, seq in rows:
            self._erased.add(seq)
            self.waiting[room, kind] = max(0, self.waiting[room, kind] - 1)

    def salvage(self, database: Database) -> None:
        """Bring into memory what still reads of a damaged file's outbox."""
        rows = []
        topics = set(self.waiting)
        with suppress(sqlite3.Error):
            topics.update(database.outbox_counts())
        for topic in topics:
            with suppress(sqlite3.Error):
                seq = self._delivered.get(topic, 0)
                while row := database.first_after(topic, seq):
                    rows.append(row)
                    seq = row.seq
        self._unwritten.events = sorted({row.id: row for row in (*rows, *self._unwritten.events)}.values())
        self.waiting = self._count_in_memory()
        self.restarts += 1

    def limit_memory(self) -> None:
        """Drop unwritten events past the limit: delivered ones first, then walks, and alerts last."""
        events = self._unwritten.events
        if len(events) <= MAX_UNWRITTEN:
            return
        ranked = sorted(events, key=lambda row: (self._is_waiting(row), row.type == "alert"))
        events[:] = sorted(ranked[-MAX_UNWRITTEN:])
        for row in ranked[:-MAX_UNWRITTEN]:
            if self._is_waiting(row):
                self.waiting[row.topic] -= 1
                self.lost += 1
                if self.lost == 1:
                    log.error("no disk and no broker for %d events: dropping the oldest walks", MAX_UNWRITTEN)

    def _count_in_memory(self) -> Counter[TopicKey]:
        return Counter(row.topic for row in self._unwritten.events if self._is_waiting(row))

    def _is_waiting(self, row: EventRow) -> bool:
        return row.seq > self._delivered.get(row.topic, 0)
