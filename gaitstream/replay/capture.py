"""One room's source into a file, until it is stopped."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from gaitstream.config.rooms import SOURCE_CLASSES, Room
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.recorder import Recorder
from gaitstream.replay.room_frames import RoomFrames
from gaitstream.skeleton import Chunk

log = logging.getLogger(__name__)

SYNC_S = 1.0  # between writes to the disk


class Capture:
    """The recording of one room's source into a new file. `frames` and `bodies` count what was written."""

    def __init__(self, config: Config, room: Room, path: Path) -> None:
        self._room = room
        self._path = path
        self._source = RoomFrames(config, room)
        self._stopping = False
        self.frames = 0
        self.bodies = 0

    def stop(self) -> None:
        self._stopping = True

    def run(self, seconds: float | None) -> None:
        """Record until `stop`, or for `seconds`: by the source's clock or, if it is live, the wall's."""
        try:
            with ExitStack() as stack:
                chunks = self._source.start(stack)
                self._write(stack.enter_context(Recorder(self._path)), chunks, seconds)
        except FileExistsError:
            raise InputError(f"{self._path}: it exists, and a recording is never overwritten") from None
        except OSError as error:
            raise InputError(
                f"{self._path}: {error.strerror}; what was written before still replays"
            ) from error
        if dropped := self._source.inbox.dropped():
            log.warning("dropped: %s", ", ".join(f"{cause} {count}" for cause, count in dropped.items()))
        if not self.frames:
            self._path.unlink()
            raise InputError(f"nothing was recorded: {self._source.inbox.fault or 'no frames arrived'}")

    def _write(self, recorder: Recorder, chunks: Iterator[Chunk], seconds: float | None) -> None:
        log.info("ready: recording %s to %s", self._room.source, self._path)
        started_s = synced_s = time.monotonic()
        latest_start_s = started_s + self._source.source.startup_s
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
            if not (self.frames or self._source.inbox.fault):
                started_s = min(now_s, latest_start_s)
            is_late = seconds is not None and now_s - started_s > seconds + SYNC_S
            if self._stopping or (is_late and not self._source.source.is_recording):
                break
        recorder.sync()


def chosen_room(config: Config, name: str | None, source: str | None) -> Room:
    """The configured room to record, or one made up for `--source`."""
    if source and not name:
        source_class = SOURCE_CLASSES.get(source)
        if source_class and not (source_class.is_remote or source_class.is_recording):
            first_device = {"device": 0} if "device" in source_class.model_fields else {}
            return Room.model_validate({"name": "record", "source": source, **first_device})
        return Room.model_validate({"name": "record", "source": "replay", "files": [source], "speed": 0})
    rooms = [room for room in config.rooms if name in (None, room.name)]
    if source or len(rooms) != 1:
        names = ", ".join(room.name for room in config.rooms) or "none"
        raise InputError(f"give either --source, or --config with --room; the configuration's rooms: {names}")
    return rooms[0]
