"""A copy of the database while a daemon writes it, and putting such a copy back."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.store.carry_over import carry_over
from gaitstream.store.data_folder import FILE_NAME, set_aside, take_lock
from gaitstream.store.database import connect_to_read
from gaitstream.store.restore_note import NOTE_NAME, write_notes


def copy_database(source: Path, target: Path) -> int:
    """Copy one moment's content to a single file, and check it. Returns how many events it holds."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such file")
    try:
        with closing(connect_to_read(source)) as original, closing(sqlite3.connect(target)) as copy:
            target.chmod(0o600)
            original.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            if (integrity := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(f"it is damaged ({integrity})")
            query = "SELECT count(*), (SELECT count(*) FROM rooms) FROM events"  # both tables must exist
            return int(copy.execute(query).fetchone()[0])
    except sqlite3.Error as error:
        raise InputError(f"{source}: cannot be copied as a gaitstream database: {error}") from error


def restore(config: Config, backup: Path) -> tuple[int, Path | None]:
    """Put a backup in place. Returns how many events it holds, and where the replaced database is kept."""
    path = config.data_dir / FILE_NAME
    partial = path.with_name("restoring.part")
    try:
        config.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        with closing(take_lock(config.data_dir)):
            try:
                _remove(partial)
                events = copy_database(backup, partial)
                write_notes(config.data_dir, carry_over(config, path, partial))
                if hasattr(os, "chown"):  # root restores for the daemon's user
                    with suppress(PermissionError):
                        for each in (partial, config.data_dir / NOTE_NAME):
                            os.chown(each, config.data_dir.stat().st_uid, config.data_dir.stat().st_gid)
                aside = set_aside(path, "replaced") if list(path.parent.glob(f"{path.name}*")) else None
                partial.replace(path)
            finally:
                _remove(partial)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{config.data_dir}: {getattr(error, 'strerror', None) or error}") from error
    return events, aside


def _remove(path: Path) -> None:
    """Delete a database, with SQLite's files beside it."""
    for suffix in ("-wal", "-shm", "-journal", ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
