"""amqtt's broker, with the sessions that MQTT 3.1.1 asks for.

amqtt parses the packets, and keeps the subscriptions and last wills. Its delivery is
replaced, because it forgets anonymous sessions, drops a message that is unacknowledged after 5 s, sends at
the subscriber's QoS whatever the publisher's, and queues without bound. Here each client has a bounded
queue, from which one message is in flight at a time. amqtt also enforces no keep-alive, and leaves a
replaced connection open, whose last will then arrives after its successor's "online".
"""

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
MAX_OFFLINE_SESSIONS = 32  # offline sessions; beyond that, the one that left first is forgotten
KEEPALIVE_GRACE = 1.5  # MQTT 3.1.1, 3.1.2.10


class _ForwardingQueue(asyncio.Queue[ApplicationMessage]):
    """Hands on each message that a client publishes at once: amqtt's own queue is dropped when it leaves."""

    def __init__(self, on_publish: Callable[[ApplicationMessage], None]) -> None:
        super().__init__()
        self._on_publish = on_publish

    def put_nowait(self, item: ApplicationMessage) -> None:
        self._on_publish(item)


class SessionBroker(Broker):  # type: ignore[misc]
    """amqtt's broker with persistent sessions, bounded queues and keep-alive."""

    def __init__(self) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._clients: dict[ClientSocket, str | None] = {}  # every connection, with its id once that is known
        self._queues: dict[str, SubscriberQueue] = {}
        self._receiving: set[str] = set()  # the clients whose queues are being delivered
        self._warned_of_mqtt_5 = False

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one client's connection until it ends."""
        client = ClientSocket(reader, writer)
        self._clients[client] = None
        watchdog = asyncio.create_task(client.abort_when_silent())
        try:
            if len(self._clients) <= MAX_CONNECTIONS:
                await self.external_connected(client, client, "default")
        except Exception:  # amqtt raises whatever a malformed packet happens to cause
            log.debug("embedded broker: a client was dropped", exc_info=True)
        finally:
            watchdog.cancel()
            client.abort()
            if (client_id := self._clients.pop(client)) is not None:
                await self._on_client_left(client_id)
            client.ended.set()
        if client.speaks_mqtt_5 and not self._warned_of_mqtt_5:
            self._warned_of_mqtt_5 = True
            log.warning(
                "embedded broker: a client asked for MQTT 5, and it has only 3.1.1. One that cannot fall "
                "back, such as Home Assistant from 2027.1, needs Mosquitto and an [mqtt] table"
            )

    def abort_all(self) -> None:
        for client in self._clients:
            client.abort()

    async def _on_client_left(self, client_id: str) -> None:
        """Keep the client's session if it is persistent, and forget the oldest of too many offline ones."""
        self._queues[client_id] = queue = self._queues.pop(client_id)  # ordered by time of leaving
        if not queue.persistent:
            await self._forget(client_id)
        online = set(self._clients.values())
        for oldest in [name for name in self._queues if name not in online][:-MAX_OFFLINE_SESSIONS]:
            log.warning("embedded broker: too many clients are away; forgetting %r", oldest)
            await self._forget(oldest)

    async def _forget(self, client_id: str) -> None:
        self._queues.pop(client_id, None)
        await self._delete_session(client_id)

    async def _session_monitor(self) -> None:
        """amqtt's sweep for ended sessions, which `_on_client_left` replaces."""

    async def _authenticate(self, _session: Session, _listener: Any) -> bool:
        return True

    async def _initialize_client_session(
        self, client: ClientSocket, *_: Any
    ) -> tuple[BrokerProtocolHandler, Session]:
        """Read a CONNECT, end any older connection with that client id, and resume or start its session."""
        handler, session = await BrokerProtocolHandler.init_from_connect(client, client, self.plugins_manager)
        client_id = session.client_id
        while replaced := next((old for old, name in self._clients.items() if name == client_id), None):
            replaced.abort()
            await replaced.ended.wait()
        session.parent = int(not session.clean_session and client_id in self._queues)  # "session present"
        if not session.parent:
            await self._forget(client_id)
            self._queues[client_id] = SubscriberQueue(client_id, persistent=not session.clean_session)
        self._clients[client] = client_id
        session.delivered_message_queue = _ForwardingQueue(self._on_publish)
        client.timeout_s = KEEPALIVE_GRACE * session.keep_alive or None
        session.keep_alive = 0  # the socket's timeout enforces it
        return handler, session

    async def _client_message_loop(self, session: Session, handler: BrokerProtocolHandler) -> None:
        self._receiving.add(session.client_id)
        delivery = asyncio.create_task(_deliver(self._queues[session.client_id], session, handler))
        try:
            await super()._client_message_loop(session, handler)
        finally:
            self._receiving.discard(session.client_id)
            delivery.cancel()

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        self._del_subscription(subscription[0], session)  # a repeated one may ask for another QoS
        return int(await super().add_subscription((subscription[0], min(subscription[1], 1)), session))

    def _on_publish(self, message: ApplicationMessage) -> None:
        topic = message.topic
        payload = bytes(message.data)
        if not topic or topic.startswith("$"):
            return
        self._route(topic, payload, message.qos)
        if message.retain and payload:
            self.retained_messages[topic] = RetainedApplicationMessage(None, topic, payload, message.qos)
        elif message.retain:
            self.retained_messages.pop(topic, None)

    async def _broadcast_message(self, _session: Session, topic: str, will: bytes | None, qos: int) -> None:
        """Publish a last will, the only message that amqtt still sends this way."""
        self._route(topic, bytes(will or b""), qos)

    def _route(self, topic: str, payload: bytes, sent_qos: int) -> None:
        """Queue a message for each matching subscriber. An offline one gets nothing at QoS 0."""
        client_qos: dict[str, int] = {}  # one copy for each client, however many of its filters match
        for topic_filter, subscribers in self.subscriptions.items():
            if self._matches(topic, topic_filter):
                for subscriber, qos in subscribers:
                    client_id = subscriber.client_id
                    client_qos[client_id] = max(min(qos, sent_qos), client_qos.get(client_id, 0))
        for client_id, qos in client_qos.items():
            if qos or client_id in self._receiving:
                self._queues[client_id].put(QueuedMessage(topic, payload, qos))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        if session.client_id not in self._receiving:  # on connecting, amqtt asks for everybody's filters
            return
        for topic, message in self.retained_messages.items():
            if self._matches(topic, subscription[0]):
                qos = min(subscription[1], message.qos or 0, 1)
                queued = QueuedMessage(topic, bytes(message.data), qos, retained=True)
                self._queues[session.client_id].put(queued)


async def _deliver(queue: SubscriberQueue, session: Session, handler: BrokerProtocolHandler) -> None:
    """Send a client its queue, one message at a time, starting with any that it left unacknowledged."""

    async def send(message: QueuedMessage, packet_id: int | None, duplicate: bool = False) -> None:
        packet = PublishPacket.build(
            message.topic, message.payload, packet_id, duplicate, message.qos, message.retained
        )
        if packet_id is None:
            await handler._send_packet(packet)
            return
        queue.in_flight = message, packet_id
        puback = handler._puback_waiters[packet_id] = asyncio.get_running_loop().create_future()
        await handler._send_packet(packet)
        await puback
        del handler._puback_waiters[packet_id]
        queue.in_flight = None

    with suppress(AMQTTError, OSError):  # the connection has ended, which its reader sees too
        if queue.in_flight:
            await send(*queue.in_flight, duplicate=True)
        while True:
            message = await queue.take()
            await send(message, session.next_packet_id if message.qos else None)
