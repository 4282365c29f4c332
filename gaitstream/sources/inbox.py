"""The bounded queue between a source's thread and whoever takes its frames."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from enum import Enum

from gaitstream.skeleton import Chunk, Frame

MAX_ITEMS = 1800  # a minute of live frames
MAX_WAITED_ITEMS = 8  # a source that can wait needs no backlog


class Mark(Enum):
    BREAK = "the frames that follow are on another clock"
    END = "no frames follow"


Item = Frame | Chunk | Mark


class Inbox:
    def __init__(self, on_item: Callable[[], None], clock: Callable[[], float] = time.monotonic) -> None:
        self._on_item, self._clock = on_item, clock
        self._items: deque[tuple[Item, float]] = deque()
        self._space = threading.Condition()
        self._dropped: Counter[str] = Counter()
        self.closed = threading.Event()
        self.fault: str | None = None  # why the source has no frames, if it knows

    def put(self, item: Item, wait: bool = False) -> None:
        """A live source cannot wait, so when the queue is full its oldest frame goes."""
        with self._space:
            if wait:
                self._space.wait_for(lambda: len(self._items) < MAX_WAITED_ITEMS or self.closed.is_set())
            if len(self._items) >= MAX_ITEMS:
                self._items.popleft()
                self._dropped["queue_full"] += 1
            self._items.append((item, self._clock()))
        self._on_item()

    def take(self, max_frames: int) -> list[tuple[Item, float]]:
        """The oldest items, each with the time that it arrived."""
        taken: list[tuple[Item, float]] = []
        with self._space:
            while self._items and max_frames > 0:
                taken.append(self._items.popleft())
                max_frames -= len(item) if isinstance(item := taken[-1][0], Chunk) else 1
            self._space.notify_all()
        return taken

    def __bool__(self) -> bool:
        return bool(self._items)

    def count(self, cause: str, frames: int = 1) -> None:
        with self._space:
            self._dropped[cause] += frames

    def dropped(self) -> dict[str, int]:
        with self._space:
            return dict(self._dropped)

    def close(self) -> None:
        """Tell the source to stop."""
        self.closed.set()
        with self._space:
            self._space.notify_all()
