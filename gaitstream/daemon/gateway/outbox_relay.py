"""Takes events from the outbox to the broker, and nothing out of the outbox without a successful answer.

Each room has one event in flight at a time, so its events arrive in order. A topic that the broker
refuses is set aside for a while, so that forbidden walks cannot hold up an alert.

A broker answers before it has written anything to disk. An event therefore stays in the outbox until
the broker has outlived its answer by `resend_s`, and is sent again if the connection breaks sooner:
unless the delivery probe shows that it still has it, and only so many times.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from gaitstream.daemon.gateway.resend_window import ResendWindow
from gaitstream.mqtt.client.connection import Connection, PublishId, PublishResult
from gaitstream.mqtt.client.delivery_probe import DeliveryProbe
from gaitstream.mqtt.topics import Topics
from gaitstream.store.database import EventRow, TopicKey
from gaitstream.store.outbox import Outbox

log = logging.getLogger(__name__)

STORED_TYPES = ("walk", "movement", "alert")
MAX_IN_FLIGHT = 16  # the connection holds back those that the broker has no room for
REFUSED_RETRY_S = 5.0
RESULT_WAIT_S = 30.0
MAX_COPIES = 3  # of one event, accepted by a broker that may well have them all
MAX_LOST_COPIES = 10  # where the delivery probe shows that the broker lost each
PROBE_EVERY_S = 0.1


@dataclass
class OutboxRelay:
    """Publishes the outbox's events, and marks them delivered once they are safe with the broker."""

    outbox: Outbox
    connection: Connection
    topics: Topics
    resend_s: float
    clock: Callable[[], float] = time.monotonic
    probe: DeliveryProbe | None = None

    def __post_init__(self) -> None:
        self._refused: dict[TopicKey, tuple[float, str]] = {}  # until when, and why
        self._in_flight: dict[PublishId, tuple[EventRow, float]] = {}
        self._window = ResendWindow()
        self._probe_at_s = 0.0
        self._probe_unread = self._probe_stale = False
        self._rooms_to_try: dict[str, None] = {}  # an ordered set, so that rooms take turns
        self._renumbered = self.outbox.restarts
        self.restart()

    @property
    def depth(self) -> int:
        """How many events the broker has not accepted yet."""
        return max(0, self.outbox.waiting.total() - len(self._window))

    @property
    def busy(self) -> bool:
        return bool(self._in_flight)

    @property
    def refusals(self) -> dict[str, str]:
        """The broker's reason for each topic that it refuses."""
        return {self.topics.of_room(*key): refusal for key, (_, refusal) in self._refused.items()}

    def restart(self) -> None:
        """Begin again at the front of the outbox, as after a broken connection."""
        self._in_flight.clear()
        self._window.clear()
        self._probe_unread = True
        self._probe_stale = False
        self._refused = {key: (0.0, refusal) for key, (_, refusal) in self._refused.items()}
        self.schedule()

    def schedule(self, room: str | None = None) -> None:
        """Have the next `send` look at a room, or at all that have events waiting."""
        rooms = [room] if room else [key[0] for key, count in self.outbox.waiting.items() if count]
        self._rooms_to_try.update(dict.fromkeys(rooms))

    def on_result(self, result: PublishResult) -> None:
        """Handle the broker's answer to a message. Those that others published are ignored."""
        if not (sent := self._in_flight.pop(result.publish_id, None)):
            return
        row = sent[0]
        if result.refusal:
            if row.topic not in self._refused:
                topic = self.topics.of_room(*row.topic)
                log.error("the broker refused %s: %s; its events stay in the outbox", topic, result.refusal)
            self._refused[row.topic] = self.clock() + REFUSED_RETRY_S, result.refusal
        else:
            self._refused.pop(row.topic, None)
            max_copies = MAX_LOST_COPIES if self.probe and self.probe.confirmed else MAX_COPIES
            if self._window.count_copy(row) >= max_copies and row.topic not in self._window.newest:
                self._window.forget_copies(row.seq)
                self.outbox.mark_delivered(row.topic, row.seq)
            else:
                self._window.add(row, self.clock())
                self._probe_stale = True
        self.schedule(row.room)

    def confirm_delivered(self, final: bool = False) -> None:
        """Mark as delivered what the broker accepted over `resend_s` ago. Call it when it has just answered.

        `final` is for shutting down, when nothing can be sent again: all that it accepted counts, and the
        delivery probe is deleted.
        """
        self._restart_if_renumbered()
        for key, seq in self._window.take_until(self.clock() - (0 if final else self.resend_s)):
            self.outbox.mark_delivered(key, seq)
        if final and self.probe and (self.probe.confirmed or self._probe_at_s):
            self.connection.publish(self.probe.topic, b"", qos=1, retain=True)

    def send(self) -> None:
        """Publish the next event of each scheduled room, and keep the delivery probe up to date."""
        self._restart_if_renumbered()
        if self.probe and self._probe_unread and self.connection.connected:
            self._read_probe(self.probe)
        for sent_id, (_, sent_s) in list(self._in_flight.items()):
            if self.clock() - sent_s > RESULT_WAIT_S:
                self.on_result(PublishResult(sent_id, "no answer"))
        while self._rooms_to_try and self.connection.connected and len(self._in_flight) < MAX_IN_FLIGHT:
            room = next(iter(self._rooms_to_try))
            del self._rooms_to_try[room]
            if any(sent.room == room for sent, _ in self._in_flight.values()):
                continue
            if not (row := self._next_event(room)):
                continue
            if publish_id := self.connection.publish(self.topics.of_room(*row.topic), row.payload, qos=1):
                self._in_flight[publish_id] = row, self.clock()
        if self.probe:
            self._write_probe(self.probe)

    def _read_probe(self, probe: DeliveryProbe) -> None:
        """Skip the events that the delivery probe shows the broker to have.

        They may not be on its disk yet, so they wait out `resend_s` again.
        """
        self._probe_unread = False
        for room, kind, seq, event_id in probe.last_accepted:
            key = room, kind
            last = self.outbox.first_after(key, seq - 1) if self.outbox.waiting[key] else None
            if last and last.id == event_id:
                while (row := self._first_unsent(key)) and row.seq <= last.seq:
                    self._window.add(row, self.clock())

    def _write_probe(self, probe: DeliveryProbe) -> None:
        newest = self._window.newest
        if self._probe_stale and newest and probe.usable and self.clock() >= self._probe_at_s:
            self._probe_stale = False
            self._probe_at_s = self.clock() + PROBE_EVERY_S
            self.connection.publish(probe.topic, probe.encode(newest.values()), qos=1, retain=True)

    def _first_unsent(self, key: TopicKey) -> EventRow | None:
        newest = self._window.newest.get(key)
        return self.outbox.first_after(key, newest.seq if newest else 0)

    def _restart_if_renumbered(self) -> None:
        """Forget all sequence numbers if the store has changed them."""
        if self._renumbered != self.outbox.restarts:
            self._renumbered = self.outbox.restarts
            self._window = ResendWindow()
            self.restart()

    def _next_event(self, room: str) -> EventRow | None:
        """A room's oldest unsent event, on a topic that is not set aside."""
        keys = [(room, kind) for kind in STORED_TYPES if self.outbox.waiting[room, kind]]
        rows = [self._first_unsent(key) for key in keys if self._refused.get(key, (0.0,))[0] <= self.clock()]
        return min(filter(None, rows), default=None)
