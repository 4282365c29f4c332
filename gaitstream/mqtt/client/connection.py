"""A connection that keeps coming back, to whichever broker will have it, and says why when it cannot.

Brokers are tried in turn, from the first, and a working one is never left: changing costs frames. Only
when all have failed is there a pause.

The reading and writing are done by paho's thread or, given a `doorbell`, by whoever calls `drive`. The
daemon does the latter: handing each frame from thread to thread would cost more than analysing it.
"""

from __future__ import annotations

import logging
import random
import ssl
import threading
from collections.abc import Callable, Mapping
from itertools import count, cycle

from gaitstream.config.broker import MqttSettings
from gaitstream.config.secrets import password_of
from gaitstream.errors import InputError
from gaitstream.mqtt.client.connection_events import (
    Connected,
    ConnectionEvent,
    Disconnected,
    Handler,
    Listener,
    PublishId,
    PublishResult,
)
from gaitstream.mqtt.client.delivery_probe import DeliveryProbe
from gaitstream.mqtt.client.limits import Limits
from gaitstream.mqtt.client.session import BrokerInfo, Session, SessionOptions
from gaitstream.mqtt.client.stale_retained import StaleRetained
from gaitstream.mqtt.client.topic_escaping import TopicEscaping
from gaitstream.mqtt.client.wakeup import Wakeup
from gaitstream.mqtt.topics import Topics

__all__ = [
    "Connected",
    "Connection",
    "ConnectionEvent",
    "Disconnected",
    "Handler",
    "PublishId",
    "PublishResult",
]

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.2
MAX_RETRY_S = 5.0
STOP_WAIT_S = 2.0


def _tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    key = "ca_file"
    path = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            key = "cert_file"
            path = settings.cert_file
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # never prompt
    except OSError as error:
        raise InputError(f"mqtt.{key}: {path} cannot be used: {error.strerror or error}") from error
    return context


class Connection:
    """`on_news` and the handlers run in a network thread. They must be quick and must not publish."""

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        on_news: Callable[[ConnectionEvent], None],
        *,
        will_topic: str | None = None,
        subscriptions: Mapping[str, tuple[int, Handler]] | None = None,
        listener: Listener | None = None,
        doorbell: Wakeup | None = None,
    ) -> None:
        """`subscriptions` are single topics, and never get what is retained. A `listener` gets everything."""
        self._subscriptions = dict(subscriptions or {})
        self._listener = listener
        self._spelling = spelling = TopicEscaping(settings.escape_topics)
        filters = [(topic, qos) for topic, (qos, _) in self._subscriptions.items()]
        filters += [(topic, 1) for topic in (listener[0] if listener else ())]
        # A cluster holds an election for each QoS 1 subscription, and our sessions end with the connection.
        most_qos = 0 if settings.brokers else 1
        self._plan = SessionOptions(
            settings,
            client_id,
            password_of(settings, "mqtt"),
            _tls_context(settings),
            spelling,
            will_topic and spelling.escape(will_topic),
            [(spelling.escape(topic), min(qos, most_qos)) for topic, qos in filters],
            on_news,
            self._dispatch,
            doorbell,
        )
        self._brokers = [BrokerInfo(address) for address in settings.addresses]
        self._attempt: Session | None = None
        self._sessions = count(1)
        self._unsent_ids = count(-1, -1)  # tickets for what is refused without asking the broker
        self._strays = StaleRetained() if doorbell and len(self._brokers) > 1 else None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)
        self._fault: str | None = None
        self._protocol: str | None = None

    def enable_delivery_probe(self, topics: Topics) -> DeliveryProbe:
        """Call it before `start`. The broker's receipt is then read before each `Connected`."""
        self._plan.probe = DeliveryProbe(topics.delivery_probe(self._plan.client_id))
        return self._plan.probe

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if attempt := self._attempt:
            attempt.abort("stopped")
        self._thread.join(STOP_WAIT_S)

    @property
    def _live(self) -> Session | None:
        return attempt if (attempt := self._attempt) and attempt.live else None

    @property
    def connected(self) -> bool:
        return self._live is not None

    @property
    def address(self) -> str:
        """The broker in use, or else all of them."""
        brokers = [live.broker] if (live := self._live) else self._brokers
        return ", ".join(str(broker.address) for broker in brokers)

    @property
    def fault(self) -> str | None:
        """Why it is not connected. At the start there is none until every broker has been tried."""
        return None if self.connected else self._fault

    @property
    def protocol(self) -> str | None:
        """The last that worked."""
        attempt = self._attempt
        return attempt.protocol if attempt and attempt.announced else self._protocol

    @property
    def limits(self) -> Limits:
        """The last that the present broker stated."""
        return attempt.broker.limits if (attempt := self._attempt) else Limits()

    @property
    def subscribed(self) -> bool:
        """The broker has answered every subscription."""
        return bool((attempt := self._attempt) and attempt.subscribed)

    @property
    def refused_subscriptions(self) -> list[str]:
        attempt = self._attempt
        return [self._spelling.unescape(topic) for topic in attempt.refused_subscriptions] if attempt else []

    def publish(
        self, topic: str, payload: str | bytes, qos: int = 0, retain: bool = False
    ) -> PublishId | None:
        """None if there is no connection; nothing is then queued.

        It keeps to the broker's limits: what exceeds the window waits its turn, QoS and retaining are
        lowered to what there is, and a message that is too large is answered with a refusal.
        """
        if (live := self._live) is None:
            return None
        limits = live.broker.limits
        data = payload.encode() if isinstance(payload, str) else payload
        written = self._spelling.escape(topic)
        qos = min(qos, limits.qos)
        if refusal := limits.refusal(written, data, qos) or self._spelling.refusal(written):
            ticket = 0, next(self._unsent_ids)
            self._plan.on_event(PublishResult(ticket, refusal))
            return ticket
        if retain and self._strays:
            self._strays.sent(topic, data)
        return live.publish(written, data, qos, retain and limits.retain)

    def poll(self, wait_s: float) -> bool:
        """Wait for the broker or the doorbell, then read and write. Call it at least every second.

        Returns whether there was anything to read or write.
        """
        doorbell = self._plan.wakeup
        assert doorbell is not None
        if (attempt := self._attempt) is None:
            doorbell.wait(wait_s)
            return False
        busy = attempt.poll(doorbell, wait_s)
        if self._strays:
            for topic, payload in self._strays.take_corrections():
                log.info("an old message on %s has come late; sending the newest again", topic)
                self.publish(topic, payload, qos=1, retain=True)
        return busy

    def _keep_connected(self) -> None:
        retry_s = FIRST_RETRY_S
        failures = 0
        for broker in cycle(self._brokers):
            attempt = self._visit(broker)
            if self._stopping.is_set():
                return
            if attempt.steady:
                retry_s = FIRST_RETRY_S
                failures = 0
            if attempt.fault != broker.fault:  # once for each cause, not once for each try
                following = "the next" if len(self._brokers) > 1 else "again"
                log.warning("broker %s: %s; trying %s", broker.address, attempt.fault, following)
            broker.fault = attempt.fault
            failures = failures + 1
            all_failed = failures % len(self._brokers) == 0
            if all_failed or attempt.announced:
                self._fault = self._faults() if all_failed else attempt.fault
            if all_failed:
                self._stopping.wait(retry_s * random.uniform(0.5, 1.0))
                retry_s = min(2 * retry_s, MAX_RETRY_S)
            if self._stopping.is_set():
                return

    def _visit(self, broker: BrokerInfo) -> Session:
        """Returns the last attempt there, which may have lasted for months."""
        wanted = self._plan.settings.protocol
        # 5 gets a second try: a broker that is just restarting also closes without an answer.
        for protocol in ("5", "5", "3.1.1") if wanted == "auto" else (wanted,):
            again = True
            while again:  # a refused last will teaches one limit at a time
                attempt = self._attempt = Session(self._plan, broker, next(self._sessions), protocol)
                if self._stopping.is_set():
                    return attempt
                again = attempt.run()
            if not attempt.may_be_protocol:
                break
        self._protocol = self.protocol
        if self._strays:
            unanswered = [message for message in attempt.client.unanswered() if message.retain]
            self._strays.lost(
                (self._spelling.unescape(each.topic), bytes(each.payload)) for each in unanswered
            )
        return attempt

    def _faults(self) -> str | None:
        if len({broker.fault for broker in self._brokers}) == 1:
            return self._brokers[0].fault
        return "; ".join(f"{broker.fault} ({broker.address})" for broker in self._brokers)

    def _dispatch(self, written: str, payload: bytes, retained: bool) -> None:
        topic = self._spelling.unescape(written)
        receipt = self._plan.probe
        try:
            if self._strays:
                self._strays.on_message(topic, payload)
            if self._listener:
                self._listener[1](topic, payload, retained)
            # An old acknowledgement or frame is not a new one.
            if not retained and (subscription := self._subscriptions.get(topic)):
                subscription[1](payload)
            elif receipt and topic == receipt.topic:
                receipt.on_message(payload)
        except Exception:
            log.exception("a message on %s could not be handled", topic)
