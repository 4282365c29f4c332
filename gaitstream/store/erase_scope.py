"""What belongs to a resident who is erased: in which rooms, which events, and what of a room's state.

A fall names nobody. Where they lived alone it is theirs, and goes. Where anyone else lives or has lived,
it may be the other's, and stays with its clip.
"""

import json
from collections.abc import Mapping
from typing import NamedTuple

from gaitstream.care.activity.inactivity import SavedInactivity
from gaitstream.care.activity.saved_activity import SavedActivity
from gaitstream.care.residents import transfers
from gaitstream.care.residents.resident import ANYONE
from gaitstream.config.settings import Config, listed_residents
from gaitstream.events import Alert
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store.erase_requests import Request


class EventFacts(NamedTuple):
    """What decides whose a stored event is."""

    seq: int
    resident: str | None
    alert_id: str | None
    undelivered: bool


class EraseScope:
    """The rooms and sensors that an erasure covers. `homes` are history's names, each with a room."""

    def __init__(
        self, config: Config, request: Request, homes: set[tuple[str, str]], states: Mapping[str, SavedRoom]
    ) -> None:
        self.resident = resident = request.resident
        records = [(each, room) for room, saved in states.items() for each in saved.care.residents]
        homes = homes | listed_residents(config)
        homes |= {(each.name, room) for each, room in records if not each.is_blank}
        self.rooms = {room for name, room in homes if name == resident}  # where they have lived
        self.named_in = self.rooms | {room for each, room in records if each.name == resident}
        if request.rooms:
            self.rooms &= request.rooms
            self.named_in &= request.rooms
        shared = self.rooms & {room for name, room in homes if name not in (resident, ANYONE)}
        # The other sensors of those rooms, as they are configured and as they once were.
        hosts = {sensor: room for room in self.rooms & states.keys() for sensor in states[room].scenes}
        hosts |= {sensor.name: room for room in self.rooms for sensor in config.sensors_of(room)}
        hosts |= {room: room for room in self.rooms}
        self.sensors = set(hosts)
        self.alone = {sensor for sensor, room in hosts.items() if room not in shared}
        self._alert_ids = {
            alert.alert_id
            for each, room in records
            if each.name == resident and room in self.named_in
            for alert in each.alerts
        }

    def covers(self, sensor: str, event_type: str, event: EventFacts) -> bool:
        """Whether an event goes. A nameless alert that is still undelivered stays: it may be an emergency."""
        if event.resident is not None:
            return event.resident == self.resident and sensor in self.rooms
        if event_type != "alert":
            return sensor in self.rooms
        return event.alert_id in self._alert_ids or (sensor in self.alone and not event.undelivered)

    def forget(self, room: str, saved: SavedRoom) -> list[Alert]:
        """Remove the resident from a room's saved state. Returns their open alerts, whose events then go."""
        lived_there = room in self.rooms
        names = (self.resident, None) if lived_there else (self.resident,)
        if saved.last_walk and saved.last_walk.get("resident") in names:
            saved.last_walk = None
        if lived_there:  # their routine goes; the present spell may be someone else's emergency
            quiet_s = saved.activity.inactivity.quiet_s
            saved.activity = SavedActivity(inactivity=SavedInactivity(quiet_s=quiet_s))
        name = json.dumps(self.resident)
        saved.unreadable = [
            each
            for each in saved.unreadable
            if name not in (each if isinstance(each, str) else json.dumps(each))
        ]
        alerts = transfers.erase_resident(saved.care, self.resident)
        self._alert_ids |= {alert.alert_id for alert in alerts}
        return alerts
