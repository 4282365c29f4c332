"""The daemon's main loop.

One thread runs every room's engine, the store and the publisher, so none of them needs a lock, and
the watchdog that it feeds stops being fed when any of them hangs. Sources only fill inboxes.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from gaitstream.config import Config
from gaitstream.daemon.erasing import carry_out_erasures
from gaitstream.daemon.notify import Notifier
from gaitstream.daemon.publisher import Publisher
from gaitstream.daemon.room import RoomRunner, runners_of
from gaitstream.errors import InputError
from gaitstream.events import Alert, Cycle, Event
from gaitstream.monitor import Monitor
from gaitstream.outputs.embedded import embedded_broker
from gaitstream.outputs.store import Store
from gaitstream.sources.feeds import check_files, start_feed
from gaitstream.sources.network import Receiver
from gaitstream.sources.simulator import crossing
from gaitstream.sources.walker import Walker

log = logging.getLogger(__name__)

TICK_S = 0.25
FIRST_CONNECTION_S = 2.0  # rooms wait this long, so that their first cycles have somewhere to go
SOURCES_STOP_S = 1.5


def warm_up(config: Config) -> None:
    """Load the model and compile the kernels now, not when the first person walks in."""
    anywhere = config.engine.model_copy(update={"working_area": None})
    monitor = Monitor(config.model_copy(update={"rooms": (), "engine": anywhere}))
    monitor.push(crossing(Walker.usual()))
    monitor.finish()


@dataclass(frozen=True)
class Rehearsal:
    """A run on a recording, for `replay --publish`. It stops with the recording and leaves no retained state."""

    source: str
    on_event: Callable[[Event], None]


class Daemon:
    def __init__(self, config: Config, rehearsal: Rehearsal | None = None) -> None:
        self._config, self._rehearsal = config, rehearsal
        self._wake = threading.Event()
        self._stopping = False
        self._notifier = Notifier()
        self._published: dict[str, tuple[Any, ...]] = {}

    def stop(self) -> None:
        """Safe in a signal handler, which may have interrupted the holder of any lock."""
        self._stopping = True

    def run(self, on_ready: Callable[[], None] = lambda: None) -> None:
        config = self._config
        for room in config.rooms:
            check_files(room, config.recordings)
        with ExitStack() as stack:
            self._store = Store(config.data_dir, config.store.retention_days)
            stack.callback(self._store.close)
            self._rooms = runners_of(
                config,
                self._store.state_of,
                self._wake.set,
                self._rehearsal.source if self._rehearsal else None,
            )
            receivers = {
                name: Receiver(runner.inbox).receive
                for name, runner in self._rooms.items()
                if runner.room.source == "network"
            }
            self._publisher = Publisher(config, self._store, receivers, self._wake.set)
            if config.mqtt is None:
                stack.enter_context(embedded_broker(config.embedded_broker.port))
            warm_up(config)
            self._connect()
            on_ready()
            self._serve()
            self._publisher.say_goodbye(leave_no_trace=self._rehearsal is not None)

    def _connect(self) -> None:
        connection = self._publisher.connection
        connection.start()
        deadline_s = time.monotonic() + FIRST_CONNECTION_S
        while not (connection.connected or connection.fault) and time.monotonic() < deadline_s:
            time.sleep(0.005)
        if self._rehearsal and not connection.connected:
            connection.stop()
            raise InputError(f"--publish: broker {connection.where}: {connection.fault or 'no answer'}")
        self._publisher.pump()

    def _serve(self) -> None:
        rooms = list(self._rooms.values())
        feeds = [
            start_feed(runner.room, runner.inbox, self._config.recordings)
            for runner in rooms
            if runner.room.source != "network"
        ]
        for runner in rooms:
            runner.begin()
        log.info("ready: monitoring %s", ", ".join(self._rooms))
        self._notifier.send(f"READY=1\nSTATUS=Monitoring {len(rooms)} room(s)")
        tick_at_s, stats_at_s = 0.0, time.monotonic() + self._config.stats_every_s
        while not self._stopping:
            self._wake.clear()
            events = [event for runner in rooms if runner.inbox for event in runner.work()]
            while self._publisher.acks:
                ack = self._publisher.acks.popleft()
                events += self._rooms[ack.room].acknowledge(ack.alert_id, ack.by, ack.accept)
            self._deliver(events)
            if (now_s := time.monotonic()) >= tick_at_s:
                tick_at_s = now_s + TICK_S
                self._tick()
            if now_s >= stats_at_s:
                stats_at_s = now_s + self._config.stats_every_s
                stats = {name: runner.stats() for name, runner in self._rooms.items()}
                self._publisher.stats(
                    {"storage": self._storage(), "events_lost": self._store.lost, "rooms": stats}
                )
            self._publisher.pump()
            if not any(runner.inbox for runner in rooms):
                self._wake.wait(max(0.0, min(tick_at_s, stats_at_s) - time.monotonic()))
        self._notifier.send("STOPPING=1")
        for runner in rooms:
            runner.inbox.close()
        self._deliver([event for runner in rooms for event in (*runner.work(), *runner.finish())])
        for runner in rooms:
            if runner.clips:
                runner.clips.close()
        deadline_s = time.monotonic() + SOURCES_STOP_S
        for feed in feeds:
            feed.join(max(0.0, deadline_s - time.monotonic()))

    def _tick(self) -> None:
        fault = self._publisher.connection.fault
        self._deliver([event for runner in self._rooms.values() for event in runner.check_sensor(fault)])
        self._store.upkeep()
        for name in carry_out_erasures(self._config, self._store, self._rooms):
            self._publish_state(self._rooms[name])
        self._publisher.courier.look_again()
        for name, runner in self._rooms.items():
            if self._published.get(name) != self._health(runner):
                self._publish_state(runner)
            if runner.clips:
                runner.clips.write_due()
        self._notifier.feed_watchdog()
        if self._rehearsal and all(runner.status == "ended" for runner in self._rooms.values()):
            self.stop()

    def _deliver(self, events: Sequence[Event]) -> None:
        """Store, then publish."""
        durable = []
        for event in events:
            if self._rehearsal:
                self._rehearsal.on_event(event)
            if isinstance(event, Cycle):
                self._publisher.cycle(event)
                continue
            durable.append(event)
            if isinstance(event, Alert):
                log.warning("room %s: %s %s: %s", event.room, event.kind, event.state, event.message)
                for sensor in self._config.sensors_of(event.room):
                    if clips := self._rooms[sensor.name].clips:
                        clips.want(event)
        if changed := {event.room: self._rooms[event.room] for event in durable}:
            for name, runner in changed.items():
                self._store.add_days(name, runner.diaries())
            self._store.add(durable, {name: runner.saved_state() for name, runner in changed.items()})
        for name, runner in changed.items():
            self._publisher.courier.look_again(name)
            self._publish_state(runner)

    def _storage(self) -> dict[str, str | None]:
        return {"fault": self._store.fault, "damaged_file": self._store.damaged_file}

    def _health(self, runner: RoomRunner) -> tuple[Any, ...]:
        return runner.status, runner.cause, self._store.fault, self._store.damaged_file

    def _publish_state(self, runner: RoomRunner) -> None:
        self._published[runner.room.name] = self._health(runner)
        self._publisher.state(runner.room.name, {**runner.public_state(), "storage": self._storage()})
