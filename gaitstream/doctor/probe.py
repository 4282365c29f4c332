"""One connection's trial messages: which the broker refuses, and which come back."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Iterable, Mapping

from gaitstream.config.broker import MqttSettings
from gaitstream.mqtt.client.connection import Connection, ConnectionEvent, Handler, PublishId, PublishResult

BROKER_WAIT_S = 12.0


def new_name() -> str:
    return f"gaitstream-d{secrets.token_hex(5)}"


class BrokerProbe:
    def __init__(
        self,
        settings: MqttSettings,
        name: str,
        topics: Iterable[str],
        frames: Mapping[str, tuple[int, Handler]],
    ) -> None:
        self.name = name
        self._topics = dict.fromkeys(topics)
        self._answers: dict[PublishId, str | None] = {}
        self.heard: set[tuple[str, bytes]] = set()
        self.listening = True
        self.connection = Connection(
            settings, name, self._on_news, subscriptions=frames, listener=(list(self._topics), self._hear)
        )

    def _on_news(self, news: ConnectionEvent) -> None:
        if isinstance(news, PublishResult):
            self._answers[news.publish_id] = news.refusal

    def _hear(self, topic: str, payload: bytes, _retained: bool) -> None:
        if self.listening and topic in self._topics:
            self.heard.add((topic, payload))

    def connects(self, brokers: int = 1) -> bool:
        connection = self.connection
        wait_for(
            lambda: (connection.connected and connection.subscribed) or connection.fault,
            brokers * BROKER_WAIT_S,
        )
        return connection.connected

    @property
    def hears_refusals(self) -> bool:
        return self.connection.protocol == "5" and bool(self.connection.limits.qos)

    @property
    def may_read_nothing(self) -> bool:
        return self._topics.keys() <= set(self.connection.refused_subscriptions)

    def has_heard(self, topics: Iterable[str]) -> bool:
        return not {topic for topic, _ in self.heard.copy()}.isdisjoint(topics)

    def refusals(self, messages: Mapping[str, bytes]) -> dict[str, str]:
        """Sends each to its topic."""
        tickets = {topic: self.connection.publish(topic, data, qos=1) for topic, data in messages.items()}
        wait_for(
            lambda: not self.connection.connected or all(t in self._answers for t in tickets.values() if t)
        )
        answers = {
            topic: self._answers.get(ticket, "no answer") if ticket else "no connection"
            for topic, ticket in tickets.items()
        }
        return {topic: refusal for topic, refusal in answers.items() if refusal}


def wait_for(condition: Callable[[], object], wait_s: float = BROKER_WAIT_S) -> None:
    deadline_s = time.monotonic() + wait_s
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.02)
