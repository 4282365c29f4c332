"""The embedded broker's bounded queue for each subscriber."""

import asyncio
import logging
from collections import deque
from typing import NamedTuple

log = logging.getLogger(__name__)

MAX_BYTES = 4 << 20
OVERHEAD_BYTES = 200  # of a message in memory, so that empty ones are bounded too
_PRIORITIES = {"walk": 1, "movement": 1, "alert": 2}  # any other message is soon replaced by a newer one


class QueuedMessage(NamedTuple):
    """A message that waits to be delivered."""

    topic: str
    payload: bytes
    qos: int
    retained: bool = False

    @property
    def size_bytes(self) -> int:
        return OVERHEAD_BYTES + len(self.topic) + len(self.payload)

    @property
    def priority(self) -> int:
        return _PRIORITIES.get(self.topic.rpartition("/")[2], 0)


class SubscriberQueue:
    """The messages for one subscriber, whether it is keeping up, stalled or offline."""

    def __init__(self, client_id: str, persistent: bool) -> None:
        self.client_id = client_id
        self.persistent = persistent
        self.in_flight: tuple[QueuedMessage, int] | None = None  # with its packet id; resent on reconnecting
        self._messages: deque[QueuedMessage] = deque()
        self._size_bytes = 0
        self._overflowed = False
        self._not_empty = asyncio.Event()

    def put(self, message: QueuedMessage) -> None:
        self._messages.append(message)
        self._size_bytes += message.size_bytes
        self._not_empty.set()
        if self._size_bytes > MAX_BYTES:
            self._drop_excess()

    async def take(self) -> QueuedMessage:
        """Wait for the oldest message, and remove it."""
        while not self._messages:
            self._overflowed = False
            self._not_empty.clear()
            await self._not_empty.wait()
        message = self._messages.popleft()
        self._size_bytes -= message.size_bytes
        return message

    def _drop_excess(self) -> None:
        """Free a quarter of the queue: the lowest priority first, and within a priority the oldest."""
        if not self._overflowed:
            self._overflowed = True
            log.warning("embedded broker: %r is not reading; dropping its oldest messages", self.client_id)
        messages = list(self._messages)
        dropped = set()
        for index in sorted(range(len(messages)), key=lambda index: messages[index].priority):
            # A walk or an alert is not dropped just to free the whole quarter.
            if self._size_bytes <= MAX_BYTES * (0.95 if messages[index].priority else 0.75):
                break
            self._size_bytes -= messages[index].size_bytes
            dropped.add(index)
        self._messages = deque(message for index, message in enumerate(messages) if index not in dropped)
