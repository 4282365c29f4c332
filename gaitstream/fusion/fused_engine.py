"""Several sensors' engines as one, so that a walk is counted once however many see it.

Theory of operation
-------------------
Each sensor keeps its own engine, because range, facing and tracking faults belong to a viewpoint.
What they release is put on the room's clock and into the first sensor's space.

A cycle joins a walk that another sensor has if that walk, carried on at its own velocity, is at the
same place at the same time. If it also covers the same steps as one of its cycles, it is passed on as
a repeat of that one. A walk ends when all its sensors have ended it and every sensor's clock has run
`max_pause_s` past it, so that the next sensor down a corridor can still take it up.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from gaitstream.config.analysis import EngineSettings
from gaitstream.config.rooms import Room
from gaitstream.engine.kernel.vectors import ZERO, Vector, sub
from gaitstream.engine.outputs import EngineOutput, Stride, WalkEnd
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.sensor_engine import Engine
from gaitstream.fusion.rigid import RigidTransform
from gaitstream.skeleton import Chunk, Frame

SAME_PLACE_M = 0.5
DRIFT_M_S = 0.4  # added for each second that a walk is carried on unseen
SAME_CYCLE_SHARE = 0.25  # of a stride; the other foot's cycle is half a stride off
MAX_WAIT_S = 60.0  # for a sensor that lags
_TIMES = ("t_s", "start_s", "strike_s", "other_toe_off_s", "other_strike_s", "toe_off_s", "end_s")


@dataclass(eq=False)
class _SensorStream:
    name: str
    engine: Engine
    rigid: RigidTransform
    clock_offset_s: float
    now_s: float = -math.inf  # on the room's clock; infinite once it has finished


@dataclass(eq=False)
class _FusedWalk:
    key: int
    track: str
    strides: list[tuple[_SensorStream, Stride]] = field(default_factory=list)
    open_tracks: set[tuple[_SensorStream, int]] = field(default_factory=set)
    last: EngineOutput | None = None
    end_s: float = -math.inf


def _middle_s(stride: Stride) -> float:
    return (stride.start_s + stride.end_s) / 2


def _apart(known: Stride, new: Stride) -> float:
    """How far the new cycle lies from the known one's line, as a share of what is allowed."""
    velocity = (known.path_m[1] - known.path_m[0]) / known.stride_time_s
    if velocity @ (new.path_m[1] - new.path_m[0]) <= 0:
        return math.inf
    waited_s = _middle_s(new) - _middle_s(known)
    miss_m = new.path_m.mean(axis=0) - known.path_m.mean(axis=0) - velocity * waited_s
    return float(np.linalg.norm(miss_m)) / (SAME_PLACE_M + DRIFT_M_S * abs(waited_s))


def _placed(glance: Observation, view: _SensorStream) -> Observation:
    def moved(point: Vector) -> Vector:
        x, y, z = view.rigid(np.array(point)).tolist()
        return x, y, z

    people = [
        replace(seen, place_m=moved(seen.place_m), first_m=moved(seen.first_m)) for seen in glance.people
    ]
    return replace(
        glance, people=people, up=glance.up and sub(moved(glance.up), moved(ZERO)), sensor=view.name
    )


class FusedEngine:
    def __init__(
        self, sensors: Sequence[Room], settings: EngineSettings, engine_of: Callable[[Room], Engine]
    ) -> None:
        self._settings = settings
        self._views = {
            room.name: _SensorStream(
                room.name,
                engine_of(room),
                RigidTransform.of(room.rotation_deg, room.translation_m),
                room.clock_offset_s,
            )
            for room in sensors
        }
        self._walks: list[_FusedWalk] = []
        self._keys = count()
        self._origin_s: float | None = None
        self.stream_s = 0.0

    @property
    def has_stopped(self) -> bool:
        return all(view.now_s == math.inf for view in self._views.values())

    @property
    def engines(self) -> dict[str, Engine]:
        return {name: view.engine for name, view in self._views.items()}

    def set_clock_offset(self, sensor: str, offset_s: float) -> None:
        self._views[sensor].clock_offset_s = offset_s

    def push(self, frames: Frame | Chunk, sensor: str) -> list[EngineOutput]:
        view = self._views[sensor]
        notices = view.engine.push(frames)
        if not view.engine.is_running:
            return []
        if self._origin_s is None:
            first_s = next(filter(math.isfinite, np.atleast_1d(frames.time_s).tolist()))
            self._origin_s = first_s + view.clock_offset_s - self.stream_s
        view.now_s = view.engine.stream_s + self._shift_s(view)
        self.stream_s = max(self.stream_s, view.now_s)
        return self._merge(view, notices)

    def finish(self, sensor: str | None, stop: Callable[[Engine], list[EngineOutput]]) -> list[EngineOutput]:
        """Stop one sensor's engine, or all. Nobody waits for it until it has frames again."""
        found: list[EngineOutput] = []
        for view in self._views.values() if sensor is None else [self._views[sensor]]:
            view.now_s = math.inf
            found += self._merge(view, stop(view.engine))
        if self.has_stopped:
            self._origin_s = None
        return found

    def _shift_s(self, view: _SensorStream) -> float:
        return view.engine.source_offset_s + view.clock_offset_s - (self._origin_s or 0.0)

    def _merge(self, view: _SensorStream, notices: Sequence[EngineOutput]) -> list[EngineOutput]:
        found: list[EngineOutput] = []
        shift_s = self._shift_s(view)
        for notice in notices:
            walk = next((walk for walk in self._walks if (view, notice.serial) in walk.open_tracks), None)
            times: dict[str, Any] = {
                name: getattr(notice, name) + shift_s for name in _TIMES if hasattr(notice, name)
            }
            notice = replace(notice, **times)
            if isinstance(notice, Stride):
                found += self._add(view, replace(notice, path_m=view.rigid(notice.path_m)), walk)
            elif isinstance(notice, Observation):
                found.append(_placed(notice, view))
            elif walk:
                walk.open_tracks.remove((view, notice.serial))
                walk.last = notice
        return found + self._ended()

    def _add(self, view: _SensorStream, stride: Stride, walk: _FusedWalk | None) -> list[EngineOutput]:
        walk = walk or self._walk_for(view, stride)
        limit_s = SAME_CYCLE_SHARE * stride.stride_time_s
        twins = [
            (other, known.repeats or known)
            for other in self._walks
            for seen_by, known in other.strides
            if seen_by is not view and abs(_middle_s(known) - _middle_s(stride)) < limit_s
            if other is walk or (_apart(known, stride) < 1 and self._is_full(other))
        ]
        if twins and twins[0][0] is not walk:  # it was counted before a long walk was cut
            return []
        walk.open_tracks.add((view, stride.serial))
        stride = replace(stride, serial=walk.key, track=walk.track, repeats=twins[0][1] if twins else None)
        walk.strides.append((view, stride))
        walk.last = stride
        walk.end_s = max(walk.end_s, stride.end_s)
        if self._is_full(walk):
            walk.open_tracks.clear()
        return [stride]

    def _is_full(self, walk: _FusedWalk) -> bool:
        return bool(walk.strides) and walk.end_s - walk.strides[0][1].start_s > self._settings.max_walk_s

    def _walk_for(self, view: _SensorStream, stride: Stride) -> _FusedWalk:
        nearest = None
        least = 1.0
        for walk in self._walks:
            if not walk.strides or self._is_full(walk) or any(seen is view for seen, _ in walk.open_tracks):
                continue
            known = min((known for _, known in walk.strides), key=lambda s: abs(s.end_s - stride.end_s))
            recent = abs(known.end_s - stride.end_s) <= self._settings.max_pause_s
            if recent and (apart := _apart(known, stride)) < least:
                nearest = walk
                least = apart
        if nearest is None:
            self._walks.append(nearest := _FusedWalk(next(self._keys), stride.track))
        return nearest

    def _ended(self) -> list[EngineOutput]:
        slowest_s = max(min(view.now_s for view in self._views.values()), self.stream_s - MAX_WAIT_S)
        found: list[EngineOutput] = []
        for walk in list(self._walks):
            due_s = walk.end_s + self._settings.max_pause_s
            if walk.open_tracks or slowest_s < due_s:
                continue
            self._walks.remove(walk)
            if walk.strides and (last := walk.last):
                t_s = max(last.t_s, min(due_s, self.stream_s))
                unix_s = None if last.unix_s is None else last.unix_s + t_s - last.t_s
                found.append(WalkEnd(t_s=t_s, unix_s=unix_s, track=walk.track, serial=walk.key))
        return found
