"""The events that a broker has accepted and may not have saved yet.

A backlog goes out at thousands of events a second, and all of the last `resend_s` are here. So each is
kept as bare numbers, not as objects.
"""

from array import array
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator

from gaitstream.mqtt.client.delivery_probe import AcceptedEvent
from gaitstream.store.database import EventRow, TopicKey


class ResendWindow:
    """The accepted events in order of time, and how often each has been accepted."""

    def __init__(self) -> None:
        self.newest: dict[TopicKey, AcceptedEvent] = {}  # of each topic's events in the window
        self._times_s = array("d")
        self._seqs = array("q")
        self._keys: deque[TopicKey] = deque()
        self._interned: dict[TopicKey, TopicKey] = {}  # saves memory: each row comes with strings of its own
        # The highest seq ever accepted. A topic is sent in order, so all before it were accepted too.
        self._highest: dict[TopicKey, int] = {}
        self._repeats: Counter[int] = Counter()  # by seq

    def __len__(self) -> int:
        return len(self._seqs)

    def count_copy(self, row: EventRow) -> int:
        """Count that the broker has accepted an event. Returns how often it has, over all connections."""
        if row.seq > self._highest.get(row.topic, 0):
            self._highest[row.topic] = row.seq
            return 1
        self._repeats[row.seq] += 1
        return 1 + self._repeats[row.seq]

    def forget_copies(self, seq: int) -> None:
        self._repeats.pop(seq, None)

    def add(self, row: EventRow, now_s: float) -> None:
        key = self._interned.setdefault(row.topic, row.topic)
        self.newest[key] = AcceptedEvent(*key, row.seq, row.id)
        self._times_s.append(now_s)
        self._seqs.append(row.seq)
        self._keys.append(key)

    def take_until(self, limit_s: float) -> Iterator[tuple[TopicKey, int]]:
        """Remove and yield the topic and seq of the events accepted by `limit_s`, the oldest first."""
        count = bisect_right(self._times_s, limit_s)
        for seq in self._seqs[:count]:
            key = self._keys.popleft()
            self.forget_copies(seq)
            if self.newest[key].seq == seq:
                del self.newest[key]
            yield key, seq
        del self._times_s[:count], self._seqs[:count]

    def clear(self) -> None:
        """Empty the window, as its events will be sent again. Their copies still count."""
        self.newest.clear()
        self._keys.clear()
        del self._times_s[:], self._seqs[:]
