"""Several sensors' recordings through one monitor."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gaitstream.config.rooms import Room
from gaitstream.events import Event
from gaitstream.fusion.alignment import Alignment
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import END_OF_CLOCK, Chunk, Frame


def room_of(name: str, others: Sequence[Alignment]) -> tuple[Room, ...]:
    """The entries of a room that has one recording, and these others aligned to it."""
    recorded = {"source": "replay", "files": [Path()]}
    entries = [{"name": name, **recorded}] + [
        {
            "name": f"{name}-{place}",
            **recorded,
            "part_of": name,
            "rotation_deg": other.rigid.rotation_deg.tolist(),
            "translation_m": other.rigid.translation_m.tolist(),
            "clock_offset_s": other.clock_offset_s,
        }
        for place, other in enumerate(others, start=2)
    ]
    return tuple(map(Room.model_validate, entries))


def _timed(sensor: Room, chunks: Iterable[Chunk]) -> Iterator[tuple[float, str, Frame | Chunk | None]]:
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


def in_time_order(
    monitor: RoomMonitor, sensors: Sequence[Room], recordings: Sequence[Iterable[Chunk]]
) -> Iterator[Event]:
    """The events of these recordings, pushed as if they were being made together."""
    streams = [_timed(sensor, chunks) for sensor, chunks in zip(sensors, recordings, strict=True)]
    for _, name, frames in heapq.merge(*streams, key=lambda item: item[0]):
        yield from monitor.finish(name) if frames is None else monitor.push(frames, name)
