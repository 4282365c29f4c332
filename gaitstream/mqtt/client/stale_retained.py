"""Retained messages that went into a connection which was then given up.

A node that hung reads them when it wakes, and passes them on after newer ones that went through another
node. A room's state without its fall would then stay retained. So a client that receives one of its own
stale messages publishes the newest again.
"""

from collections import deque
from collections.abc import Iterable

MAX_REMEMBERED = 256


class StaleRetained:
    """Detects when a late retained message of ours has overwritten a newer one."""

    def __init__(self) -> None:
        self._newest: dict[str, bytes] = {}
        self._lost: deque[tuple[str, bytes]] = deque(maxlen=MAX_REMEMBERED)
        self._lost_topics: set[str] = set()
        self._overwritten: set[str] = set()

    def on_sent(self, topic: str, payload: bytes) -> None:
        self._newest[topic] = payload

    def on_lost(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Remember the retained messages that a lost connection left unacknowledged."""
        self._lost.extend(messages)
        self._lost_topics = {topic for topic, _ in self._lost}

    def on_message(self, topic: str, payload: bytes) -> None:
        if topic in self._lost_topics and payload != self._newest[topic] and (topic, payload) in self._lost:
            self._overwritten.add(topic)

    def take_corrections(self) -> list[tuple[str, bytes]]:
        """The topic and newest payload of all that has been overwritten since the last call."""
        topics, self._overwritten = self._overwritten, set()
        return [(topic, self._newest[topic]) for topic in topics]
