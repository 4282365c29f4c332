"""One connection's trial messages: which the broker refuses, and which come back."""

import time
from collections.abc import Callable, Iterable, Mapping

from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.client.connection import (
    Connection,
    ConnectionEvent,
    PublishId,
    PublishResult,
    Subscriptions,
)

BROKER_WAIT_S = 12.0


class BrokerProbe:
    """A connection that listens on `topics` and records what arrives. It also subscribes to `frames`."""

    def __init__(
        self,
        settings: MqttSettings,
        name: str,
        topics: Iterable[str],
        frames: Subscriptions,
    ) -> None:
        self.name = name  # the client id, which also marks its messages
        self._topics = dict.fromkeys(topics)
        self._results: dict[PublishId, str | None] = {}
        self.received: set[tuple[str, bytes]] = set()
        self.listening = True
        self.connection = Connection(
            settings,
            name,
            self._on_event,
            subscriptions=frames,
            listener=(list(self._topics), self._on_message),
        )

    def _on_event(self, event: ConnectionEvent) -> None:
        if isinstance(event, PublishResult):
            self._results[event.publish_id] = event.refusal

    def _on_message(self, topic: str, payload: bytes, _retained: bool) -> None:
        if self.listening and topic in self._topics:
            self.received.add((topic, payload))

    def wait_connected(self, brokers: int = 1) -> bool:
        """Wait until it has connected and subscribed, or failed. Returns whether it is connected."""
        connection = self.connection
        wait_for(
            lambda: (connection.connected and connection.subscribed) or connection.fault,
            brokers * BROKER_WAIT_S,
        )
        return connection.connected

    @property
    def reports_refusals(self) -> bool:
        """Whether the broker says so when it refuses a message."""
        return self.connection.protocol == "5" and bool(self.connection.limits.qos)

    @property
    def may_read_nothing(self) -> bool:
        """Whether the broker has refused every one of `topics`."""
        return self._topics.keys() <= set(self.connection.refused_subscriptions)

    def has_received(self, topics: Iterable[str]) -> bool:
        """Whether anything has arrived on any of these topics."""
        return not {topic for topic, _ in self.received.copy()}.isdisjoint(topics)

    def try_publishing(self, messages: Mapping[str, bytes]) -> dict[str, str]:
        """Publish each payload to its topic, and wait. Returns the cause for each topic that failed."""
        ids = {topic: self.connection.publish(topic, data, qos=1) for topic, data in messages.items()}
        wait_for(lambda: not self.connection.connected or all(t in self._results for t in ids.values() if t))
        results = {
            topic: self._results.get(publish_id, "no answer") if publish_id else "no connection"
            for topic, publish_id in ids.items()
        }
        return {topic: refusal for topic, refusal in results.items() if refusal}


def wait_for(condition: Callable[[], object], wait_s: float = BROKER_WAIT_S) -> None:
    deadline_s = time.monotonic() + wait_s
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.02)
