"""The database as a file on a disk that may be full, read-only or damaged."""

import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from gaitstream.store.data_folder import is_damage, set_aside, take_lock
from gaitstream.store.database import Database, needs_migration

log = logging.getLogger(__name__)
T = TypeVar("T")

RETRY_S = 2.0
QUICK_MIGRATION_BYTES = 20_000_000  # a migration may read the whole file


@dataclass
class DatabaseFile:
    """Opens the database, turns its errors into a `fault`, and sets a damaged file aside."""

    path: Path
    clock: Callable[[], float]
    on_first_open: Callable[[Database], None]  # reads what the file holds
    on_damage: Callable[[Database | None], None]  # saves what it can of one that is still open
    migrate_in_background: bool = False  # a large file is then only read, with a `fault`, until that is done
    was_read: bool = False
    fault: str | None = None
    damaged_file: str | None = None  # the name under which the last was set aside
    _database: Database | None = None
    _lock: sqlite3.Connection | None = None
    _retry_at_s: float = 0.0
    _migration: Future[None] | None = None

    @property
    def is_writable(self) -> bool:
        return bool(self._database and self._database.writable)

    def query(self, action: Callable[[Database], T]) -> T | None:
        """The action's result; None if the file is not open, or fails."""
        try:
            return action(self._database) if self._database else None
        except sqlite3.Error as error:
            self._fail(error)
            return None

    def write(self, action: Callable[[Database], None], force: bool = False) -> None:
        """Open the file if need be, and run the action. After a fault only `force` tries again at once."""
        if self.fault and self.clock() < self._retry_at_s and not force:
            return
        try:
            action(self._database if self._database and self._database.writable else self._open())
        except (sqlite3.Error, OSError) as error:
            self._fail(error)
            return
        if self.fault:
            log.warning("%s: writing again", self.path)
        self.fault = None

    def wait_for_migration(self) -> None:
        if self._migration:
            wait([self._migration])

    def close(self) -> None:
        for handle in (self._database, self._lock):
            if handle:
                with suppress(sqlite3.Error):
                    handle.close()

    def _open(self) -> Database:
        """Open it to write. If that fails it is opened to read, so that open alerts and the outbox go on."""
        if self._database:
            self._database.close()
            self._database = None
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = self._lock or take_lock(self.path.parent)
            if self.migrate_in_background and self._is_migrating():
                raise sqlite3.OperationalError("it is being upgraded")
            return self._adopt(Database(self.path))
        except (sqlite3.Error, OSError) as error:
            if not is_damage(error):
                with suppress(sqlite3.Error, OSError):
                    self._adopt(Database(self.path, writable=False))
            raise

    def _is_migrating(self) -> bool:
        """Whether a thread is migrating the file, which this starts if need be. Raises its error."""
        if self._migration is None:
            is_large = self.path.exists() and self.path.stat().st_size > QUICK_MIGRATION_BYTES
            if is_large and needs_migration(self.path):
                executor = ThreadPoolExecutor(1, "migration")
                self._migration = executor.submit(lambda: Database(self.path).close())
                executor.shutdown(wait=False)
        elif self._migration.done():
            ended, self._migration = self._migration, None
            ended.result()
        return self._migration is not None

    def _adopt(self, database: Database) -> Database:
        """Make this the open database, and load it if it is the first."""
        self._database = database
        if not self.was_read:
            try:
                self.on_first_open(database)
            except sqlite3.Error as error:
                if not is_damage(error):
                    self._database = None
                    database.close()
                raise
            self.was_read = True
        return database

    def _fail(self, error: Exception) -> None:
        """Record a fault, put off the next attempt, and set the file aside if it is damaged."""
        cause = getattr(error, "strerror", None) or str(error)
        if cause != self.fault:
            log.error("%s: %s; events are kept in memory and still published", self.path, cause)
        self.fault = cause
        self._retry_at_s = self.clock() + RETRY_S
        if is_damage(error):
            with suppress(OSError):
                self._set_aside()
                self._retry_at_s = 0.0

    def _set_aside(self) -> None:
        database, self._database = self._database, None
        self.on_damage(database)
        if database:
            self.was_read = True
            with suppress(sqlite3.Error):
                database.close()
        self.damaged_file = set_aside(self.path, "damaged").name
        log.error("%s was damaged and is kept as %s; a new database is started", self.path, self.damaged_file)
