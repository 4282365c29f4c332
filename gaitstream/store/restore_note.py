"""What only a restored backup says is going on, and its expiry at the daemon's next start.

`restore` puts a backup in place whole, and leaves a note beside it. The daemon judges the backup's age, since
it may start long afterwards. A recent backup is like a restart. An old one must ring nobody.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, TypeAdapter, ValidationError

from gaitstream.alert_kinds import alert_kind
from gaitstream.care.falls.incident_clock import MAX_DOWNTIME_S
from gaitstream.care.presence import DisplayedPresence
from gaitstream.config.settings import Config
from gaitstream.events import Alert, Event
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store.saved_rooms import close_without_monitor, drop_alerts, parse_saved_room
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

NOTE_NAME = "restored.json"


class RestoreNote(BaseModel):
    """What came from a backup, and from no later database. It holds no resident's name."""

    saved_unix_s: float  # the backup's last date
    rooms: set[str] = set()  # whose whole state did
    alert_ids: set[str] = set()
    outbox_ids: set[str] = set()
    notification_keys: set[str] = set()


_NOTES = TypeAdapter(list[RestoreNote])  # several, if one restore follows another


def is_lasting(alert: Alert) -> bool:
    """Whether an alert is about weeks of walking. Its rule would not raise it again, so it never expires."""
    return alert_kind(alert.kind).closed_by == "rule_or_acceptance"


def read_notes(data_dir: Path) -> list[RestoreNote]:
    """The notes that no daemon has acted on. Without them nothing expires, which hides no alarm."""
    try:
        return _NOTES.validate_json((data_dir / NOTE_NAME).read_bytes())
    except (OSError, ValidationError):
        return []


def write_notes(data_dir: Path, notes: list[RestoreNote]) -> None:
    with (data_dir / NOTE_NAME).open("wb") as file:
        file.write(_NOTES.dump_json(notes))
        file.flush()
        os.fsync(file.fileno())


def expire_restored(config: Config, store: Store, unix_s: float, on_event: Callable[[Event], Event]) -> None:
    """End what only a backup of over a day ago says is going on. Events pass `on_event` to be stored.

    Call it once the store has been read, and before rooms and escalations are loaded from it.
    """
    if not (store.file.was_read and (notes := read_notes(config.data_dir))):
        return
    for note in notes:
        if unix_s - note.saved_unix_s >= MAX_DOWNTIME_S:
            _expire(config, store, note, unix_s, on_event)
    if not store.fault:
        with suppress(OSError):
            (config.data_dir / NOTE_NAME).unlink()


def _expire(
    config: Config, store: Store, note: RestoreNote, unix_s: float, on_event: Callable[[Event], Event]
) -> None:
    closed = []
    states = {}
    for room in store.rooms:
        saved = parse_saved_room(store.state_of(room), config, room)
        message = f"An alert in {room} was closed, because it is known only from a backup of over a day ago."
        closed += [
            close_without_monitor(alert, message, "old_backup", unix_s)
            for alert in saved.open_alerts()
            if alert.alert_id in note.alert_ids
        ]
        drop_alerts(saved, note.alert_ids.__contains__)
        if room in note.rooms:
            _forget_last_moment(saved)
        states[room] = saved.to_json()
        topic = room, "alert"
        while (row := store.outbox.first_after(topic, 0)) and row.id in note.outbox_ids:
            store.outbox.mark_delivered(topic, row.seq)
    for key in note.notification_keys:
        store.set_notification(key, None)
    store.add(map(on_event, closed), states)
    for alert in closed:
        log.warning("room %s: %s cleared: %s", alert.room, alert.kind, alert.message)


def _forget_last_moment(saved: SavedRoom) -> None:
    """Forget what would soon raise an alert, or be shown as the present."""
    saved.incidents.incidents = [each for each in saved.incidents.incidents if each.alert_id]
    saved.incidents.pause = None
    saved.activity.inactivity.quiet_s = 0.0
    saved.activity.presence = DisplayedPresence()
    saved.body_fault = None
