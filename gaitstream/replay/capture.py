"""One room's source into a file, until it is stopped."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.recorder import Recorder
from gaitstream.formats.recordings import read_recording
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import Connection
from gaitstream.mqtt.topics import Topics
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.network import FrameReceiver
from gaitstream.sources.playback import check_files, start_feed

log = logging.getLogger(__name__)

SYNC_S = 1.0
FRAMES_A_TURN = 256


class Capture:
    def __init__(self, config: Config, room: Room, path: Path) -> None:
        self._config = config
        self._room = room
        self._path = path
        self._wake = threading.Event()
        self._inbox = Inbox(self._wake.set)
        self._stopping = False
        self.frames = self.bodies = 0

    def stop(self) -> None:
        self._stopping = True

    def run(self, seconds: float | None) -> None:
        """`seconds` are the source's own, or the wall clock's if those pass first."""
        check_files(self._room, self._config.recordings)
        try:
            with ExitStack() as stack:
                chunks = self._from_files() if self._room.source == "replay" else self._from_feed(stack)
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
        last_s = None
        for chunk in chunks:
            kept = 0
            for time_s in chunk.time_s.tolist() if seconds is not None else ():
                recorded_s += time_s - last_s if last_s is not None and time_s > last_s else 0.0
                kept = kept + (recorded_s <= seconds)
                last_s = time_s  # type: ignore[operator]
            if seconds is not None and recorded_s > seconds:
                chunk = Chunk.of(list(chunk.frames())[:kept])
                self._stopping = True
            last_s = None if chunk.ends_clock else last_s
            recorder.write([chunk])
            self.frames = self.frames + len(chunk)
            self.bodies = self.bodies + len(chunk.body_ids)
            if (now_s := time.monotonic()) - synced_s >= SYNC_S:
                recorder.sync()
                synced_s = now_s
            if self._stopping or (seconds is not None and now_s - started_s > seconds + SYNC_S):
                break
        recorder.sync()

    def _from_files(self) -> Iterator[Chunk]:
        for place, path in enumerate(self._room.files):
            if place:
                yield replace(Chunk.of([]), ends_clock=True)
            yield from read_recording(
                path, settings=self._config.recordings, on_note=lambda note: log.info("%s", note)
            )

    def _from_feed(self, stack: ExitStack) -> Iterator[Chunk]:
        if self._room.source == "network":
            frames = {
                Topics(self._config.site).of_room(self._room.name, "frames"): (
                    0,
                    FrameReceiver(self._inbox).receive,
                )
            }
            client_id = f"gaitstream-r{secrets.token_hex(5)}"
            connection = Connection(
                broker_settings(self._config), client_id, lambda _: None, subscriptions=frames
            )
            connection.start()
            stack.callback(connection.stop)
        else:
            stack.callback(start_feed(self._room, self._inbox, self._config.recordings).join, 1.5)
        stack.callback(self._inbox.close)
        return self._taken()

    def _taken(self) -> Iterator[Chunk]:
        while True:
            if not self._inbox:
                self._wake.wait(SYNC_S / 4)
            self._wake.clear()
            frames: list[Frame] = []
            for item, _ in self._inbox.take(FRAMES_A_TURN):
                if isinstance(item, StreamMark):
                    yield replace(Chunk.of(frames), ends_clock=bool(self.frames or frames))
                    frames = []
                else:
                    frames += [item] if isinstance(item, Frame) else item.frames()
            yield Chunk.of(frames)
