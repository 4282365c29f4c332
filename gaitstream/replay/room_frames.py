"""One room's frames, for a command that runs without the daemon."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import Connection
from gaitstream.mqtt.topics import Topics
from gaitstream.skeleton import END_OF_CLOCK, Chunk, Frame
from gaitstream.sources.feeds import source_of, start_feed
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.network import FrameReceiver
from gaitstream.sources.replay import ReplaySource
from gaitstream.sources.source import Source

WAIT_S = 0.25  # for a live source's next frame
MAX_CHUNK_FRAMES = 256


class RoomFrames:
    """A room's source as chunks. Its `inbox` knows what was dropped, and why no frames come.

    A network room can be read beside its daemon. A local sensor that the daemon holds may not open again.
    """

    def __init__(self, config: Config, room: Room) -> None:
        self._config = config
        self._room = room
        self.source = source_of(room).using_data_dir(config.data_dir, saves=False)
        self._wake = threading.Event()
        self.inbox = Inbox(self._wake.set)
        self._has_begun = False

    def start(self, stack: ExitStack) -> Iterator[Chunk]:
        """Start the source, which `stack` stops. Recordings are read at full speed, and end."""
        source = self.source
        source.check(self._config.recordings)
        if isinstance(source, ReplaySource):
            return self._from_files(source)
        return self._from_feed(source, stack)

    def _from_files(self, source: ReplaySource) -> Iterator[Chunk]:
        for index, path in enumerate(source.files):
            if index:
                yield END_OF_CLOCK
            yield from source.read(path, self._config.recordings)

    def _from_feed(self, source: Source, stack: ExitStack) -> Iterator[Chunk]:
        """Start a live source, which `stack` stops, and return its chunks."""
        if source.is_remote:
            topic = Topics(self._config.site).of_room(self._room.name, "frames")
            connection = Connection(
                broker_settings(self._config),
                f"gaitstream-r{secrets.token_hex(5)}",
                lambda _: None,
                subscriptions={topic: (0, FrameReceiver(self.inbox).receive)},
            )
            connection.start()
            stack.callback(connection.stop)
        feed = start_feed(source, self._room.name, self.inbox, self._config.recordings)
        stack.callback(feed.join, 1.5)
        stack.callback(self.inbox.close)
        return self._from_inbox()

    def _from_inbox(self) -> Iterator[Chunk]:
        """The inbox's frames as chunks, without end. An empty chunk comes when none has arrived."""
        while True:
            if not self.inbox:
                self._wake.wait(WAIT_S)
            self._wake.clear()
            frames: list[Frame] = []
            for item, _ in self.inbox.take(MAX_CHUNK_FRAMES):
                if isinstance(item, StreamMark):
                    yield replace(Chunk.of(frames), ends_clock=self._has_begun)
                    frames = []
                else:
                    self._has_begun = True
                    frames += [item] if isinstance(item, Frame) else item.frames()
            yield Chunk.of(frames)
