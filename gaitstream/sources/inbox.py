"""The bounded queue between a source and whoever takes its frames. One thread puts, and one takes."""

from __future__ import annotations

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from enum import Enum

from gaitstream.skeleton import Chunk, Frame

MAX_ITEMS = 1800  # a minute of live frames
MAX_WAITED_ITEMS = 8  # a source that can wait needs no backlog
PROMPT_EMPTY_FRAMES = 90  # until every walk and fall has ended; later ones wake nobody


class StreamMark(Enum):
    NEW_CLOCK = "the frames that follow are on another clock"
    END_OF_FILE = "a recording has ended, and the next is on another clock"
    END = "no frames follow"


InboxItem = Frame | Chunk | StreamMark


class Inbox:
    def __init__(
        self, on_item: Callable[[], None], clock: Callable[[], float] = time.monotonic, spare: int = 0
    ) -> None:
        """The taker must also look a few times a second unasked, for the frames of an empty room."""
        self._on_item = on_item
        self._clock = clock
        self._limit = MAX_ITEMS + spare
        self._items: deque[tuple[InboxItem, float]] = deque()
        self._space = threading.Event()
        self._full = False
        self._dropped: Counter[str] = Counter()
        self._empty_frames = 0
        self.idle = False
        self.closed = threading.Event()
        self.fault: str | None = None  # why the source has no frames, if it knows
        self.contested_until_s = -math.inf  # two sources claim the room

    def put(self, item: InboxItem, wait: bool = False) -> None:
        """A live source cannot wait, so when the queue is full its oldest frame goes."""
        while wait and len(self._items) >= MAX_WAITED_ITEMS and not self.closed.is_set():
            self._space.clear()
            self._full = True
            self._on_item()
            self._space.wait(0.05)
        if len(self._items) >= self._limit:
            with suppress(IndexError):
                self._items.popleft()
                self._dropped["queue_full"] += 1
        self._items.append((item, self._clock()))
        self._empty_frames = self._empty_frames + 1 if isinstance(item, Frame) and not item.bodies else 0
        self.idle = self._empty_frames > PROMPT_EMPTY_FRAMES
        if not self.idle:
            self._on_item()

    def take(self, max_frames: int) -> list[tuple[InboxItem, float]]:
        """The oldest items, each with the time that it arrived."""
        taken: list[tuple[InboxItem, float]] = []
        while self._items and max_frames > 0:
            taken.append(self._items.popleft())
            max_frames -= len(item) if isinstance(item := taken[-1][0], Chunk) else 1
        if self._full:
            self._full = False
            self._space.set()
        return taken

    def __bool__(self) -> bool:
        return bool(self._items)

    def count_dropped(self, cause: str, frames: int = 1) -> None:
        self._dropped[cause] += frames

    def dropped(self) -> dict[str, int]:
        return dict.copy(self._dropped)

    def close(self) -> None:
        """Tell the source to stop."""
        self.closed.set()
        self._space.set()
