"""Carrying out requests to erase a resident; see erase_requests.py.

A fall names nobody. Where they lived alone it is theirs, and goes. Where anyone else lives or has lived,
it may be the other's, and stays with its clip.
"""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from gaitstream.care.activity.inactivity import SavedInactivity
from gaitstream.care.activity.saved_activity import SavedActivity
from gaitstream.care.residents import transfers
from gaitstream.care.residents.resident import ANYONE
from gaitstream.config.settings import Config, listed_residents
from gaitstream.events import Alert
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store import edit_statements, erase_requests
from gaitstream.store.data_folder import DataFolderInUse
from gaitstream.store.saved_rooms import close_without_monitor, parse_saved_room
from gaitstream.store.store import Store

log = logging.getLogger(__name__)


class Erasure(NamedTuple):
    """The result of one erasure: the rooms whose state has changed, and the alerts that it closed."""

    rooms: set[str]
    closed: list[Alert]  # the ends of their open alerts, which must not be stored either


def process_erase_requests(
    config: Config, store: Store, unix_s: float, release: Callable[[Iterable[str]], None] = lambda _: None
) -> Iterator[Erasure]:
    """Carry out the waiting requests.

    `release` has running rooms save their state, and drop the frames that they hold.
    """
    for path, resident in erase_requests.pending(config.data_dir):
        try:
            if erased := _erase(config, store, resident, unix_s, release):
                yield erased
                erase_requests.mark_deleted(path)
                log.info("a resident's data was erased")
        except OSError as error:
            log.error("a resident's data could not be erased: %s", error)
    erase_requests.finish_scrubbing(config.data_dir, store.truncate_log)


def _erase(
    config: Config, store: Store, resident: str, unix_s: float, release: Callable[[Iterable[str]], None]
) -> Erasure | None:
    """Erase a resident's history, state and clips. None if the database does not allow it now."""
    if (homes := store.resident_rooms()) is None:
        return None
    homes |= listed_residents(config)
    states = {room: parse_saved_room(store.state_of(room), config, room) for room in store.rooms}
    homes |= {
        (each.name, room)
        for room, saved in states.items()
        for each in saved.care.residents
        if not each.is_blank
    }
    rooms = {room for name, room in homes if name == resident}
    shared = rooms & {room for name, room in homes if name not in (resident, ANYONE)}
    # The other sensors of those rooms, as they are configured and as they once were.
    hosts = {sensor: room for room in rooms & states.keys() for sensor in states[room].scenes}
    hosts |= {sensor.name: room for room in rooms for sensor in config.sensors_of(room)}
    hosts |= {room: room for room in rooms}
    named_in = {room for room, saved in states.items() if saved.care.resident_named(resident)}
    release(hosts.keys() | named_in)
    states = {
        room: parse_saved_room(store.state_of(room), config, room)
        for room in (rooms | named_in) & store.rooms
    }
    alerts = [alert for room, saved in states.items() for alert in _forget(saved, resident, room in rooms)]
    kept_ids = store.file.query(lambda database: database.alerts_of_others(resident, shared))
    if kept_ids is None:
        return None
    for sensor, room in hosts.items():
        erase_requests.erase_clips(config.data_dir, sensor, kept_ids if room in shared else ())
    alone = [sensor for sensor, room in hosts.items() if room not in shared]
    statements = edit_statements.erase_resident(resident, rooms, alone, [alert.alert_id for alert in alerts])
    if not store.edit(statements, {room: saved.to_json() for room, saved in states.items()}):
        return None
    message = "An alert was closed, because the data behind it was erased."
    closed = [
        close_without_monitor(replace(alert, resident=None), message, "erased", unix_s) for alert in alerts
    ]
    return Erasure(set(states), closed)


def _forget(saved: SavedRoom, resident: str, lived_there: bool) -> list[Alert]:
    """Remove a resident from a room's saved state. Returns their open alerts."""
    names = (resident, None) if lived_there else (resident,)
    if saved.last_walk and saved.last_walk.get("resident") in names:
        saved.last_walk = None
    if lived_there:  # their routine goes; the present spell may be someone else's emergency
        saved.activity = SavedActivity(inactivity=SavedInactivity(quiet_s=saved.activity.inactivity.quiet_s))
    name = json.dumps(resident)
    saved.unreadable = [
        each for each in saved.unreadable if name not in (each if isinstance(each, str) else json.dumps(each))
    ]
    return transfers.erase_resident(saved.care, resident)


def erase_unless_in_use(config: Config, unix_s: float) -> bool:
    """Carry out the waiting requests. False if a daemon holds the database, and will do so itself."""
    try:
        store = Store(config.data_dir, config.store.retention_days)
    except DataFolderInUse:
        return False
    with closing(store):
        list(process_erase_requests(config, store, unix_s))
    return True
