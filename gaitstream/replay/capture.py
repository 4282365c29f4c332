"""One room's source into a file, until it is stopped."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gaitstream.config.rooms import SOURCE_CLASSES, Room
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.recorder import Recorder
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import Connection
from gaitstream.mqtt.topics import Topics
from gaitstream.skeleton import END_OF_CLOCK, Chunk, Frame
from gaitstream.sources.feeds import source_of, start_feed
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.network import FrameReceiver
from gaitstream.sources.replay import ReplaySource, read_with_log
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)

SYNC_S = 1.0  # between writes to the disk
MAX_CHUNK_FRAMES = 256


class Capture:
    """The recording of one room's source into a new file. `frames` and `bodies` count what was written."""

    def __init__(self, config: Config, room: Room, path: Path) -> None:
        self._config = config
        self._room = room
        self._path = path
        self._wake = threading.Event()
        self._inbox = Inbox(self._wake.set)
        self._stopping = False
        self.frames = 0
        self.bodies = 0

    def stop(self) -> None:
        self._stopping = True

    def run(self, seconds: float | None) -> None:
        """Record until `stop`, or for `seconds` by the source's clock or, if sooner, the wall clock."""
        source = source_of(self._room)
        source.check(self._config.recordings)
        try:
            with ExitStack() as stack:
                if isinstance(source, ReplaySource):
                    chunks = self._from_files(source)
                else:
                    chunks = self._from_feed(source, stack)
                self._write(stack.enter_context(Recorder(self._path)), chunks, seconds)
        except FileExistsError:
            raise InputError(f"{self._path}: it exists, and a recording is never overwritten") from None
        except OSError as error:
            raise InputError(
                f"{self._path}: {error.strerror}; what was written before still replays"
            ) from error
        if dropped := self._inbox.dropped():
            log.warning("dropped: %s", ", ".join(f"{cause} {count}" for cause, count in dropped.items()))
        if not self.frames:
            self._path.unlink()
            raise InputError(f"nothing was recorded: {self._inbox.fault or 'no frames arrived'}")

    def _write(self, recorder: Recorder, chunks: Iterator[Chunk], seconds: float | None) -> None:
        log.info("ready: recording %s to %s", self._room.source, self._path)
        started_s = synced_s = time.monotonic()
        recorded_s = 0.0
        last_s = math.inf
        for chunk in chunks:
            if seconds is not None:
                kept = 0
                for time_s in chunk.time_s.tolist():
                    if time_s > last_s:
                        recorded_s += time_s - last_s
                    if recorded_s <= seconds:
                        kept += 1
                    last_s = time_s
                if recorded_s > seconds:
                    chunk = Chunk.of(list(chunk.frames())[:kept])
                    self._stopping = True
            if chunk.ends_clock:
                last_s = math.inf  # no time passes between two clocks
            recorder.write([chunk])
            self.frames += len(chunk)
            self.bodies += len(chunk.body_ids)
            if (now_s := time.monotonic()) - synced_s >= SYNC_S:
                recorder.sync()
                synced_s = now_s
            if self._stopping or (seconds is not None and now_s - started_s > seconds + SYNC_S):
                break
        recorder.sync()

    def _from_files(self, source: ReplaySource) -> Iterator[Chunk]:
        for index, path in enumerate(source.files):
            if index:
                yield END_OF_CLOCK
            yield from read_with_log(path, self._config.recordings)

    def _from_feed(self, source: Source, stack: ExitStack) -> Iterator[Chunk]:
        """Start a live source, which `stack` stops, and return its chunks."""
        if source.is_remote:
            topic = Topics(self._config.site).of_room(self._room.name, "frames")
            connection = Connection(
                broker_settings(self._config),
                f"gaitstream-r{secrets.token_hex(5)}",
                lambda _: None,
                subscriptions={topic: (0, FrameReceiver(self._inbox).receive)},
            )
            connection.start()
            stack.callback(connection.stop)
        feed = start_feed(source, self._room.name, self._inbox, self._config.recordings)
        stack.callback(feed.join, 1.5)
        stack.callback(self._inbox.close)
        return self._from_inbox()

    def _from_inbox(self) -> Iterator[Chunk]:
        """The inbox's frames as chunks, without end. An empty chunk comes when none has arrived."""
        while True:
            if not self._inbox:
                self._wake.wait(SYNC_S / 4)
            self._wake.clear()
            frames: list[Frame] = []
            for item, _ in self._inbox.take(MAX_CHUNK_FRAMES):
                if isinstance(item, StreamMark):
                    yield replace(Chunk.of(frames), ends_clock=bool(self.frames or frames))
                    frames = []
                else:
                    frames += [item] if isinstance(item, Frame) else item.frames()
            yield Chunk.of(frames)


def chosen_room(config: Config, name: str | None, source: str | None) -> Room:
    """The configured room to record, or one made up for `--source`."""
    if source and not name:
        source_class = SOURCE_CLASSES.get(source)
        if source_class and not (source_class.is_remote or source_class.is_recording):
            return Room(name="record", source=source)
        return Room.model_validate({"name": "record", "source": "replay", "files": [source], "speed": 0})
    rooms = [room for room in config.rooms if name in (None, room.name)]
    if source or len(rooms) != 1:
        names = ", ".join(room.name for room in config.rooms) or "none"
        raise InputError(f"give either --source, or --config with --room; the configuration's rooms: {names}")
    return rooms[0]
