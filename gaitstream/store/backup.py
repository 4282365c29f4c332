"""A copy of the database while a daemon writes it, and putting such a copy back.

A backup knows the past. The database that it replaces, if that still reads, knows better what subscribers
have been told: so its open alerts and outboxes are carried over, and what it has cleared stays cleared.
"""

import json
import logging
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from gaitstream.care.falls.incident_tracker import SavedIncidents
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store.data_folder import FILE_NAME, set_aside, take_lock
from gaitstream.store.database import Database, connect_to_read
from gaitstream.store.saved_rooms import merge_saved_rooms, parse_saved_room

log = logging.getLogger(__name__)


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
                with closing(Database(partial)) as restored:
                    _carry_over(config, path, restored)
                if hasattr(os, "chown"):  # root restores for the daemon's user
                    with suppress(PermissionError):
                        os.chown(partial, config.data_dir.stat().st_uid, config.data_dir.stat().st_gid)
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


def _carry_over(config: Config, path: Path, restored: Database) -> None:
    """Bring the open alerts, outbox and notifications of the database at `path` into the restored one."""
    if not path.exists():
        return
    try:
        with closing(Database(path, writable=False)) as present:
            states = present.states()
            present_ids = present.event_ids()
            waiting = present.outbox()
            notifications = present.notifications()
    except (sqlite3.Error, InputError) as error:
        log.warning("%s: %s; its open alerts cannot be carried over", path, error)
        return
    run_s, seq = restored.clock()
    restored_ids = restored.event_ids()
    same_history = present_ids & restored_ids  # else it was begun afresh, and never had the backup's alerts
    for room, text in restored.states().items():
        saved = parse_saved_room(text, config, room)
        if same_history:
            _drop_alerts(saved)
        if room in states:
            saved = merge_saved_rooms(saved, parse_saved_room(states[room], config, room))
        states[room] = saved.to_json()
    delivered = json.dumps(list(present_ids - {row.id for row in waiting}))
    delete_delivered = """DELETE FROM outbox WHERE seq IN (
        SELECT seq FROM events WHERE id IN (SELECT value FROM json_each(?)))"""
    restored.edit([(delete_delivered, (delivered,))], {})
    new = [row for row in waiting if row.id not in restored_ids]
    rows = [row._replace(seq=seq + number, run_s=run_s) for number, row in enumerate(new, 1)]
    obsolete = dict.fromkeys(restored.notifications() if same_history else ())
    restored.write(rows, states, {}, run_s, seq + len(rows), notifications=(obsolete | notifications).items())


def _drop_alerts(saved: SavedRoom) -> None:
    saved.incidents = SavedIncidents()
    for alerts in saved.care.alert_lists():
        alerts.clear()
