"""Several sensors' recordings through one monitor."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gaitstream.config.rooms import Room
from gaitstream.events import Event
from gaitstream.fusion.alignment import Alignment
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import END_OF_CLOCK, Chunk, Frame


def aligned_room_entries(name: str, others: Sequence[Alignment]) -> tuple[Room, ...]:
    """The configuration's entries for a room: its first sensor, and one more for each alignment."""
    recorded = {"source": "replay", "files": [Path()]}
    entries = [{"name": name, **recorded}] + [
        {
            "name": f"{name}-{number}",
            **recorded,
            "part_of": name,
            "rotation_deg": other.transform.rotation_deg.tolist(),
            "translation_m": other.transform.translation_m.tolist(),
            "clock_offset_s": other.clock_offset_s,
        }
        for number, other in enumerate(others, start=2)
    ]
    return tuple(map(Room.model_validate, entries))


def _with_due_times(
    sensor: Room, chunks: Iterable[Chunk]
) -> Iterator[tuple[float, str, Frame | Chunk | None]]:
    """A sensor's frames with the times at which they are due, and None for its end.

    Each frame is due at the time of the one before, so that one wild time stamp holds nothing up.
    """
    due_s = before_s = -math.inf
    for chunk in chunks:
        for frame in chunk.frames():
            if math.isfinite(frame.time_s):
                due_s = min(frame.time_s, before_s) + sensor.clock_offset_s
                before_s = frame.time_s
            yield due_s, sensor.name, frame
        if chunk.ends_clock:
            yield due_s, sensor.name, END_OF_CLOCK
    yield due_s, sensor.name, None


def push_in_time_order(
    monitor: RoomMonitor, sensors: Sequence[Room], recordings: Sequence[Iterable[Chunk]]
) -> Iterator[Event]:
    """The events of these recordings, pushed as if they were being made together."""
    streams = [_with_due_times(sensor, chunks) for sensor, chunks in zip(sensors, recordings, strict=True)]
    for _, name, frames in heapq.merge(*streams, key=lambda item: item[0]):
        yield from monitor.finish(name) if frames is None else monitor.push(frames, name)
