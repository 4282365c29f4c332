"""The daemon's main loop.

One thread runs the broker's socket, every room's engine and the store, so none of them needs a lock, and
the watchdog that it feeds stops being fed when any of them hangs. Sources only fill inboxes.
"""

from __future__ import annotations

import gc
import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import cycle

from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.commands import Query, Request
from gaitstream.daemon.gateway.mqtt_gateway import MqttGateway
from gaitstream.daemon.gateway.queries import QueryHandler
from gaitstream.daemon.notifier import Notifier
from gaitstream.daemon.site import Site
from gaitstream.daemon.systemd import SystemdNotifier
from gaitstream.errors import InputError
from gaitstream.events import Alert, Event
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.mqtt.broker.embedded import embedded_broker
from gaitstream.mqtt.client.wakeup import Wakeup
from gaitstream.sources.feeds import frame_handlers, source_of, start_feed
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)

TICK_S = 0.25
LATE_S = 0.04  # a look may wait for the next frame, which saves waking for it
ROOMS_PER_CHECK = 20  # then the frames have their turn again
FIRST_CONNECTION_S = 2.0  # rooms wait this long, so that their first cycles have somewhere to go
SOURCES_STOP_S = 1.5


def warm_up(config: Config) -> None:
    """Load the model and compile the kernels now, not when the first person walks in."""
    anywhere = config.engine.model_copy(update={"working_area": None})
    monitor = RoomMonitor(config.model_copy(update={"rooms": (), "engine": anywhere}))
    monitor.push(crossing(Walker.usual()))
    monitor.finish()


@dataclass(frozen=True)
class Rehearsal:
    """A run for `replay --publish`. It says what it is, tells no phone, and leaves no state."""

    source: str
    on_event: Callable[[Event], None]

    def marked(self, event: Event) -> Event:
        if isinstance(event, Alert):
            evidence = {**event.evidence, "rehearsal": True}
            event = replace(event, message=f"Rehearsal: {event.message}", evidence=evidence)
        self.on_event(event)
        return event


class Daemon:
    def __init__(
        self, config: Config, rehearsal: Rehearsal | None = None, sources: Mapping[str, Source] = {}
    ) -> None:
        """`sources` take the place of the configured ones, by room."""
        self._sources = {room.name: source_of(room) for room in config.rooms} | dict(sources)
        quiet = dict.fromkeys(("heartbeat_url", "heartbeat_url_file", "heartbeat_url_env")) | {"notify": ()}
        self._config = config.model_copy(update=quiet) if rehearsal else config
        self._rehearsal = rehearsal
        self._stopping = False
        self._notifier = SystemdNotifier()

    def stop(self) -> None:
        """Safe in a signal handler, which may have interrupted the holder of any lock."""
        self._stopping = True

    def run(self, on_ready: Callable[[], None] = lambda: None) -> None:
        config = self._config
        rehearsal = self._rehearsal
        for source in self._sources.values():
            source.check(config.recordings)
        self._outreach = Notifier(config)
        with ExitStack() as stack:
            self._doorbell = Wakeup()
            self._thread_id = threading.get_ident()
            stack.callback(self._doorbell.close)
            self._site = site = (
                Site(config, self._wake, source=rehearsal.source, on_event=rehearsal.marked)
                if rehearsal
                else Site(config, self._wake)
            )
            stack.callback(site.store.close)
            self._outreach.start(site)
            self._answers = stack.enter_context(closing(QueryHandler(config, self._wake, time.time)))
            receivers = frame_handlers(config.rooms, {name: room.inbox for name, room in site.rooms.items()})
            self._publisher = MqttGateway(
                config, site.store.outbox, receivers, self._doorbell, bool(rehearsal)
            )
            site.on_cycle = self._publisher.publish_unstored  # at once, since it waits for no disk
            if config.mqtt is None:
                stack.enter_context(embedded_broker(config.embedded_broker.port))
            warm_up(config)
            self._connect()
            on_ready()
            try:
                self._serve()
            except BaseException:
                if rehearsal:  # Ctrl+C, or `| head`
                    self._publisher.shut_down()
                raise
            self._publisher.shut_down()
            self._outreach.stop()
            self._note_withdrawals()

    def _connect(self) -> None:
        connection = self._publisher.connection
        connection.start()
        deadline_s = time.monotonic() + FIRST_CONNECTION_S
        while not (connection.connected or connection.fault) and time.monotonic() < deadline_s:
            connection.poll(0.005)
        if self._rehearsal and not connection.connected:
            connection.stop()
            raise InputError(f"--publish: broker {connection.address}: {connection.fault or 'no answer'}")
        self._publisher.process()

    def _serve(self) -> None:
        site = self._site
        feeds = [
            start_feed(self._sources[name], name, runner.inbox, self._config.recordings)
            for name, runner in site.rooms.items()
        ]
        for runner in site.rooms.values():
            runner.start()
        log.info("ready: monitoring %s", ", ".join(site.rooms))
        self._notifier.send(f"READY=1\nSTATUS=Monitoring {len(site.rooms)} room(s)")
        self._loop()
        self._notifier.send("STOPPING=1")
        site.stop()
        self._hand_over()
        deadline_s = time.monotonic() + SOURCES_STOP_S
        for feed in feeds:
            feed.join(max(0.0, deadline_s - time.monotonic()))

    def _loop(self) -> None:
        site = self._site
        publisher = self._publisher
        names = list(self._site.rooms)
        groups = [names[first : first + ROOMS_PER_CHECK] for first in range(0, len(names), ROOMS_PER_CHECK)]
        turns = cycle(groups)
        look_at_s = 0.0
        step_s = TICK_S / len(groups)
        self._stats_at_s = time.monotonic() + self._config.stats_every_s
        gc.freeze()  # or a full collection would stop every room to look through numba's objects
        while not self._stopping:
            self._wait(min(look_at_s, self._stats_at_s))
            group = next(turns) if (now_s := time.monotonic()) >= look_at_s else None
            if group:
                look_at_s = max(look_at_s + step_s, now_s)
                site.wake(group)
            site.process_frames()
            while publisher.commands:
                self._grant(publisher.commands.popleft())
            while self._answers.replies:
                publisher.publish_reply(*self._answers.replies.popleft())
            if group:
                site.check_rooms(group, publisher.connection.fault)
            if ticks := group is groups[-1]:
                self._tick()
            if reports := now_s >= self._stats_at_s:
                self._report(now_s)
            if self._hand_over() or ticks or reports or publisher.has_connection_events:
                publisher.process()

    def _report(self, now_s: float) -> None:
        site = self._site
        self._stats_at_s = now_s + self._config.stats_every_s
        own = {"storage": site.storage(), "events_lost": site.store.outbox.lost, **self._outreach.stats()}
        self._publisher.publish_stats(
            {**own, "rooms": {name: room.stats() for name, room in site.rooms.items()}}
        )

    def _grant(self, wish: Request) -> None:
        if isinstance(wish, Query):
            sensors = self._config.sensors_of(wish.room) if wish.what == "clip" else ()
            self._answers.submit(wish, {each.name: self._site.rooms[each.name].floor() for each in sensors})
        else:
            self._site.command(wish)

    def _wait(self, until_s: float) -> None:
        """Waking costs more than an empty frame does, so while all rooms are empty the socket is let fill."""
        connection = self._publisher.connection
        wait_s = max(0.0, until_s - time.monotonic())
        site = self._site
        if site.ready:
            connection.poll(0.0)
        elif not all(runner.inbox.idle for runner in site.rooms.values()) or self._publisher.busy:
            connection.poll(wait_s + LATE_S if wait_s and len(site.rooms) <= ROOMS_PER_CHECK else wait_s)
        elif not connection.poll(0.0):
            time.sleep(wait_s)

    def _wake(self) -> None:
        if threading.get_ident() != self._thread_id:
            self._doorbell.set()

    def _tick(self) -> None:
        self._site.maintain()
        self._outreach.tick(self._publisher.connection.connected)
        self._publisher.relay.schedule()
        self._note_withdrawals()
        for room in self._site.retired:
            self._publisher.withdraw(room)
        self._notifier.feed_watchdog()
        if self._rehearsal and all(runner.status == "ended" for runner in self._site.rooms.values()):
            self.stop()

    def _note_withdrawals(self) -> None:
        for room in self._site.retired & self._publisher.withdrawn:
            self._site.mark_withdrawn(room)

    def _hand_over(self) -> bool:
        """Returns whether there is now something to pump."""
        site = self._site
        publisher = self._publisher
        if site.publish_only:
            for event in site.publish_only:
                publisher.publish_unstored(event)
            site.publish_only.clear()
        if not site.changed:
            return False
        for room in site.changed:
            publisher.relay.schedule(room)
            publisher.publish_state(room, site.state(room))
        site.changed.clear()
        return True
