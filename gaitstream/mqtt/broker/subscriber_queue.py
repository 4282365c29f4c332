"""What the embedded broker holds for one subscriber, whether that is keeping up, stalled or away."""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from typing import NamedTuple

log = logging.getLogger(__name__)

MAX_BYTES = 4 << 20
OVERHEAD_BYTES = 200  # of a message in memory, so that empty ones are bounded too
_WORTH = {"walk": 1, "alert": 2}  # any other message is soon replaced by a newer one


class QueuedMessage(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retained: bool = False

    @property
    def size_bytes(self) -> int:
        return OVERHEAD_BYTES + len(self.topic) + len(self.payload)

    @property
    def priority(self) -> int:
        return _WORTH.get(self.topic.rpartition("/")[2], 0)


class SubscriberQueue:
    def __init__(self, client_id: str, persistent: bool) -> None:
        self.client_id = client_id
        self.persistent = persistent
        self.unanswered: tuple[QueuedMessage, int] | None = (
            None  # with its packet id; sent again on returning
        )
        self._letters: deque[QueuedMessage] = deque()
        self._size_bytes = 0
        self._overflowed = False
        self._filled = asyncio.Event()

    def put(self, letter: QueuedMessage) -> None:
        self._letters.append(letter)
        self._size_bytes += letter.size_bytes
        self._filled.set()
        if self._size_bytes > MAX_BYTES:
            self._shed()

    async def take(self) -> QueuedMessage:
        while not self._letters:
            self._overflowed = False
            self._filled.clear()
            await self._filled.wait()
        letter = self._letters.popleft()
        self._size_bytes -= letter.size_bytes
        return letter

    def _shed(self) -> None:
        """A quarter at a time: the least worth first, and of equal worth the oldest."""
        if not self._overflowed:
            self._overflowed = True
            log.warning("embedded broker: %r is not reading; dropping its oldest messages", self.client_id)
        letters = list(self._letters)
        dropped = set()
        for place in sorted(range(len(letters)), key=lambda place: letters[place].priority):
            # Nothing of worth goes just to make the quarter.
            if self._size_bytes <= MAX_BYTES * (0.95 if letters[place].priority else 0.75):
                break
            self._size_bytes -= letters[place].size_bytes
            dropped.add(place)
        self._letters = deque(letter for place, letter in enumerate(letters) if place not in dropped)
