"""One paho client at one broker, from connecting until it is lost or stopped.

Paho's own queue is never replayed: it lives in memory only, ignores its in-flight limit on reconnecting,
and would let an old retained state overwrite a new one. What must arrive is sent again from the outbox.
Connecting here, not in paho's thread, also keeps the exception that paho's `on_connect_fail` is never given.
"""

from __future__ import annotations

import logging
import select
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from gaitstream.config.broker import Address, MqttSettings
from gaitstream.mqtt.client.bulk_client import BulkClient, disable_nagle
from gaitstream.mqtt.client.connection_events import (
    Connected,
    ConnectionEvent,
    Disconnected,
    PublishId,
    PublishResult,
)
from gaitstream.mqtt.client.delivery_probe import DeliveryProbe
from gaitstream.mqtt.client.limits import Limits
from gaitstream.mqtt.client.topic_escaping import ADVICE, TopicEscaping
from gaitstream.mqtt.client.wakeup import Wakeup

log = logging.getLogger(__name__)

CONNACK_WAIT_S = 5.0
KEEPALIVE_CHECK_S = 0.5
STEADY_S = 2.0  # a connection that ends sooner does not reset the back-off
ANSWER_WAIT_S = 60.0
FILTERS_A_PACKET = 8  # so that a ward's subscriptions fit any broker's packets
_UNSUPPORTED_PROTOCOL = 132
_NO_RETAIN = 154
_NO_QOS = 155
_KEEPALIVE_TIMEOUT = 141


@dataclass
class BrokerInfo:
    """What has been learnt of one."""

    address: Address
    limits: Limits = field(default_factory=Limits)
    fault: str | None = None


@dataclass
class SessionOptions:
    """What every attempt of a connection is to do. Its topics are spelt for the broker."""

    settings: MqttSettings
    client_id: str
    password: str | None
    tls: ssl.SSLContext | None
    escaping: TopicEscaping
    will_topic: str | None
    filters: Sequence[tuple[str, int]]
    on_event: Callable[[ConnectionEvent], None]
    on_message: Callable[[str, bytes, bool], None]
    wakeup: Wakeup | None
    probe: DeliveryProbe | None = None


class Session:
    def __init__(self, plan: SessionOptions, broker: BrokerInfo, session: int, protocol: str) -> None:
        self._plan = plan
        self.broker = broker
        self._session = session
        self.protocol = protocol
        self._over = threading.Event()
        self._driving = threading.RLock()  # against the connecting thread, which closes the client
        self._upkeep_at_s = 0.0
        self.accepted = self.announced = self.steady = self.may_be_protocol = False
        self._opened = self._hung_up = self.subscribed = False
        self.refused_subscriptions: list[str] = []
        self._unanswered_filters: dict[int | None, Sequence[tuple[str, int]]] = {}  # by message id
        self._receipt: DeliveryProbe | None = None
        self.fault = ""
        version = paho.MQTTv5 if protocol == "5" else paho.MQTTv311
        client = BulkClient(
            CallbackAPIVersion.VERSION2, plan.client_id, protocol=version, reconnect_on_failure=False
        )
        client.suppress_exceptions = True  # else one would end the network thread while it seems connected
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_plain = plan.on_message
        if plan.settings.username is not None:
            client.username_pw_set(plan.settings.username, plan.password)
        if plan.tls:
            client.tls_set_context(plan.tls)
        if plan.will_topic:
            client.will_set(plan.will_topic, "offline", min(1, broker.limits.qos), broker.limits.retain)
        self.client = client

    @property
    def live(self) -> bool:
        return self.announced and not self._over.is_set()

    def run(self) -> bool:
        """Returns whether it was refused for a limit that is now known."""
        before = self.broker.limits
        try:
            self._connect_and_wait()
        except Exception as error:  # or this thread would end, and nothing connect again
            self.fault = f"the connection has failed ({error!r})"
        self._close()
        return not self.accepted and self.broker.limits != before

    def abort(self, fault: str) -> None:
        self.fault = self.fault or fault
        self._over.set()

    def publish(self, topic: str, data: bytes, qos: int, retain: bool) -> PublishId | None:
        with self._driving:
            info = self.client.publish(topic, data, qos, retain)
        return (self._session, info.mid) if info.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None

    def poll(self, doorbell: Wakeup, wait_s: float) -> bool:
        client = self.client
        bell = doorbell.socket
        if not self._opened or self._over.is_set() or (stream := client.socket()) is None:
            doorbell.wait(wait_s)
            return False
        decrypted = isinstance(stream, ssl.SSLSocket) and stream.pending()
        try:
            outgoing = [stream] if client.want_write() else []
            readable, writable, _ = select.select([bell, stream], outgoing, [], 0 if decrypted else wait_s)
        except (OSError, ValueError):  # it has just been closed
            return False
        if bell in readable:
            doorbell.clear()
        with self._driving:
            try:
                if decrypted or stream in readable:
                    client.loop_read()
                if writable:
                    client.loop_write()
                if (now_s := time.monotonic()) >= self._upkeep_at_s:
                    self._upkeep_at_s = now_s + KEEPALIVE_CHECK_S
                    client.loop_misc()
            except Exception as error:  # paho raises on a packet that it cannot parse
                self.abort(f"the broker's data cannot be read ({error!r})")
        return bool(decrypted or readable or writable)

    def _connect_and_wait(self) -> None:
        plan = self._plan
        client = self.client
        try:
            # The certificate is verified against this broker's own name.
            client.connect(*self.broker.address, keepalive=plan.settings.keepalive_s)
        except ssl.SSLError as error:
            self.fault = f"TLS failed: {getattr(error, 'verify_message', None) or error.reason or error}"
            return
        except (OSError, ValueError) as error:
            self.fault = f"cannot connect: {getattr(error, 'strerror', None) or error}"
            return
        disable_nagle(client)
        self._opened = True
        if plan.wakeup:
            plan.wakeup.set()
        else:
            client.loop_start()
        began_s = time.monotonic()
        self._wait_until_lost()
        self.steady = self.accepted and time.monotonic() - began_s >= STEADY_S
        self.fault = self.fault or self._infer_fault()

    def _wait_until_lost(self) -> None:
        oldest = None
        since_s = 0.0
        while not self._over.wait(CONNACK_WAIT_S):
            if not (self.announced and (self._plan.wakeup or _is_running(self.client))):
                return
            # An unanswered message keeps its place in the window for good, while pings still pass.
            if (found := self.client.oldest_unanswered()) is None or found != oldest:
                oldest = found
                since_s = time.monotonic()
            elif time.monotonic() - since_s >= ANSWER_WAIT_S:
                self.fault = f"it has left a message unanswered for {ANSWER_WAIT_S:g} s"
                return

    def _infer_fault(self) -> str:
        """The broker has given no reason."""
        plan = self._plan
        several = bool(self._plan.settings.brokers)
        if not self._hung_up:
            # Waiting out each protocol at a node that hangs would keep us from the next.
            self.may_be_protocol = not (self.accepted or several)
            return "it has stopped answering" if self.announced else "no answer"
        if self.accepted:
            fault = "connection lost"
            topics = [message.topic for message in self.client.unanswered()]
        else:
            self.may_be_protocol = True
            fault = "closed without an answer; check tls and the client certificate"
            fault += ", and that most of the cluster is up" * several
            topics = [plan.will_topic or ""]
        if self.protocol == "5" or not (suspect := plan.escaping.suspect(topics)):
            return fault
        if self.accepted:
            plan.escaping.count_disconnect()
        return f"{fault}; perhaps because of {suspect!r}: {ADVICE}"

    def _close(self) -> None:
        client = self.client
        with self._driving, suppress(OSError):
            self._over.set()
            client.disconnect()  # first, or loop_stop waits for answers that never come
        client.loop_stop()
        if stream := client.socket():
            stream.close()
        if self.announced:
            self._plan.on_event(Disconnected(self._session))

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        broker = self.broker
        if reason.is_failure:
            self.may_be_protocol = reason.value == _UNSUPPORTED_PROTOCOL
            self.fault = f"login refused: {_explained(reason, properties)}"  # the disconnect would hide this
            # The last will goes before the limits are known. The next one asks for less.
            if reason.value == _NO_RETAIN:
                broker.limits = replace(broker.limits, retain=False)
            elif reason.value == _NO_QOS:
                broker.limits = replace(broker.limits, qos=0)
            return
        self.accepted = True
        broker.limits = Limits.of(properties)
        self.client.apply_limits(broker.limits.in_flight, getattr(properties, "ServerKeepAlive", None))
        log.info("broker %s: connected with MQTT %s", broker.address, self.protocol)
        for shortcoming in broker.limits.shortcomings():
            log.warning("broker %s: %s", broker.address, shortcoming)
        self._subscribe()
        if not self._receipt:
            self._announce()

    def _subscribe(self) -> None:
        plan = self._plan
        wildcards = self.broker.limits.wildcards
        filters = [each for each in plan.filters if wildcards or not {"+", "#"} & set(each[0])]
        self.refused_subscriptions = [] if wildcards else [f[0] for f in plan.filters if f not in filters]
        packets = [filters[at : at + FILTERS_A_PACKET] for at in range(0, len(filters), FILTERS_A_PACKET)]
        if plan.probe and plan.probe.begin():
            # Nothing says that there is no retained message, but it would come before the next answer.
            self._receipt = plan.probe
            own = [(plan.escaping.escape(plan.probe.topic), 0)]
            packets = [own, *(packets or [own])]
        self.subscribed = not packets
        self._unanswered_filters = {self.client.subscribe(packet)[1]: packet for packet in packets}

    def _announce(self) -> None:
        self.announced = True
        self.broker.fault = None
        self._plan.on_event(Connected(self._session))

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if self.accepted and flags.is_disconnect_packet_from_server:
            self.fault = f"disconnected by the broker: {_explained(reason, properties)}"
        if not self._over.is_set():
            self._hung_up = reason.value != _KEEPALIVE_TIMEOUT
        self._over.set()

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _properties: Any) -> None:
        if self.protocol != "5" and (topic := self.client.topic_of(mid)):
            self._plan.escaping.accepted(topic)
        # Paho reports a refused message as published; only the reason code tells.
        self._plan.on_event(PublishResult((self._session, mid), str(reason) if reason.is_failure else None))

    def _on_subscribe(self, _client: Any, _data: Any, mid: int, reasons: Any, _properties: Any) -> None:
        spelling = self._plan.escaping
        for (topic, _), reason in zip(self._unanswered_filters.pop(mid, ()), reasons, strict=False):
            if not reason.is_failure:
                spelling.accepted(topic)
            elif not (self._receipt and spelling.unescape(topic) == self._receipt.topic):
                self.refused_subscriptions.append(topic)
                advice = f"; {ADVICE}" if spelling.suspect([topic]) else ""
                log.error("broker %s: subscription to %s refused%s", self.broker.address, topic, advice)
        self.subscribed = not self._unanswered_filters
        if self.subscribed and self._receipt and not self.announced:
            self._receipt.on_subscribed()
            self._announce()

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        self._plan.on_message(message.topic, bytes(message.payload), bool(message.retain))


def _explained(reason: Any, properties: Any) -> str:
    """With the broker's own words. Another server that it names is never tried: nobody configured it."""
    said = [getattr(properties, name, None) for name in ("ReasonString", "ServerReference")]
    return " ".join([str(reason), *(f"({text[:200]!r})" for text in said if text)])


def _is_running(client: paho.Client) -> bool:
    """False if paho's thread has died, as it does on a packet that it cannot parse."""
    thread = client._thread
    return thread is not None and thread.is_alive()
