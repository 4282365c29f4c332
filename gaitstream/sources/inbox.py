"""The bounded queue between a source and whoever takes its frames. One thread puts, and one takes."""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from enum import Enum

from gaitstream.pose.camera_view import CameraView
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.blindness import REPORT_HOLDS_S, Blindness

MAX_ITEMS = 1800  # a minute of live frames
MAX_ITEMS_IF_WAITING = 8  # a source that can wait needs no backlog
IDLE_AFTER_FRAMES = 90  # empty ones; by then every walk and fall has ended


class StreamMark(Enum):
    """A break in a stream of frames."""

    NEW_CLOCK = "the frames that follow are on another clock"
    END_OF_FILE = "a recording has ended, and the next is on another clock"
    END = "no frames follow"


InboxItem = Frame | Chunk | StreamMark


class Inbox:
    """A source's frames and marks, waiting to be taken, with its fault and its counts of dropped frames."""

    def __init__(
        self, on_item: Callable[[], None], clock: Callable[[], float] = time.monotonic, extra: int = 0
    ) -> None:
        """`on_item` is called when there is something to take, but not while `idle`.

        So the taker must also look a few times a second by itself. `extra` is room beyond `MAX_ITEMS`.
        """
        self._on_item = on_item
        self._clock = clock
        self._limit = MAX_ITEMS + extra
        self._items: deque[tuple[InboxItem, float]] = deque()
        self._space = threading.Event()
        self._source_waits = False
        self._dropped: Counter[str] = Counter()
        self._empty_frames = 0
        self.idle = False  # the room has been empty for a while, so its frames do not call `on_item`
        self.closed = threading.Event()
        self.fault: str | None = None  # why the source has no frames, if it knows
        self.camera_view: CameraView | None = None
        self.two_senders_until_s = -math.inf  # until then, two senders count as using this room's name
        self._last_report: tuple[Blindness | None, float] = (None, -math.inf)  # and when it came

    def put(self, item: InboxItem, wait: bool = False) -> None:
        """Add an item. With `wait` it blocks until there is room; without, a full queue drops its oldest."""
        while wait and len(self._items) >= MAX_ITEMS_IF_WAITING and not self.closed.is_set():
            self._space.clear()
            self._source_waits = True
            self._on_item()
            self._space.wait(0.05)
        if len(self._items) >= self._limit:
            with suppress(IndexError):
                self._items.popleft()
                self._dropped["queue_full"] += 1
        self._items.append((item, self._clock()))
        self._empty_frames = self._empty_frames + 1 if isinstance(item, Frame) and not item.bodies else 0
        self.idle = self._empty_frames > IDLE_AFTER_FRAMES
        if not self.idle:
            self._on_item()

    def take(self, max_frames: int) -> list[tuple[InboxItem, float]]:
        """Remove and return the oldest items, about `max_frames` frames, each with its time of arrival."""
        taken: list[tuple[InboxItem, float]] = []
        while self._items and max_frames > 0:
            item, _ = entry = self._items.popleft()
            taken.append(entry)
            max_frames -= len(item) if isinstance(item, Chunk) else 1
        if self._source_waits:
            self._source_waits = False
            self._space.set()
        return taken

    def __bool__(self) -> bool:
        return bool(self._items)

    def report(self, blindness: Blindness) -> None:
        """Note that the source cannot see. It must say so again each `REPORT_EVERY_S`."""
        self._last_report = (blindness, self._clock())

    @property
    def blindness(self) -> Blindness | None:
        """Why the source cannot see, while it keeps saying so."""
        blindness, reported_s = self._last_report
        return blindness if self._clock() - reported_s < REPORT_HOLDS_S else None

    def count_dropped(self, cause: str, frames: int = 1) -> None:
        self._dropped[cause] += frames

    def dropped(self) -> dict[str, int]:
        """The counts of dropped frames, by cause."""
        return dict.copy(self._dropped)  # in one step, as another thread may be counting

    def close(self) -> None:
        """Tell the source to stop."""
        self.closed.set()
        self._space.set()
