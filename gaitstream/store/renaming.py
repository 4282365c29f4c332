"""Bringing what is stored in line with a configuration in which someone or something has a new name or room.

Each change is one transaction, and may be made before or after a daemon has run with the new configuration.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from gaitstream.care.residents import transfers
from gaitstream.care.residents.resident import SavedResident
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Alert
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store import edit_statements
from gaitstream.store.clip_folders import clip_folder
from gaitstream.store.database import Statement
from gaitstream.store.saved_rooms import merge_saved_rooms, parse_saved_room
from gaitstream.store.store import Store


class Renaming:
    def __init__(self, config: Config, store: Store) -> None:
        self._config = config
        self._store = store
        self._rooms = {
            room: parse_saved_room(store.state_of(room), config, room) for room in sorted(store.rooms)
        }
        self._listed = {name for room in config.rooms for name in config.residents_of(room.name)}

    def resident(self, old: str, new: str) -> None:
        known = {each.name for saved in self._rooms.values() for each in saved.care.residents if each.name}
        _check(
            "--resident",
            old,
            new,
            known | {name for name, _ in self._store.resident_rooms() or ()},
            self._listed,
        )
        self._write(self._rename_resident(old, new))

    def _rename_resident(self, old: str, new: str) -> list[Statement]:
        if all(any(each.is_learnt for each in self._records(name).values()) for name in (old, new)):
            raise InputError(
                f"{old!r} and {new!r} each have a learnt baseline, so they may be two people; erase one first"
            )
        ids = [each.id for each in sorted(self._records(old).values(), key=lambda each: not each.is_learnt)]
        for saved in self._rooms.values():
            if record := saved.care.resident_named(old):
                record.rule.recent = [
                    replace(seen, resident=seen.resident and new) for seen in record.rule.recent
                ]
                if saved.care.resident_named(new):
                    saved.care.residents.remove(record)
                    record.name = new
                    transfers.add_resident(saved.care, record)
                record.name = new
            if ids and (record := saved.care.resident_named(new)):
                record.id = ids[0]
            if saved.last_walk and saved.last_walk.get("resident") == old:
                saved.last_walk["resident"] = new
            _relabel(saved, lambda alert: replace(alert, resident=new) if alert.resident == old else alert)
        return edit_statements.renaming_resident(old, new)

    def room(self, old: str, new: str) -> None:
        _check("--room", old, new, set(self._rooms), {room.name for room in self._config.rooms})
        saved = self._rooms[old]
        later = self._rooms.get(new)
        if later and any(each.is_learnt for each in later.care.residents):
            raise InputError(
                f"--to: {new!r} has a learnt baseline of its own; to bring a resident there, use `move`"
            )
        _relabel(saved, lambda alert: replace(alert, room=new))
        if saved.last_walk:
            saved.last_walk["room"] = new
        self._rooms[old] = SavedRoom(status="withdrawn" if saved.status == "withdrawn" else "retired")
        self._rooms[new] = merge_saved_rooms(saved, later) if later else saved
        for each in self._rooms.values():  # it may be another room's second sensor
            if old in each.scenes:
                each.scenes[new] = each.scenes.pop(old)
            if old in each.moved:
                each.moved[new] = each.moved.pop(old)
        statements = edit_statements.renaming_room(old, new)
        if self._config.residents_of(new) == (new,) and old not in self._listed:  # they go by the room's name
            statements += self._rename_resident(old, new)
        self._write(statements)
        self._move_clips(old, new)

    def move(self, resident: str, to: str, source: str | None) -> str:
        """Returns the room that they came from."""
        if to not in {room.name for room in self._config.rooms} or resident not in self._config.residents_of(
            to
        ):
            raise InputError(f"--to: first list {resident!r} as a resident of {to!r} in the configuration")
        listed_in = {
            room.name for room in self._config.rooms if resident in self._config.residents_of(room.name)
        }
        left = {room: each for room, each in self._records(resident).items() if room not in listed_in}
        if source is None and len(left) == 1:
            (source,) = left
        if source is None or source not in left:
            raise InputError(f"--from: the rooms that {resident!r} has left are: {', '.join(left) or 'none'}")
        record = left[source]
        home = self._rooms.setdefault(to, SavedRoom())
        if (own := home.care.resident_named(resident)) and own.is_learnt:
            raise InputError(f"--to: {resident!r} already has a learnt baseline in {to!r}")
        transfers.remove_resident(self._rooms[source].care, record)
        transfers.add_resident(home.care, record)
        days = (
            record.profile.baseline.days
            if record.profile and home.care.resident_named(resident) is record
            else []
        )
        self._write(edit_statements.moving_day(resident, days[-1].date, source, to) if days else [])
        return source

    def _records(self, name: str) -> dict[str, SavedResident]:
        return {
            room: record for room, saved in self._rooms.items() if (record := saved.care.resident_named(name))
        }

    def _write(self, statements: Sequence[Statement]) -> None:
        if not self._store.edit(statements, {room: saved.to_json() for room, saved in self._rooms.items()}):
            raise InputError(f"{self._config.data_dir}: {self._store.fault}; nothing was changed")

    def _move_clips(self, old: str, new: str) -> None:
        source, target = (clip_folder(self._config.data_dir, room) for room in (old, new))
        try:
            for path in source.glob("*"):
                target.mkdir(mode=0o700, exist_ok=True)
                path.rename(target / path.name)
        except OSError as error:
            raise InputError(
                f"renamed, but move the clips in {source} to {target}: {error.strerror}"
            ) from error


def _check(flag: str, old: str, new: str, stored: set[str], configured: set[str]) -> None:
    if old not in stored:
        raise InputError(f"{flag}: nothing is stored under {old!r}; there are: {', '.join(sorted(stored))}")
    if old in configured or new not in configured:
        raise InputError(f"first change {old!r} to {new!r} in the configuration")


def _relabel(saved: SavedRoom, change: Callable[[Alert], Alert]) -> None:
    for alerts in saved.care.alert_lists():
        alerts[:] = map(change, alerts)
    for incident in saved.incidents.incidents:
        incident.alert = incident.alert and change(incident.alert)
