"""Retained messages that went into a connection which was then given up.

A node that hung reads them when it wakes, and passes them on after newer ones that went through another
node. A room's state without its fall would then be the last word. Whoever hears its own stray says the
newest again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

MAX_REMEMBERED = 256


class StaleRetained:
    def __init__(self) -> None:
        self._newest: dict[str, bytes] = {}
        self._strays: deque[tuple[str, bytes]] = deque(maxlen=MAX_REMEMBERED)
        self._topics: set[str] = set()
        self._overwritten: set[str] = set()

    def sent(self, topic: str, payload: bytes) -> None:
        self._newest[topic] = payload

    def lost(self, messages: Iterable[tuple[str, bytes]]) -> None:
        self._strays.extend(messages)
        self._topics = {topic for topic, _ in self._strays}

    def on_message(self, topic: str, payload: bytes) -> None:
        if topic in self._topics and payload != self._newest[topic] and (topic, payload) in self._strays:
            self._overwritten.add(topic)

    def take_corrections(self) -> list[tuple[str, bytes]]:
        topics, self._overwritten = self._overwritten, set()
        return [(topic, self._newest[topic]) for topic in topics]
