"""One resident's erasure, as steps that are each small, however large the database is.

Theory of operation
-------------------
    read all history ──▶ delete their rows ──▶ forget them ──▶ delete their clips

History is read to find who has lived where; no index says that. Their rows are then deleted room by room,
in passes, each from where the last ended, until one finds little. The rooms go on meanwhile. Forgetting is
one transaction: the last rows, their notifications and their part of the rooms' states. So what was stored
during the erasure goes too. Every step may be repeated, and after a kill all of them are.
"""

import json
import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from itertools import product, repeat
from typing import Any, NamedTuple

from gaitstream.config.settings import Config
from gaitstream.events import Alert
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store import edit_statements, erase_requests
from gaitstream.store.clip_folders import clip_folder, event_id_of
from gaitstream.store.database import DELETE_ROWS, READ_ROWS, RESIDENT_SQL, Statement, TopicKey
from gaitstream.store.erase_requests import Request
from gaitstream.store.erase_scope import EraseScope, EventFacts
from gaitstream.store.saved_rooms import close_without_monitor, parse_saved_room
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

READING_SHARE = 0.5  # of the progress that is shown
STATE_WORK = 0.02  # of a slice, to parse one room's state
CLIP_WAIT_S = 0.02
NO_LIMIT = -1


class Wait(NamedTuple):
    """A step that could not be taken, and is tried again. A fault may need someone to mend it."""

    cause: str
    is_fault: bool = True


FOR_READER = Wait("another program to finish reading the database", is_fault=False)
FOR_CLIP = Wait("a clip to be written", is_fault=False)
Step = float | Wait  # the work that was done, as a share of one slice


class Forgotten(NamedTuple):
    """The rooms whose state an erasure has changed, and the alerts that it closed."""

    rooms: set[str]
    closed: list[Alert]  # the ends of their open alerts, which must not be stored either


# Has running rooms save their state and drop the frames that they hold. Returns what may still write a clip.
Release = Callable[[Iterable[str]], list[Future[None]]]


class Erasure:
    """A request that is being carried out, by taking from `steps`. `store` may be opened anew between two."""

    def __init__(
        self,
        config: Config,
        request: Request,
        store: Store,
        wall_clock: Callable[[], float],
        release: Release,
        on_forgotten: Callable[[Forgotten], None],
    ) -> None:
        self._config = config
        self._request = request
        self._wall_clock = wall_clock
        self._release = release
        self._on_forgotten = on_forgotten
        self._passed: dict[TopicKey, int] = {}  # the last `seq` that has been dealt with
        self._seqs = range(1)  # of the events that were there at the start
        self.store = store
        self.share_done = 0.0
        self.steps = self._run_or_wait()

    def _run_or_wait(self) -> Iterator[Step]:
        """The steps. A failure must not stop the daemon, which would meet the request again at each start."""
        try:
            yield from self._run()
        except Exception as error:
            log.exception("an erasure has failed")
            yield from repeat(Wait(f"a fault to be mended ({error!r}), and then a restart"))

    def _run(self) -> Iterator[Step]:
        request = self._request
        homes = {(request.resident, room) for room in erase_requests.saved_rooms(request.path)}
        yield from self._read_homes(homes)
        states = {}
        for room in self.store.rooms:
            states[room] = self._saved(room)
            yield STATE_WORK
        scope = EraseScope(self._config, request, homes, states)
        yield from _on_disk(partial(erase_requests.save_rooms, request.path, scope.rooms))
        self._passed = dict.fromkeys(product(sorted(scope.sensors), ("alert", "movement", "walk")), 0)
        yield from self._delete_days(scope)
        while (yield from self._delete_events(scope)) > DELETE_ROWS:
            pass
        while (writes := self._forget(scope)) is None:
            yield self._for_store()
            yield from self._delete_events(scope)
        while wait(writes, CLIP_WAIT_S).not_done:
            yield FOR_CLIP
        yield from self._delete_clips(scope)
        yield from _on_disk(partial(erase_requests.mark_deleted, request.path))

    def _saved(self, room: str) -> SavedRoom:
        return parse_saved_room(self.store.state_of(room), self._config, room)

    def _for_store(self) -> Wait:
        return Wait(f"the database: {self.store.fault}") if self.store.fault else FOR_READER

    def _select(self, statement: Statement) -> Generator[Step, None, list[Any]]:
        while (rows := self.store.select(statement)) is None:
            yield self._for_store()
        return rows

    def _erase(self, seqs: list[int], *statements: Statement) -> Iterator[Step]:
        while not (self.store.log_has_room() and self.store.erase(seqs, statements)):
            yield self._for_store()

    def _share_before(self, seq: int) -> float:
        return min(1.0, max(0, seq - self._seqs.start) / len(self._seqs))

    def _read_homes(self, homes: set[tuple[str, str]]) -> Iterator[Step]:
        """Add each name in history, with each of its rooms."""
        query = "SELECT (SELECT min(seq) FROM events), (SELECT max(seq) FROM events)"
        ((first, last),) = yield from self._select((query, ()))
        self._seqs = range(first or 0, (last or 0) + 1)
        for table, resident in (("days", "resident"), ("events", RESIDENT_SQL)):
            query = f"SELECT rowid, {resident}, room FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT ?"
            after = 0
            while rows := (yield from self._select((query, (after, READ_ROWS)))):
                homes.update((name, room) for _, name, room in rows if name is not None)
                after = rows[-1][0]
                if table == "events":
                    self.share_done = READING_SHARE * self._share_before(after)
                yield len(rows) / READ_ROWS

    def _days(self, scope: EraseScope, limit: int) -> Statement:
        query = (
            "SELECT rowid FROM days WHERE resident = ? AND room IN (SELECT value FROM json_each(?)) LIMIT ?"
        )
        return query, (scope.resident, json.dumps(list(scope.rooms)), limit)

    def _delete_days(self, scope: EraseScope) -> Iterator[Step]:
        """Delete their days, but for a last slice."""
        while len(rows := (yield from self._select(self._days(scope, DELETE_ROWS)))) == DELETE_ROWS:
            yield from self._erase([], edit_statements.delete_days([rowid for (rowid,) in rows]))
            yield 1.0

    def _next_events(self, topic: TopicKey, limit: int) -> Statement:
        """The query for the `EventFacts` of a topic's events that have not been dealt with."""
        query = f"""SELECT seq, {RESIDENT_SQL}, json_extract(payload, '$.alert_id'),
            EXISTS (SELECT 1 FROM outbox WHERE (room, type, seq) = (events.room, events.type, events.seq))
            FROM events WHERE room = ? AND type = ? AND seq > ? ORDER BY seq LIMIT ?"""
        return query, (*topic, self._passed[topic], limit)

    def _delete_events(self, scope: EraseScope) -> Generator[Step, None, int]:
        """One pass over the rooms' events. Returns how many it has looked at."""
        count = 0
        for topic in self._passed:
            while rows := (yield from self._select(self._next_events(topic, DELETE_ROWS))):
                if seqs := _covered(scope, topic, rows):
                    yield from self._erase(seqs)
                self._passed[topic] = rows[-1][0]
                count += len(rows)
                shares = [self._share_before(self._passed[room, "walk"]) for room in scope.rooms]
                self.share_done = READING_SHARE + (1 - READING_SHARE) * sum(shares) / len(shares)
                yield len(rows) / DELETE_ROWS
        return count

    def _forget(self, scope: EraseScope) -> list[Future[None]] | None:
        """Erase all that is left in the database, at once. Returns what `release` did, or None on a fault."""
        if self.store.fault:
            return None
        writes = self._release(scope.sensors | scope.named_in)
        states = {room: self._saved(room) for room in scope.named_in & self.store.rooms}
        alerts = [alert for room, saved in states.items() for alert in scope.forget(room, saved)]
        seqs = []
        for topic in self._passed:
            seqs += _covered(scope, topic, self.store.select(self._next_events(topic, NO_LIMIT)) or [])
        days = self.store.select(self._days(scope, NO_LIMIT)) or []
        statements = [
            edit_statements.delete_days([rowid for (rowid,) in days]),
            edit_statements.delete_notifications(scope.resident),
        ]
        texts = {room: saved.to_json() for room, saved in states.items()}
        if self.store.fault or not self.store.erase(seqs, statements, texts):
            return None
        message = "An alert was closed, because the data behind it was erased."
        unix_s = self._wall_clock()
        closed = [
            close_without_monitor(replace(alert, resident=None), message, "erased", unix_s)
            for alert in alerts
        ]
        self._on_forgotten(Forgotten(set(states), closed))
        return writes

    def _delete_clips(self, scope: EraseScope) -> Iterator[Step]:
        """Delete the clips. In a shared room, those of the alerts that were kept stay."""
        folders = {sensor: clip_folder(self._config.data_dir, sensor) for sensor in scope.sensors}
        for sensor, path in [(sensor, path) for sensor, each in folders.items() for path in each.glob("*")]:
            kept = yield from self._select(("SELECT 1 FROM events WHERE id = ?", (event_id_of(path),)))
            if sensor in scope.alone or not kept:
                yield from _on_disk(partial(path.unlink, missing_ok=True))
            yield 1 / DELETE_ROWS


def _covered(scope: EraseScope, topic: TopicKey, rows: Iterable[Any]) -> list[int]:
    """The `seq` of those events that are to go."""
    return [event.seq for event in map(EventFacts._make, rows) if scope.covers(*topic, event)]


def _on_disk(action: Callable[[], None]) -> Iterator[Step]:
    """Try an action on files until it succeeds."""
    while True:
        try:
            action()
        except OSError as error:
            yield Wait(f"the data folder: {error}")
        else:
            return
