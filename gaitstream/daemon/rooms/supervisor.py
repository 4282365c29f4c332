"""A room's monitor, made again from its own state whenever it fails. One room's fault stops no other."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, MutableMapping
from contextlib import suppress

from gaitstream.care.residents.walk_log import DayUpdate
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.events import Alert, Event, Walk
from gaitstream.monitor.resident_states import resident_states
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.monitor.state import ResidentState
from gaitstream.sources.feeds import source_of
from gaitstream.store.saved_rooms import parse_saved_room

log = logging.getLogger(__name__)

LEAP_S = 60.0  # a live sensor sends a frame every second, also in an empty room


class Supervisor:
    monitor: RoomMonitor

    def __init__(
        self,
        config: Config,
        room: Room,
        source: str,
        wall_clock: Callable[[], float],
        ids: MutableMapping[str, str],
    ) -> None:
        self._config = config
        self._room = room
        self._source = source
        self._wall_clock = wall_clock
        self._ids = ids
        self._text: str | None = None  # the last state that could be written out
        self._told: dict[str, str] = {}  # each open alert's last event that has left the room
        self._diaries: list[DayUpdate] = []
        self.failures = 0
        self.failure = ""

    def start(self, text: str | None) -> list[Alert]:
        """Returns what follows from changes to the configuration."""
        events = self._restore(text)
        self._told = {alert.alert_id: alert.id for alert in self.monitor.open_alerts()}
        return events

    def _restore(self, text: str | None) -> list[Alert]:
        self._text = text
        try:
            return self._new_monitor(parse_saved_room(text, self._config, self._room.name))
        except Exception:
            if text is None:
                raise
            log.exception("room %s: its saved state cannot be used, and is kept aside", self._room.name)
            return self._new_monitor(SavedRoom(unreadable=[text]))

    def _new_monitor(self, saved: SavedRoom) -> list[Alert]:
        room = self._room
        self.monitor = RoomMonitor(self._config, room.name, self._source, room.moving_camera)
        if source_of(room).is_live:
            self.monitor.inactivity_rule.max_step_s = LEAP_S
        return self.monitor.restore(saved, self._wall_clock(), self._ids)

    def call(self, action: Callable[[RoomMonitor], Iterable[Event]]) -> list[Event]:
        try:
            return self.record(list(action(self.monitor)))
        except Exception as error:
            return self.recover(error)

    def record(self, events: list[Event]) -> list[Event]:
        for event in events:
            if isinstance(event, Walk):
                self.monitor.last_walk = event.to_dict()
            elif isinstance(event, Alert) and event.state == "cleared":
                self._told.pop(event.alert_id, None)
            elif isinstance(event, Alert):
                self._told[event.alert_id] = event.id
        return events

    def recover(self, error: Exception) -> list[Event]:
        """Returns the alerts that were raised in the call that failed, and never left it."""
        self._count(error)
        with suppress(Exception):
            self._diaries += self.monitor.walk_rules.log.take_day_updates()
        events: list[Event] = [*self._restore(self.saved_state())]
        events += [
            a for a in self.monitor.open_alerts() if self._told.get(a.alert_id) != a.id and a not in events
        ]
        return self.record(events)

    def _count(self, error: Exception) -> None:
        if repr(error) != self.failure:  # once for each cause, not for each frame
            log.error("room %s: its engine has failed and starts afresh", self._room.name, exc_info=error)
        self.failures = self.failures + 1
        self.failure = repr(error)

    def saved_state(self) -> str:
        try:
            self._text = self.monitor.snapshot().to_json()
        except Exception as error:
            self._count(error)
        return self._text or SavedRoom().to_json()

    def take_day_updates(self) -> list[DayUpdate]:
        diaries = self._diaries + self.monitor.walk_rules.log.take_day_updates()
        self._diaries = []
        return diaries

    def residents(self) -> list[ResidentState]:
        """The open alerts must be published even if these cannot be."""
        try:
            return resident_states(self.monitor.roster)
        except Exception as error:
            self._count(error)
            return []
