"""amqtt's broker, with the sessions that MQTT 3.1.1 asks for.

amqtt parses the packets, and keeps the subscriptions and last wills. Its delivery is
replaced, because it forgets anonymous sessions, drops a message that is unanswered after 5 s, sends at the
subscriber's QoS whatever the publisher's, and queues without bound. Here each client has a bounded
mailbox, from which one message is under way at a time. amqtt also enforces no keep-alive, and leaves a
replaced connection open, whose last will then arrives after its successor's "online".
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from amqtt.broker import Broker, RetainedApplicationMessage
from amqtt.errors import AMQTTError
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.mqtt.publish import PublishPacket
from amqtt.session import ApplicationMessage, Session

from gaitstream.mqtt.broker.client_socket import ClientSocket
from gaitstream.mqtt.broker.subscriber_queue import QueuedMessage, SubscriberQueue

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 256  # Windows can wait on 512 sockets
MAX_AWAY = 32  # sessions; then the one that left first is forgotten
KEEPALIVE_GRACE = 1.5  # MQTT 3.1.1, 3.1.2.10


class _ForwardingQueue(asyncio.Queue[ApplicationMessage]):
    """In place of a client's queue of arrivals, whose content amqtt drops when the client leaves."""

    def __init__(self, accept: Callable[[ApplicationMessage], None]) -> None:
        super().__init__()
        self._accept = accept

    def put_nowait(self, item: ApplicationMessage) -> None:
        self._accept(item)


class SessionBroker(Broker):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._clients: dict[ClientSocket, str | None] = {}  # every connection, with its id once that is known
        self._mailboxes: dict[str, SubscriberQueue] = {}
        self._listening: set[str] = set()
        self._warned_of_mqtt_5 = False

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        link = ClientSocket(reader, writer)
        self._clients[link] = None
        watch = asyncio.create_task(link.abort_when_silent())
        try:
            if len(self._clients) <= MAX_CONNECTIONS:
                await self.external_connected(link, link, "default")
        except Exception:  # amqtt raises whatever a malformed packet happens to cause
            log.debug("embedded broker: a client was dropped", exc_info=True)
        finally:
            watch.cancel()
            link.abort()
            if (client_id := self._clients.pop(link)) is not None:
                await self._put_away(client_id)
            link.ended.set()
        if link.speaks_mqtt_5 and not self._warned_of_mqtt_5:
            self._warned_of_mqtt_5 = True
            log.warning(
                "embedded broker: a client asked for MQTT 5, and it has only 3.1.1. One that cannot fall "
                "back, such as Home Assistant from 2027.1, needs Mosquitto and an [mqtt] table"
            )

    def abort_all(self) -> None:
        for link in self._clients:
            link.abort()

    async def _put_away(self, client_id: str) -> None:
        self._mailboxes[client_id] = mailbox = self._mailboxes.pop(client_id)  # the last to have left
        if not mailbox.persistent:
            await self._forget(client_id)
        present = set(self._clients.values())
        for oldest in [each for each in self._mailboxes if each not in present][:-MAX_AWAY]:
            log.warning("embedded broker: too many clients are away; forgetting %r", oldest)
            await self._forget(oldest)

    async def _forget(self, client_id: str) -> None:
        self._mailboxes.pop(client_id, None)
        await self._delete_session(client_id)

    async def _session_monitor(self) -> None:
        """amqtt's sweep for ended sessions, which `_put_away` replaces."""

    async def _authenticate(self, _session: Session, _listener: Any) -> bool:
        return True

    async def _initialize_client_session(
        self, link: ClientSocket, *_: Any
    ) -> tuple[BrokerProtocolHandler, Session]:
        handler, session = await BrokerProtocolHandler.init_from_connect(link, link, self.plugins_manager)
        client_id = session.client_id
        while replaced := next((old for old, name in self._clients.items() if name == client_id), None):
            replaced.abort()
            await replaced.ended.wait()
        session.parent = int(not session.clean_session and client_id in self._mailboxes)  # "session present"
        if not session.parent:
            await self._forget(client_id)
            self._mailboxes[client_id] = SubscriberQueue(client_id, persistent=not session.clean_session)
        self._clients[link] = client_id
        session.delivered_message_queue = _ForwardingQueue(self._accept)
        link.timeout_s = KEEPALIVE_GRACE * session.keep_alive or None
        session.keep_alive = 0
        return handler, session

    async def _client_message_loop(self, session: Session, handler: BrokerProtocolHandler) -> None:
        self._listening.add(session.client_id)
        delivery = asyncio.create_task(_deliver(self._mailboxes[session.client_id], session, handler))
        try:
            await super()._client_message_loop(session, handler)
        finally:
            self._listening.discard(session.client_id)
            delivery.cancel()

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        self._del_subscription(subscription[0], session)  # a repeated one may ask for another QoS
        return int(await super().add_subscription((subscription[0], min(subscription[1], 1)), session))

    def _accept(self, message: ApplicationMessage) -> None:
        topic = message.topic
        payload = bytes(message.data)
        if not topic or topic.startswith("$"):
            return
        self._post(topic, payload, message.qos)
        if message.retain and payload:
            self.retained_messages[topic] = RetainedApplicationMessage(None, topic, payload, message.qos)
        elif message.retain:
            self.retained_messages.pop(topic, None)

    async def _broadcast_message(self, _session: Session, topic: str, will: bytes | None, qos: int) -> None:
        self._post(topic, bytes(will or b""), qos)

    def _post(self, topic: str, payload: bytes, sent_qos: int) -> None:
        wanted: dict[str, int] = {}  # one copy for each client, however many of its filters match
        for topic_filter, subscribers in self.subscriptions.items():
            for subscriber, qos in subscribers if self._matches(topic, topic_filter) else ():
                wanted[subscriber.client_id] = max(min(qos, sent_qos), wanted.get(subscriber.client_id, 0))
        for client_id, qos in wanted.items():
            if qos or client_id in self._listening:
                self._mailboxes[client_id].put(QueuedMessage(topic, payload, qos))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        if session.client_id not in self._listening:  # on connecting, amqtt asks for everybody's filters
            return
        for topic, message in self.retained_messages.items():
            if self._matches(topic, subscription[0]):
                qos = min(subscription[1], message.qos or 0, 1)
                self._mailboxes[session.client_id].put(
                    QueuedMessage(topic, bytes(message.data), qos, retained=True)
                )


async def _deliver(mailbox: SubscriberQueue, session: Session, handler: BrokerProtocolHandler) -> None:
    async def send(letter: QueuedMessage, packet_id: int | None, again: bool = False) -> None:
        packet = PublishPacket.build(
            letter.topic, letter.payload, packet_id, again, letter.qos, letter.retained
        )
        if packet_id is None:
            await handler._send_packet(packet)
            return
        mailbox.unanswered = letter, packet_id
        answer = handler._puback_waiters[packet_id] = asyncio.get_running_loop().create_future()
        await handler._send_packet(packet)
        await answer
        del handler._puback_waiters[packet_id]
        mailbox.unanswered = None

    with suppress(AMQTTError, OSError):  # the connection has ended, which its reader sees too
        if mailbox.unanswered:
            await send(*mailbox.unanswered, again=True)
        while True:
            letter = await mailbox.take()
            await send(letter, session.next_packet_id if letter.qos else None)
