"""The engine as Python sees it: frames in, notices out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np

from gaitstream.config.analysis import EngineSettings, FallSettings
from gaitstream.engine import gait_records
from gaitstream.engine.advance import FINISH, GO_ON, INTERRUPT, advance
from gaitstream.engine.frame_arrays import MAX_ROWS, FrameSlots, arrays_of
from gaitstream.engine.kernel.jit import bound
from gaitstream.engine.kernel.records import from_bytes, uninitialised
from gaitstream.engine.outputs import DateOf, EngineOutput, read_outputs
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.posture.room_engine import RoomEngine
from gaitstream.engine.tracking.lowpass import gaussian_taps
from gaitstream.skeleton import Chunk, Frame

MAX_NAMES = 64
_EVERYWHERE = (np.inf, np.inf, -np.inf, np.inf)
_NO_FRAMES = arrays_of(Chunk.of([]), {}, False)
_DROPS = (
    gait_records.FRAME_DROPS + gait_records.BODY_DROPS + gait_records.JOINT_DROPS + gait_records.STRIDE_DROPS
)


class Engine:
    """One sensor's tracks. All its arrays are allocated here, once."""

    def __init__(
        self,
        settings: EngineSettings | None = None,
        *,
        moving_camera: bool = False,
        orientations: bool = False,
        falls: FallSettings | None = None,
    ) -> None:
        new_room = _new_room(settings or EngineSettings(), moving_camera, orientations)
        self._rooms = from_bytes(new_room, gait_records.ROOM)
        self._tracks = uninitialised(
            gait_records.MAX_TRACKS, gait_records.TRACK
        )  # a track sets itself up when it begins
        self._tracks["active"] = False
        self._notices = uninitialised(gait_records.NOTICES, gait_records.NOTICE)
        self.room = RoomEngine(falls, moving_camera)
        self._state = self._rooms, self._tracks, self._notices, *self.room.arrays
        self._clock = self._rooms["clock"]
        self._reads_orientations = orientations
        self._names: dict[int, str] = {}
        self._unix_s: float | None = None
        self._slots: FrameSlots | None = None

    def push(self, frames: Frame | Chunk) -> list[EngineOutput]:
        if isinstance(frames, Chunk):
            return self._run(frames)
        if len(frames.bodies) > MAX_ROWS:
            return self._run(Chunk.of([frames]))
        slots = self._slots = self._slots or FrameSlots(self._reads_orientations)
        _, notices, glances, earlier = _advance()(*self._state, 0, *slots.fill(frames, self._names), GO_ON)
        self._unix_s = frames.unix_s
        found = self._released(notices, glances, earlier, self._last_date, 0) if notices or glances else []
        if len(self._names) > MAX_NAMES:
            self._forget_names()
        return found

    def finish(self) -> list[EngineOutput]:
        """End every track, as when a recording ends. Frames that follow may be from another sensor."""
        return self._stop(FINISH)

    def interrupt(self) -> list[EngineOutput]:
        """The frames have stopped, or go on with another clock. Walks end, but people may still be there."""
        return self._stop(INTERRUPT)

    @property
    def stream_s(self) -> float:
        return float(self._clock["stream_s"][0])

    @property
    def is_running(self) -> bool:
        return bool(self._clock["running"][0])

    @property
    def source_offset_s(self) -> float:
        """The source's own time minus stream time."""
        return float(self._clock["offset_s"][0])

    def ankle_signal(self, read: dict[int, int]) -> Iterator[tuple[int, str, float, float]]:
        """For plots: each track's new filtered samples, as serial, name, time and the left ankle's lead.

        `read` remembers how far each track has been read. Before there is a heading, the hips stand in.
        """
        for track in (self._tracks[slot] for slot in np.flatnonzero(self._tracks["active"])):
            serial = int(track["serial"])
            end = int(track["filtered"])
            ahead = track["heading"] if track["has_heading"] else np.cross(track["up"], track["across"])
            for sample in range(max(read.get(serial, 0), end - gait_records.RING // 2), end):
                left_m, right_m = track["smooth_m"][sample % gait_records.RING, gait_records.ANKLE]
                time_s = float(track["origin_s"]) + sample / gait_records.RATE_HZ
                yield serial, self._names[int(track["first_key"])], time_s, float((left_m - right_m) @ ahead)
            read[serial] = end

    def peek(self) -> Observation:
        """For plots: who is there now. No news is taken."""
        return self.room.peek(self.stream_s, self._names)

    def counts(self) -> dict[str, int]:
        """What has been seen so far."""
        return dict(zip(gait_records.COUNTERS, self._rooms["counts"].item(), strict=False))

    def dropped(self) -> dict[str, int]:
        """What has been dropped so far, by cause."""
        counts = self._rooms["counts"].item()[len(gait_records.COUNTERS) :]
        return {name: count for name, count in zip(_DROPS, counts, strict=True) if count}

    def _run(self, chunk: Chunk) -> list[EngineOutput]:
        found: list[EngineOutput] = []
        if not (frames := len(chunk)):
            return found
        frame = 0
        arrays = arrays_of(chunk, self._names, self._reads_orientations)
        while frame < frames:
            frame, notices, glances, earlier = _advance()(*self._state, frame, *arrays, GO_ON)
            found += self._released(notices, glances, earlier, chunk.date_of, frame - 1)
        self._unix_s = chunk.date_of(-1)
        if len(self._names) > MAX_NAMES:
            self._forget_names()
        return found

    def _stop(self, how: int) -> list[EngineOutput]:
        _, notices, glances, earlier = _advance()(*self._state, 0, *_NO_FRAMES, how)
        return self._released(notices, glances, earlier, self._last_date, 0)

    def _last_date(self, _frame: int) -> float | None:
        return self._unix_s if self._unix_s is not None and math.isfinite(self._unix_s) else None

    def _released(
        self, notices: int, glances: int, earlier: int, date_of: DateOf, frame: int
    ) -> list[EngineOutput]:
        """What `advance` has counted. The notices are all from that frame."""
        found = self.room.observations(glances, date_of, self._names) if glances else []
        if notices:
            found[earlier:earlier] = read_outputs(self._notices, notices, date_of(frame), self._names)
        return found

    def _forget_names(self) -> None:
        live = (
            key
            for each in (self._tracks, self.room.people)
            for key in each["first_key"][each["active"]].tolist()
        )
        self._names = {key: self._names[key] for key in live}


@cache
def _advance() -> Callable[..., tuple[int, int, int, int]]:
    records = (np.zeros(1, kind) for kind in (gait_records.ROOM, gait_records.TRACK, gait_records.NOTICE))
    return bound(advance, *records, *RoomEngine(None, False).arrays, 0, *_NO_FRAMES, GO_ON)


@lru_cache(maxsize=64)
def _new_room(settings: EngineSettings, moving_camera: bool, orientations: bool) -> bytes:
    rooms = np.zeros(1, gait_records.ROOM)
    taps = gaussian_taps(settings.cutoff_hz)
    area = None if moving_camera else settings.working_area
    values = {
        **settings.model_dump(exclude={"cutoff_hz", "segmentation", "working_area"}),
        "moving_camera": moving_camera,
        "cuts_at_hip": settings.segmentation == "hip_flexion",
        "reads_orientations": orientations,
        "area_m": (area.left_m, area.right_m, area.near_m, area.far_m) if area else _EVERYWHERE,
        "half_taps": len(taps) - 1,
        "taps": np.pad(taps, (0, gait_records.MAX_HALF_TAPS + 1 - len(taps))),
    }
    for name, value in values.items():
        rooms["settings"][name] = value
    return rooms.tobytes()
