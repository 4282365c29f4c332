"""The data folder: its lock, and files that are moved out of the way."""

import sqlite3
from contextlib import suppress
from itertools import count
from pathlib import Path

from gaitstream.errors import InputError

FILE_NAME = "gaitstream.sqlite"


class DataFolderInUse(InputError):
    """A daemon holds the data folder."""


def is_damage(error: Exception) -> bool:
    """Whether an error means that the file is corrupt, rather than that the disk is full or busy."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or "no such table" in str(error)


def take_lock(folder: Path) -> sqlite3.Connection:
    """Lock the folder until the returned connection is closed.

    SQLite's own file lock works on every platform, and ends with the process.
    """
    path = (folder / FILE_NAME).with_suffix(".lock")
    lock = sqlite3.connect(path, timeout=1.0, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise DataFolderInUse(f"data_dir: another daemon is using {folder}; give each its own") from error
        if is_damage(error):
            path.write_bytes(b"")  # it holds nothing
            return take_lock(folder)
        raise OSError(f"{path.name}: {error}") from error
    return lock


def set_aside(path: Path, prefix: str) -> Path:
    """Rename a database, with its log, to a name that is free."""
    names = (path.with_name(f"{prefix}-{number}.sqlite") for number in count(1))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def existing_database(folder: Path) -> Path:
    """The database's path, for a command that is of no use without one."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{path}: there is no database; has the daemon run with this configuration?")
    return path
