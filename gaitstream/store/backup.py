"""A copy of the database while a daemon writes it, and putting such a copy back.

A backup knows the past. The database that it replaces, if that still reads, knows better what subscribers
have been told: so its open alerts and outboxes are carried over, and what it has cleared stays cleared.
"""

from __future__ import annotations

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
from gaitstream.store.database import Database, EventRow, connect_to_read
from gaitstream.store.saved_rooms import merge_saved_rooms, parse_saved_room

log = logging.getLogger(__name__)


def copy_database(source: Path, target: Path) -> int:
    """One moment's content, as one file that has been checked. Returns how many events it holds."""
    if not source.is_file():
        raise InputError(f"{source}: there is no such file")
    try:
        with closing(connect_to_read(source)) as original, closing(sqlite3.connect(target)) as copy:
            target.chmod(0o600)
            original.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            if (verdict := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(f"it is damaged ({verdict})")
            return int(
                copy.execute("SELECT count(*), (SELECT count(*) FROM rooms) FROM events").fetchone()[0]
            )
    except sqlite3.Error as error:
        raise InputError(f"{source}: cannot be copied as a gaitstream database: {error}") from error


def restore(config: Config, backup: Path) -> tuple[int, Path | None]:
    """Returns how many events the backup holds, and where the database that was there is kept."""
    path = config.data_dir / FILE_NAME
    aside = None
    part = path.with_name("restoring.part")
    try:
        config.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        with closing(take_lock(config.data_dir)):
            try:
                _remove(part)
                events = copy_database(backup, part)
                with closing(Database(part)) as restored:
                    _carry_over(config, path, restored)
                if hasattr(os, "chown"):  # root restores for the daemon's user
                    with suppress(PermissionError):
                        os.chown(part, config.data_dir.stat().st_uid, config.data_dir.stat().st_gid)
                aside = set_aside(path, "replaced") if list(path.parent.glob(f"{path.name}*")) else None
                part.replace(path)
            finally:
                _remove(part)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{config.data_dir}: {getattr(error, 'strerror', None) or error}") from error
    return events, aside


def _remove(path: Path) -> None:
    for suffix in ("-wal", "-shm", "-journal", ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def _carry_over(config: Config, path: Path, restored: Database) -> None:
    if not path.exists():
        return
    try:
        with closing(Database(path, writable=False)) as present:
            states = present.states()
            known = present.event_ids()
            waiting = present.outbox()
            post = present.notifications()
    except (sqlite3.Error, InputError) as error:
        log.warning("%s: %s; its open alerts cannot be carried over", path, error)
        return
    (run_s, seq) = restored.clock()
    held = restored.event_ids()
    for room, text in restored.states().items():
        saved = parse_saved_room(text, config, room)
        if known & held:  # else it was begun afresh, and never heard of the backup's alerts
            _drop_alerts(saved)
        states[room] = (
            merge_saved_rooms(saved, parse_saved_room(states[room], config, room))
            if room in states
            else saved
        ).to_json()
    delivered = json.dumps(list(known - {row.id for row in waiting}))
    settled = """DELETE FROM outbox WHERE seq IN (
        SELECT seq FROM events WHERE id IN (SELECT value FROM json_each(?)))"""
    restored.edit([(settled, (delivered,))], {})
    new = [row for row in waiting if row.id not in held]
    rows: list[EventRow] = [row._replace(seq=seq + number, run_s=run_s) for number, row in enumerate(new, 1)]
    sent = dict.fromkeys(restored.notifications() if known & held else ())
    restored.write(rows, states, {}, run_s, seq + len(rows), post=(sent | post).items())


def _drop_alerts(saved: SavedRoom) -> None:
    saved.incidents = SavedIncidents()
    for alerts in saved.care.alert_lists():
        alerts.clear()
