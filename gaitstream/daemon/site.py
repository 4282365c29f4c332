"""A daemon's rooms and their store. It knows no broker and is given its clocks, so a test can live in it."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from gaitstream.config.settings import Config, zone_of
from gaitstream.daemon.gateway.commands import MAX_AWAY_DAYS
from gaitstream.daemon.rooms.runner import FRAMES_A_TURN, RoomRunner
from gaitstream.events import Alert, Cycle, Event
from gaitstream.monitor.commands import Command, Review, SetAway
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.monitor.state import RoomState
from gaitstream.notify.escalation import Escalations
from gaitstream.sources.inbox import MAX_ITEMS
from gaitstream.store.erasing import process_erase_requests
from gaitstream.store.saved_rooms import merge_saved_rooms, parse_saved_room, retire
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

ERASURES_EVERY_S = 2.0
SCENE_SAVE_EVERY_S = 5.0  # a room that has only learnt more of itself is saved no more often
WRITES_EVERY_S = 0.1  # walks that end closer together share one wait for the disk
STATES_EVERY_S = 60.0  # in case something has overwritten one on the broker, unheard


class _LastSave(NamedTuple):
    revision: object
    scene_revisions: object
    at_s: float


class Site:
    def __init__(
        self,
        config: Config,
        on_item: Callable[[], None] = lambda: None,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
        source: str | None = None,
        on_event: Callable[[Event], Event] = lambda event: event,
    ) -> None:
        """`on_event` sees each event first, and returns it as it is to be stored and sent."""
        self._config = config
        self._clock = clock
        self._wall_clock = wall_clock
        self._on_item = on_item
        self._on_event = on_event
        self.ready: set[str] = set()  # rooms that have frames
        self.publish_only: list[Event] = []  # to be published and not stored
        self.changed: set[str] = set()  # rooms that have new events or a new state
        self.retired: set[str] = set()  # rooms that the broker is still to forget
        self.rooms: dict[str, RoomRunner] = {}
        self.on_cycle: Callable[[Event], None] = self.publish_only.append
        self._saved: dict[str, _LastSave] = {}
        self._state_revisions: dict[str, tuple[Any, ...]] = {}
        self._unstored: list[Event] = []
        self._erasures_at_s = self._writes_at_s = -math.inf
        self._states_at_s = {  # spread out, so that a ward's are not all made at once
            room.name: clock() + STATES_EVERY_S * (1 - index / len(config.rooms))
            for index, room in enumerate(config.rooms)
        }
        self._stopped = False
        self.store = Store(config.data_dir, config.store.retention_days, clock, self._joined)
        self.escalations = Escalations(config, self.store, wall_clock)
        try:
            self._open_rooms(source)
        except BaseException:
            self.store.close()
            raise

    def _open_rooms(self, source: str | None) -> None:
        saved = {name: self._read(name) for name in self.store.rooms}
        ids = {each.name: each.id for room in saved.values() for each in room.care.residents}
        for room in sorted(self._config.rooms, key=lambda room: room.part_of is not None):
            self.rooms[room.name] = RoomRunner(
                self._config,
                room,
                saved[room.name].to_json() if room.name in saved else None,
                partial(self._mark_ready, room.name),
                self._clock,
                self.rooms.get(room.part_of or ""),
                source,
                self._wall_clock,
                ids,
            )
        for name, state in saved.items():
            self._note_absences(name, state)
        self._mind_chains()
        self._commit(
            [event for runner in self.rooms.values() for event in runner.take_pending_events()], self.rooms
        )

    def _read(self, room: str) -> SavedRoom:
        return parse_saved_room(self.store.state_of(room), self._config, room)

    def _note_absences(self, room: str, saved: SavedRoom) -> None:
        if room in self.rooms:
            for each in saved.care.residents:
                if each.profile and each.name not in self._config.residents_of(room):
                    advice = "their record is kept; see `gaitstream rename`, `move` and `erase`"
                    log.log(
                        logging.WARNING if each.listed else logging.INFO,
                        "room %s: %s is not listed; %s",
                        room,
                        each.name,
                        advice,
                    )
        elif saved.status != "withdrawn":
            if saved.status == "configured":
                log.warning(
                    "room %s is no longer configured; if it has a new name, see `gaitstream rename`", room
                )
                events = [self._on_event(event) for event in retire(saved, self._wall_clock())]
                self.store.add(events, {room: saved.to_json()})
            self.retired.add(room)

    def mark_withdrawn(self, room: str) -> None:
        """The broker has forgotten a retired room. It is not told again: another daemon may have it now."""
        self._commit([])
        self.retired.discard(room)
        (saved := self._read(room)).status = "withdrawn"
        self.store.add([], {room: saved.to_json()})

    def _joined(self, room: str, stored: str, ours: str) -> str:
        return merge_saved_rooms(
            parse_saved_room(stored, self._config, room), parse_saved_room(ours, self._config, room)
        ).to_json()

    def _take_up_late_states(self) -> None:
        """The database could not be read at the start, and now can."""
        late = self.store.take_late_rooms()
        for name in late & self.rooms.keys():
            self.rooms[name].load(self.store.state_of(name))
        for name in late:
            self._note_absences(name, self._read(name))
        if running := late & self.rooms.keys():
            self._commit(
                [event for name in running for event in self.rooms[name].take_pending_events()], running
            )

    def _mark_ready(self, room: str) -> None:
        self.ready.add(room)
        self._on_item()

    def process_frames(self, everywhere: bool = False) -> None:
        """A turn for each room that has asked for one. An empty room's frames do not ask."""
        if everywhere:
            self.wake(self.rooms)
        for name in list(self.ready):
            self.ready.discard(name)
            runner = self.rooms[name]
            if events := runner.process_frames():
                self._take(events)
            if runner.inbox:
                self.ready.add(name)
        if self._unstored and (
            self._clock() >= self._writes_at_s or any(isinstance(event, Alert) for event in self._unstored)
        ):
            self._commit([])

    def wake(self, rooms: Iterable[str]) -> None:
        self.ready.update(name for name in rooms if self.rooms[name].inbox)

    def command(self, command: Command) -> None:
        """Pass a carer's command to its room, unless it is refused."""
        if refusal := self._refusal(command):
            log.warning("room %s: ignored %s", command.room, refusal)
        else:
            changed = [command.room] if isinstance(command, SetAway) else []
            self._commit(self.rooms[command.room].command(command), changed)

    def _refusal(self, command: Command) -> str | None:
        if isinstance(command, Review):
            alerts = self.rooms[command.room].monitor.open_alerts()
            is_open = any(alert.alert_id == command.alert_id and alert.kind == "fall" for alert in alerts)
            if not is_open and self.store.kind_of_alert(command.room, command.alert_id) != "fall":
                return "an outcome, since the room has had no such fall"
        elif isinstance(command, SetAway):
            today = datetime.fromtimestamp(self._wall_clock(), zone_of(self._config)).date()
            if not any(command.resident in (None, name) for name in self._config.residents_of(command.room)):
                return "a request: it has no such resident"
            if command.away and command.until and not 0 <= (command.until - today).days <= MAX_AWAY_DAYS:
                return "a request: its until is past, or over a year ahead"
        return None

    def tick(self, broker_fault: str | None = None) -> None:
        """Call it a few times a second; or `look` for each room, and `upkeep`."""
        self.check_rooms(self.rooms, broker_fault)
        self.maintain()

    def check_rooms(self, rooms: Iterable[str], broker_fault: str | None) -> None:
        """Their sensors' health, their timers, and what has changed without an event."""
        now_s = self._clock()
        for name in rooms:
            if (runner := self.rooms[name]).sensor.can_wait:
                continue
            self._take(runner.check_sensor(broker_fault))
            saved = self._saved[name]
            if runner.monitor.revision != saved.revision or (
                now_s - saved.at_s >= SCENE_SAVE_EVERY_S
                and runner.monitor.scene_revisions != saved.scene_revisions
            ):
                self._stage(name)
            if now_s >= self._states_at_s[name]:
                self._states_at_s[name] = now_s + STATES_EVERY_S
                self.changed.add(name)
            self._note_state_change(name, runner)
            if runner.clips:
                runner.clips.write_due()
        if any(isinstance(event, Alert) for event in self._unstored):
            self._commit([])

    def maintain(self) -> None:
        self._commit([])
        self._mind_chains()
        self.store.maintain()
        self._take_up_late_states()
        if (now_s := self._clock()) >= self._erasures_at_s:
            self._erasures_at_s = now_s + ERASURES_EVERY_S
            self._erase()

    def _mind_chains(self, alerts: Iterable[Alert] = ()) -> None:
        """Before the alerts are stored, so that their notifications are too. It must never cost an alert."""
        try:
            if self.escalations.needs_resume:
                self.escalations.resume(
                    alert for runner in self.rooms.values() for alert in runner.monitor.open_alerts()
                )
            self.escalations.update(alerts)
            self.escalations.tick()
        except Exception:
            log.exception("the notifications have failed")

    def _note_state_change(self, name: str, runner: RoomRunner) -> None:
        revision = *runner.state_revision, self.storage()
        before = self._state_revisions.get(name)
        if before != revision:
            self._state_revisions[name] = revision
            self.changed.add(name)
            if before and before[1].sensor_moved != runner.falls_state().sensor_moved:
                log.warning("room %s: the sensor has been moved; check its resting places", name)

    def _erase(self) -> None:
        def let_go(rooms: Iterable[str]) -> None:
            for name in (running := self.rooms.keys() & rooms):
                if clips := self.rooms[name].clips:
                    clips.discard()
            self._commit([], running)

        for erased in process_erase_requests(self._config, self.store, self._wall_clock(), let_go):
            for name in self.rooms.keys() & erased.rooms:
                self.rooms[name].load_residents(self._read(name))
                self.changed.add(name)
            self.publish_only += map(self._on_event, erased.closed)

    def _take(self, events: Iterable[Event]) -> None:
        for event in map(self._on_event, events):
            (self.on_cycle if isinstance(event, Cycle) else self._unstored.append)(event)

    def _commit(self, events: Sequence[Event], also: Iterable[str] = ()) -> None:
        """Store first: nothing that is done about an event may stand between it and the outbox."""
        self._take(events)
        durable, self._unstored = self._unstored, []
        if not (rooms := {*also, *(event.room for event in durable)}):
            return
        self.changed |= rooms
        if alerts := [event for event in durable if isinstance(event, Alert)]:
            self._mind_chains(alerts)
        for name in rooms:
            self._stage(name)
        self.store.add(durable, {})
        self._writes_at_s = self._clock() + WRITES_EVERY_S
        self._take_up_late_states()
        for alert in alerts:
            log.warning("room %s: %s %s: %s", alert.room, alert.kind, alert.state, alert.message)
            for sensor in self._config.sensors_of(alert.room) if self._config.clips.enabled else ():
                if clips := self.rooms[sensor.name].clips:
                    clips.request_clip(alert)

    def _stage(self, name: str) -> None:
        """The store is only ever made to write after `_unstored` has been handed to it."""
        runner = self.rooms[name]
        self.store.add_days(name, runner.supervisor.take_day_updates())
        self._saved[name] = _LastSave(runner.monitor.revision, runner.monitor.scene_revisions, self._clock())
        self.store.set_state(name, runner.supervisor.saved_state())

    def storage(self) -> dict[str, str | None]:
        return {"fault": self.store.fault, "damaged_file": self.store.file.damaged_file}

    def state(self, room: str) -> RoomState:
        state = self.rooms[room].state()
        state.storage = self.storage()
        # The site's status may stay `online`, for another daemon's sake.
        if self._stopped and state.sensor.status in ("starting", "online"):
            state.sensor.status = "offline"
            state.sensor.cause = "the monitor was stopped"
        return state

    def stop(self) -> None:
        """Use the frames that wait, close the walks in progress, and save."""
        self._stopped = True
        for runner in self.rooms.values():
            runner.inbox.close()
        self.process_frames(everywhere=True)
        for _ in range(MAX_ITEMS // FRAMES_A_TURN):
            self.process_frames()
        self._commit(
            [event for runner in self.rooms.values() for event in runner.sensor.interrupt()], self.rooms
        )
        for runner in self.rooms.values():
            if runner.clips:
                runner.clips.close()
