"""Takes events from the outbox to the broker, and nothing out of the outbox without a successful answer.

Each room has one event under way at a time, so its events arrive in order. A topic that the broker
refuses is set aside for a while, so that forbidden walks cannot hold up an alert.

A broker answers before it has written anything to disk. An event therefore stays in the outbox until
the broker has outlived its answer by `resend_s`, and is sent again if the connection breaks sooner:
unless the broker's receipt shows that it still has it, and only so many times.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from gaitstream.daemon.gateway.resend_window import ResendWindow
from gaitstream.mqtt.client.connection import Connection, PublishId, PublishResult
from gaitstream.mqtt.client.delivery_probe import DeliveryProbe
from gaitstream.mqtt.topics import Topics
from gaitstream.store.database import EventRow, TopicKey
from gaitstream.store.outbox import Outbox

log = logging.getLogger(__name__)

MAX_IN_FLIGHT = 16  # the connection holds back those that the broker has no room for
REFUSED_RETRY_S = 5.0
ANSWER_WAIT_S = 30.0
MAX_COPIES = 3  # of one event, accepted by a broker that may well have them all
MAX_FORGOTTEN_COPIES = 10  # where receipts show that it lost each
PROBE_EVERY_S = 0.1


class OutboxRelay:
    def __init__(
        self,
        outbox: Outbox,
        connection: Connection,
        topics: Topics,
        resend_s: float,
        clock: Callable[[], float] = time.monotonic,
        receipt: DeliveryProbe | None = None,
    ) -> None:
        self._outbox = outbox
        self._connection = connection
        self._topics = topics
        self._resend_s = resend_s
        self._clock = clock
        self._refused: dict[TopicKey, tuple[float, str]] = {}  # until when, and why
        self._under_way: dict[PublishId, tuple[EventRow, float]] = {}
        self._unsaved = ResendWindow()
        self._receipt = receipt
        self._receipt_at_s = 0.0
        self._receipt_unread = self._receipt_stale = False
        self._rooms_to_try: dict[str, None] = {}  # an ordered set, so that rooms take turns
        self._renumbered = outbox.renumbered
        self.restart()

    @property
    def depth(self) -> int:
        """Events that the broker has not accepted yet."""
        return max(0, self._outbox.waiting.total() - len(self._unsaved))

    @property
    def busy(self) -> bool:
        return bool(self._under_way)

    @property
    def refusals(self) -> dict[str, str]:
        return {self._topics.of_room(*lane): reason for lane, (_, reason) in self._refused.items()}

    def restart(self) -> None:
        """After a broken connection: begin again at the front of the outbox."""
        self._under_way.clear()
        self._unsaved.clear()
        self._receipt_unread = True
        self._receipt_stale = False
        self._refused = {lane: (0.0, reason) for lane, (_, reason) in self._refused.items()}
        self.schedule()

    def schedule(self, room: str | None = None) -> None:
        rooms = [room] if room else [lane[0] for lane, count in self._outbox.waiting.items() if count]
        self._rooms_to_try.update(dict.fromkeys(rooms))

    def on_result(self, answer: PublishResult) -> None:
        if not (sent := self._under_way.pop(answer.publish_id, None)):
            return
        row = sent[0]
        if answer.refusal:
            if row.topic not in self._refused:
                topic = self._topics.of_room(*row.topic)
                log.error("the broker refused %s: %s; its events stay in the outbox", topic, answer.refusal)
            self._refused[row.topic] = self._clock() + REFUSED_RETRY_S, answer.refusal
        else:
            self._refused.pop(row.topic, None)
            most = MAX_FORGOTTEN_COPIES if self._receipt and self._receipt.proven else MAX_COPIES
            if self._unsaved.count_copy(row) >= most and row.topic not in self._unsaved.newest:
                self._unsaved.forget_copies(row.seq)
                self._outbox.mark_delivered(row.topic, row.seq)
            else:
                self._unsaved.add(row, self._clock())
                self._receipt_stale = True
        self.schedule(row.room)

    def confirm_delivered(self, for_good: bool = False) -> None:
        """The broker has just answered something. `for_good`: we are leaving, and cannot send again."""
        self._follow_store()
        for lane, seq in self._unsaved.take_until(self._clock() - (0 if for_good else self._resend_s)):
            self._outbox.mark_delivered(lane, seq)
        if for_good and self._receipt and (self._receipt.proven or self._receipt_at_s):
            self._connection.publish(self._receipt.topic, b"", qos=1, retain=True)

    def send(self) -> None:
        self._follow_store()
        if self._receipt and self._connection.connected:
            self._read_receipt(self._receipt)
        for ticket, (_, sent_s) in list(self._under_way.items()):
            if self._clock() - sent_s > ANSWER_WAIT_S:
                self.on_result(PublishResult(ticket, "no answer"))
        while self._rooms_to_try and self._connection.connected and len(self._under_way) < MAX_IN_FLIGHT:
            room = next(iter(self._rooms_to_try))
            del self._rooms_to_try[room]
            if any(sent.room == room for sent, _ in self._under_way.values()) or not (
                due := self._next(room)
            ):
                continue
            if issued := self._connection.publish(self._topics.of_room(*due.topic), due.payload, qos=1):
                self._under_way[issued] = due, self._clock()
        if self._receipt:
            self._write_receipt(self._receipt)

    def _read_receipt(self, receipt: DeliveryProbe) -> None:
        """What the broker has may not be on its disk yet, so it waits out `resend_s` again."""
        if not self._receipt_unread:
            return
        self._receipt_unread = False
        waiting = self._outbox.waiting
        for room, kind, seq, event_id in receipt.held:
            lane = room, kind
            last = self._outbox.first_after(lane, seq - 1) if waiting[lane] else None
            if last and last.id == event_id:
                while (row := self._first_unsent(lane)) and row.seq <= last.seq:
                    self._unsaved.add(row, self._clock())

    def _write_receipt(self, receipt: DeliveryProbe) -> None:
        newest = self._unsaved.newest
        if self._receipt_stale and newest and receipt.usable and self._clock() >= self._receipt_at_s:
            self._receipt_stale = False
            self._receipt_at_s = self._clock() + PROBE_EVERY_S
            self._connection.publish(receipt.topic, receipt.encode(newest.values()), qos=1, retain=True)

    def _first_unsent(self, lane: TopicKey) -> EventRow | None:
        newest = self._unsaved.newest.get(lane)
        return self._outbox.first_after(lane, newest.seq if newest else 0)

    def _follow_store(self) -> None:
        if self._renumbered != self._outbox.renumbered:
            self._renumbered = self._outbox.renumbered
            self._unsaved = ResendWindow()
            self.restart()

    def _next(self, room: str) -> EventRow | None:
        lanes = [(room, kind) for kind in ("walk", "alert") if self._outbox.waiting[room, kind]]
        rows = [
            self._first_unsent(lane) for lane in lanes if self._refused.get(lane, (0.0,))[0] <= self._clock()
        ]
        return min(filter(None, rows), default=None)
