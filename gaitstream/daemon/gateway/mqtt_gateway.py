"""Everything that the daemon says to the broker, and hears from it. Used from the main thread alone."""

from __future__ import annotations

import hashlib
import json
import logging
import time
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.commands import Query, Request, parse_ack, parse_request
from gaitstream.daemon.gateway.outbox_relay import OutboxRelay
from gaitstream.daemon.gateway.queries import error_reply
from gaitstream.events import SCHEMA, Event, rfc3339, to_json
from gaitstream.monitor.state import RoomState
from gaitstream.mqtt import home_assistant
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import (
    Connected,
    Connection,
    ConnectionEvent,
    Handler,
    PublishId,
    PublishResult,
)
from gaitstream.mqtt.client.wakeup import Wakeup
from gaitstream.mqtt.topics import Topics
from gaitstream.store.outbox import Outbox

log = logging.getLogger(__name__)

MAX_WAITING_COMMANDS = 256
MAX_UNSENT_CYCLES = 1000
MAX_UNANSWERED = 3  # beside the courier's, within the 20 that brokers allow
SHUTDOWN_WAIT_S = 3.0
STATUS_EVERY_S = 60.0  # a cluster's node can keep a late will that we never hear
REHEARSAL_ENDING = b'"rehearsal":true}'


class MqttGateway:
    def __init__(
        self,
        config: Config,
        outbox: Outbox,
        frame_handlers: Mapping[str, Handler],
        doorbell: Wakeup,
        rehearsal: bool = False,
    ) -> None:
        self._config = config
        self._rehearsal = rehearsal
        self._leaving = False
        self._withdrawing: dict[str, set[str]] = {}  # by room, the topics not yet known to be empty
        self.topics = topics = Topics(config.site, config.instance)
        self.commands: deque[Request] = deque()
        self._news: deque[ConnectionEvent] = deque()
        self._announce = False
        self._status_at_s = time.monotonic() + STATUS_EVERY_S
        # Of a state only the newest matters, so these replace each other while they wait.
        self._latest: dict[str, tuple[str, bool]] = {}
        self._states: dict[str, str] = {}
        self._unanswered: dict[PublishId, str] = {}
        self._unsent_cycles: set[PublishId] = set()
        self._refused: dict[str, str] = {}
        self.cycles_dropped = 0
        subscriptions = {
            topics.of_room(room, "frames"): (0, handler) for room, handler in frame_handlers.items()
        }
        for room in config.rooms:
            subscriptions[topics.of_room(room.name, "ack")] = 1, partial(self._on_ack, room.name)
            subscriptions[topics.of_room(room.name, "request")] = 1, partial(self._on_request, room.name)
        if not rehearsal:
            subscriptions[topics.status] = 0, self._on_status
            for room in config.rooms:
                subscriptions[topics.of_room(room.name, "state")] = 0, partial(self._on_state, room.name)
        if config.home_assistant.enabled:
            subscriptions[home_assistant.birth_topic(config.home_assistant.prefix)] = 0, self._on_birth
        # The same after a restart, so the old connection's will is sent before the new "online";
        # different between daemons, which would otherwise evict each other.
        identity = json.dumps([config.site, config.instance, sorted(room.name for room in config.rooms)])
        client_id = f"gaitstream-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"
        settings = broker_settings(config)
        self.connection = Connection(
            settings,
            client_id,
            self._on_news,
            will_topic=topics.status,
            subscriptions=subscriptions,
            doorbell=doorbell,
        )
        receipt = self.connection.enable_delivery_probe(topics)
        self.relay = OutboxRelay(outbox, self.connection, topics, settings.resend_s, receipt=receipt)

    def _on_news(self, news: ConnectionEvent) -> None:
        self._news.append(news)

    def _on_ack(self, room: str, payload: bytes) -> None:
        try:
            self._keep(parse_ack(room, payload), 2 * MAX_WAITING_COMMANDS)  # so requests cannot crowd it out
        except ValueError as error:
            log.warning("room %s: ignored an acknowledgement: %s", room, error)

    def _on_request(self, room: str, payload: bytes) -> None:
        try:
            self._keep(parse_request(room, payload), MAX_WAITING_COMMANDS)
        except ValueError as error:
            log.warning("room %s: ignored a request: %s", room, error)

    def _keep(self, wish: Request | None, most: int) -> None:
        if wish and len(self.commands) < most:
            self.commands.append(wish)

    def _on_birth(self, payload: bytes) -> None:
        if payload == b"online":
            self._announce = True

    def _on_status(self, payload: bytes) -> None:
        """Another daemon has stopped under our name, or the will of our last run has come late."""
        if payload != b"online" and not self._leaving:
            log.warning(
                "%s was set offline; if the site has two daemons, give each an `instance`", self.topics.status
            )
            self._latest[self.topics.status] = "online", True

    def _on_state(self, room: str, payload: bytes) -> None:
        """A daemon that had this room before has withdrawn it, or a rehearsal has taken its place."""
        if (not payload or payload.endswith(REHEARSAL_ENDING)) and not self._leaving:
            self._announce_room(room)

    def withdraw(self, room: str) -> None:
        """Have the broker and Home Assistant forget a room. Asking again changes nothing."""
        if room not in self._withdrawing:
            self._withdrawing[room] = {self.topics.of_room(room, "state")}
            if (settings := self._config.home_assistant).enabled:
                self._withdrawing[room].add(home_assistant.discovery(settings.prefix, self.topics, room)[0])
            self._send_withdrawal(room)

    def _send_withdrawal(self, room: str) -> None:
        """The state goes last: a daemon that has the room now answers that, with its device too."""
        state = self.topics.of_room(room, "state")
        self._latest.update(dict.fromkeys(sorted(self._withdrawing[room], key=state.__eq__), ("", True)))

    @property
    def withdrawn(self) -> set[str]:
        return {room for room, topics in self._withdrawing.items() if not topics}

    def publish_unstored(self, event: Event) -> None:
        """At most once: a cycle is only of use at the time, and of an erased alert nothing may be kept."""
        topic = self.topics.of_room(event.room, event.type)
        ticket = None
        if event.type == "alert":
            self.connection.publish(topic, event.to_json(), qos=1)
            return
        if len(self._unsent_cycles) < MAX_UNSENT_CYCLES:
            ticket = self.connection.publish(topic, event.to_json())
        if ticket:
            self._unsent_cycles.add(ticket)
        else:
            self.cycles_dropped += 1

    def publish_reply(self, question: Query, payload: str) -> None:
        """At most once: whoever asked can ask again."""
        topic = self.topics.of_room(question.room, question.what)
        if self.connection.limits.refusal(topic, payload.encode(), 0):
            payload = error_reply(question, f"The {question.what} is larger than the broker allows.")
        self.connection.publish(topic, payload)

    def publish_state(self, room: str, state: RoomState) -> None:
        if self._rehearsal:
            state.rehearsal = True
        topic = self.topics.of_room(room, "state")
        self._states[topic] = self._payload(state.to_dict())
        self._latest[topic] = self._states[topic], True

    def publish_stats(self, stats: Mapping[str, Any]) -> None:
        delivery = {
            "every_s": self._config.stats_every_s,
            "outbox_depth": self.relay.depth,
            "cycles_dropped": self.cycles_dropped,
            "refused": self._refused | self.relay.refusals,
        }
        self._latest[self.topics.stats] = self._payload({**delivery, **stats}), False

    @staticmethod
    def _payload(content: Mapping[str, Any]) -> str:
        text = to_json({"schema": SCHEMA, "time": rfc3339(time.time()), **content})
        if "\\ud" not in text:
            return text
        # Half a surrogate pair, as from an old acknowledgement, makes strict parsers refuse it all.
        return to_json(json.loads(json.dumps(json.loads(text), ensure_ascii=False).encode(errors="replace")))

    @property
    def has_connection_events(self) -> bool:
        return bool(self._news or self._announce)

    @property
    def busy(self) -> bool:
        return bool(self._latest or self._unanswered or self.relay.busy)

    def process(self) -> None:
        """Act on the broker's answers, and send what can be sent."""
        while self._news:
            news = self._news.popleft()
            if isinstance(news, PublishResult):
                self._answered(news)
                continue
            self.relay.restart()
            self._unanswered.clear()
            self._unsent_cycles.clear()
            if isinstance(news, Connected):
                self._latest = {self.topics.status: ("online", True)}
                for room in self._withdrawing:
                    self._send_withdrawal(room)
                self._announce = True
        if (now_s := time.monotonic()) >= self._status_at_s and not self._leaving:
            self._status_at_s = now_s + STATUS_EVERY_S
            self._latest[self.topics.status] = "online", True
        if self._announce:
            self._announce = False
            for entry in self._config.rooms:
                self._announce_room(entry.name)
        while self._latest and self.connection.connected and len(self._unanswered) < MAX_UNANSWERED:
            topic = next(iter(self._latest))
            payload, retain = self._latest.pop(topic)
            if ticket := self.connection.publish(topic, payload, qos=1, retain=retain):
                self._unanswered[ticket] = topic
        self.relay.send()

    def _announce_room(self, room: str) -> None:
        if (settings := self._config.home_assistant).enabled:
            topic, payload = home_assistant.discovery(settings.prefix, self.topics, room)
            self._latest[topic] = payload, False
        if (topic := self.topics.of_room(room, "state")) in self._states:
            self._latest[topic] = self._states[topic], True

    def _answered(self, answer: PublishResult) -> None:
        if answer.publish_id in self._unsent_cycles:
            self._unsent_cycles.remove(answer.publish_id)
            return
        if topic := self._unanswered.pop(answer.publish_id, None):
            if not answer.refusal:
                self._refused.pop(topic, None)
                for topics in self._withdrawing.values():
                    topics.discard(topic)
            elif topic not in self._refused:
                self._refused[topic] = answer.refusal
                log.error("the broker refused %s: %s", topic, answer.refusal)
        self.relay.on_result(answer)
        self.relay.confirm_delivered()

    def shut_down(self) -> None:
        """Deliver what time allows. A clean disconnect does not send the will, so say "offline" first."""
        self._leaving = True
        self._drain(SHUTDOWN_WAIT_S)
        # Before the last awaited message: a broker that answers into a closed socket sends the will.
        if self.connection.connected:
            self.relay.confirm_delivered(for_good=True)
        self._latest = {self.topics.status: ("offline", True)}
        self._drain(1.0)
        if self._rehearsal:  # an empty message deletes a retained one
            self._latest = dict.fromkeys((*self._states, self.topics.status), ("", True))
            self._drain(1.0)
        self.connection.stop()

    def _drain(self, wait_s: float) -> None:
        deadline_s = time.monotonic() + wait_s
        while self.connection.connected and time.monotonic() < deadline_s:
            self.process()
            if not self.busy:
                return
            self.connection.poll(0.02)
