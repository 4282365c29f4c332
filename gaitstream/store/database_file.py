"""The database as a file on a disk that may be full, read-only or damaged."""

from __future__ import annotations

import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from gaitstream.store.data_folder import FILE_NAME as FILE_NAME
from gaitstream.store.data_folder import is_damage, set_aside, take_lock
from gaitstream.store.database import Database

log = logging.getLogger(__name__)
T = TypeVar("T")

RETRY_S = 2.0


class DatabaseFile:
    """Opens the database, turns its errors into a `fault`, and sets a damaged file aside.

    `on_first_open` reads what the file holds. `on_damage` saves what it can of one that is still open.
    """

    def __init__(
        self,
        folder: Path,
        clock: Callable[[], float],
        on_first_open: Callable[[Database], None],
        on_damage: Callable[[Database | None], None],
    ) -> None:
        self._path = folder / FILE_NAME
        self._clock = clock
        self._on_first_open = on_first_open
        self._on_damage = on_damage
        self._database: Database | None = None
        self._lock: sqlite3.Connection | None = None
        self._retry_at_s = 0.0
        self.was_read = False
        self.fault: str | None = None
        self.damaged_file: str | None = None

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
        if self.fault and self._clock() < self._retry_at_s and not force:
            return
        try:
            action(self._database if self._database and self._database.writable else self._open())
        except (sqlite3.Error, OSError) as error:
            self._fail(error)
            return
        if self.fault:
            log.warning("%s: writing again", self._path)
        self.fault = None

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
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = self._lock or take_lock(self._path.parent)
            return self._use(Database(self._path))
        except (sqlite3.Error, OSError) as error:
            if not is_damage(error):
                with suppress(sqlite3.Error, OSError):
                    self._use(Database(self._path, writable=False))
            raise

    def _use(self, database: Database) -> Database:
        self._database = database
        if not self.was_read:
            try:
                self._on_first_open(database)
            except sqlite3.Error as error:
                if not is_damage(error):
                    self._database = None
                    database.close()
                raise
            self.was_read = True
        return database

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
        database, self._database = self._database, None
        self._on_damage(database)
        if database:
            self.was_read = True
            with suppress(sqlite3.Error):
                database.close()
        self.damaged_file = set_aside(self._path, "damaged").name
        log.error(
            "%s was damaged and is kept as %s; a new database is started", self._path, self.damaged_file
        )
