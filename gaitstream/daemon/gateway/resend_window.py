"""The events that a broker has accepted and may not have saved yet.

A backlog goes out at thousands of events a second, and all of the last `resend_s` are here. So each is
kept as bare numbers, not as objects.
"""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterator

from gaitstream.mqtt.client.delivery_probe import Accepted
from gaitstream.store.database import EventRow, TopicKey


class ResendWindow:
    def __init__(self) -> None:
        self.newest: dict[TopicKey, Accepted] = {}
        self._times_s = array("d")
        self._seqs = array("q")
        self._lanes: deque[TopicKey] = deque()
        self._shared: dict[TopicKey, TopicKey] = {}  # each row comes with strings of its own
        self._highest: dict[
            TopicKey, int
        ] = {}  # ever accepted; a lane is sent in order, so all before it were
        self._repeats: Counter[int] = Counter()  # by seq

    def __len__(self) -> int:
        return len(self._seqs)

    def count_copy(self, row: EventRow) -> int:
        """The broker has just accepted it. Returns how often it has now, over all connections."""
        if row.seq > self._highest.get(row.topic, 0):
            self._highest[row.topic] = row.seq
            return 1
        self._repeats[row.seq] += 1
        return 1 + self._repeats[row.seq]

    def forget_copies(self, seq: int) -> None:
        self._repeats.pop(seq, None)

    def add(self, row: EventRow, now_s: float) -> None:
        lane = self._shared.setdefault(row.topic, row.topic)
        self.newest[lane] = Accepted(*lane, row.seq, row.id)
        self._times_s.append(now_s)
        self._seqs.append(row.seq)
        self._lanes.append(lane)

    def take_until(self, limit_s: float) -> Iterator[tuple[TopicKey, int]]:
        """Those accepted by then, the oldest first."""
        count = bisect_right(self._times_s, limit_s)
        for seq in self._seqs[:count]:
            lane = self._lanes.popleft()
            self.forget_copies(seq)
            if self.newest[lane].seq == seq:
                del self.newest[lane]
            yield lane, seq
        del self._times_s[:count], self._seqs[:count]

    def clear(self) -> None:
        """They will be sent again. Their copies still count."""
        self.newest.clear()
        self._lanes.clear()
        del self._times_s[:], self._seqs[:]
