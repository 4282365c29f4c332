"""Recordings through fresh monitors, alone or as the sensors of one room."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Event
from gaitstream.formats.recordings import read_recording
from gaitstream.fusion.alignment import align
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.fall_visibility import FallVisibility
from gaitstream.replay.multi_sensor import aligned_room_entries, push_in_time_order
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

DEFAULT_ROOM = "replay"


@dataclass(frozen=True)
class ReplayRun:
    """A replay that has been set up. It runs as its `events` are read."""

    source: str
    monitor: RoomMonitor
    events: Iterator[Event]  # raises `InputError` after all that came before a bad line
    visibilities: Sequence[FallVisibility]  # one for each sensor

    def unseen_fall_cause(self) -> str | None:
        """Why a fall might not have been seen by one of the sensors, once the events have been read."""
        return next(filter(None, (each.cause() for each in self.visibilities)), None)


class Player:
    """Replays recordings, each through a fresh monitor."""

    def __init__(
        self,
        config: Config,
        room: str | None = None,
        moving_camera: bool = False,
        on_progress: Callable[[int], None] | None = None,
        on_note: OnNote = lambda _: None,
    ) -> None:
        """`room` takes that room's name, camera, working area and sensors from the configuration."""
        self.sensors = config.sensors_of(room) if room else []
        if room and (not self.sensors or self.sensors[0].part_of):
            names = ", ".join(entry.name for entry in config.rooms if not entry.part_of) or "none"
            raise InputError(f"--room: the configuration has no room named {room!r}; it has {names}")
        self.config = config.model_copy(update={"rooms": tuple(self.sensors[:1])})
        self.room = room or DEFAULT_ROOM
        self.moving_camera = moving_camera or any(sensor.moving_camera for sensor in self.sensors)
        self._on_progress = on_progress
        self._on_note = on_note
        RoomMonitor(self.config)  # so that a bad model fails once, not for each file

    def open(self, files: Sequence[str | Path], number: int = 0) -> ReplayRun:
        """Set up the replay of one recording, or of one for each sensor. Event ids derive from `number`."""
        source = " + ".join(map(str, files))
        size_bytes = sum(os.path.getsize(file) for file in files if os.path.isfile(file))
        stream_id = f"{number}/{size_bytes}/{source}"
        config = self.config if len(files) == 1 else self._with_sensors(files)
        monitor = RoomMonitor(
            config, room=self.room, source=source, moving_camera=self.moving_camera, stream_id=stream_id
        )
        visibilities = [FallVisibility(monitor, sensor) for sensor in monitor.sensors.engines]
        recordings = [
            each.watch(self.read(file, index))
            for index, (each, file) in enumerate(zip(visibilities, files, strict=True))
        ]
        if len(files) == 1:
            events: Iterator[Event] = (event for chunk in recordings[0] for event in monitor.push(chunk))
        else:
            events = push_in_time_order(monitor, config.rooms, recordings)
        return ReplayRun(source, monitor, _then_finish(events, monitor), visibilities)

    def read(self, file: str | Path, sensor: int = 0) -> Iterable[Chunk]:
        return read_recording(file, self._on_progress, settings=self.settings(sensor), on_note=self._on_note)

    def settings(self, sensor: int = 0) -> RecordingSettings:
        """`[recordings]`, with the lens of the room's sensor of this index."""
        recordings = self.config.recordings
        return recordings.filmed_in(self.sensors[sensor]) if self.sensors else recordings

    def _with_sensors(self, files: Sequence[str | Path]) -> Config:
        """The configuration with a sensor for each file: the room's, or else ones found by aligning them."""
        if self.moving_camera:
            raise InputError("--together needs fixed sensors")
        if self.sensors:
            if len(files) != len(self.sensors):
                raise InputError(f"--together: {self.room} has {len(self.sensors)} sensors, not {len(files)}")
            return self.config.model_copy(update={"rooms": tuple(self.sensors)})
        alignments = []
        for file in files[1:]:
            try:
                alignments.append(align(self.read(files[0]), self.read(file)))
            except InputError as error:
                raise InputError(f"{file}: cannot be aligned with {files[0]}: {error}") from error
            self._on_note(f"{file}: aligned with {files[0]} to {alignments[-1].error_m * 100:.1f} cm")
        return self.config.model_copy(update={"rooms": aligned_room_entries(self.room, alignments)})


def _then_finish(events: Iterator[Event], monitor: RoomMonitor) -> Iterator[Event]:
    """The events, and then those that the monitor gives at the end."""
    try:
        yield from events
    except InputError:
        yield from monitor.finish()  # what came before the bad line still counts
        raise
    yield from monitor.finish()
