"""Several sensors' recordings through one monitor."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gaitstream.config.rooms import Room
from gaitstream.events import Event
from gaitstream.fusion.alignment import Alignment
from gaitstream.monitor.room_monitor import Monitor
from gaitstream.skeleton import Chunk, Frame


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


def _timed(sensor: Room, chunks: Iterable[Chunk]) -> Iterator[tuple[float, str, Frame | None]]:
    """Each frame is due at the time of the one before, so that one wild stamp holds nothing up."""
    due_s = before_s = -math.inf
    for frame in (frame for chunk in chunks for frame in chunk.frames()):
        if math.isfinite(frame.time_s):
            due_s = min(frame.time_s, before_s) + sensor.clock_offset_s
            before_s = frame.time_s
        yield due_s, sensor.name, frame
    yield due_s, sensor.name, None


def in_time_order(
    monitor: Monitor, sensors: Sequence[Room], recordings: Sequence[Iterable[Chunk]]
) -> Iterator[Event]:
    streams = [_timed(sensor, chunks) for sensor, chunks in zip(sensors, recordings, strict=True)]
    for _, name, frame in heapq.merge(*streams, key=lambda item: item[0]):
        yield from monitor.finish(name) if frame is None else monitor.push(frame, name)
