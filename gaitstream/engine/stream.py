"""The engine as Python sees it: chunks of frames in, strides and ends of walks out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gaitstream.config import EngineSettings, FallSettings
from gaitstream.engine import state
from gaitstream.engine.lowpass import gaussian_taps
from gaitstream.engine.tracks import advance
from gaitstream.events import SIDES, Side
from gaitstream.skeleton import JOINTS, Chunk, Floats

FallPhase = Literal["fell", "still_down", "got_up"]
_PHASES: dict[int, FallPhase] = {state.FELL: "fell", state.STILL_DOWN: "still_down", state.ROSE: "got_up"}
_NO_FLOOR = np.zeros((0, 4))
_NO_ORIENTATIONS = np.zeros((0, JOINTS, 4))
_EVERYWHERE = (np.inf, np.inf, -np.inf, np.inf)
_NO_FRAMES = Chunk.of([])
_PLAIN: tuple[Literal["C", "W"], ...] = ("C", "W")  # contiguous and writeable
_DROPS = state.FRAME_DROPS + state.BODY_DROPS + state.JOINT_DROPS + state.STRIDE_DROPS


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Notice:
    t_s: float  # stream time of the frame that released it
    unix_s: float | None
    track: str
    serial: int  # tells apart two tracks that the sensor gave one id


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class WalkEnd(Notice):
    pass


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Fall(Notice):
    """Someone has fallen, is still down, or is up again."""

    phase: FallPhase
    start_s: float  # when they reached the floor, or were lost on the way
    end_s: float  # when they were last seen low
    drop_m: float
    height_m: float  # of the chest, as last seen
    lost: bool
    place_m: Floats


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Stride(Notice):
    """One measured cycle. "Other" is the foot that is not `side`."""

    side: Side
    start_s: float
    strike_s: float  # the same, unless cycles are cut at hip flexion
    other_toe_off_s: float
    other_strike_s: float
    toe_off_s: float
    end_s: float
    stride_length_m: float
    other_stride_length_m: float
    other_stride_time_s: float  # up to `other_strike_s`; NaN in a walk's first cycle
    speed_m_s: float
    step_length_m: float
    other_step_length_m: float
    step_width_m: float
    leg_length_m: float
    inferred_share: float  # of the leg joints' samples
    jitter_m: float
    bone_change: float
    near_m: float  # the pelvis's least and greatest distance from the sensor; NaN if unknown
    far_m: float
    turn_deg: float
    speed_change: float  # from start to end, as a share of the mean
    posture_change_m: float  # between the two heel strikes, which in a steady gait look alike
    facing: float  # 1 if the tracker has the body facing its way of travel, -1 if the opposite
    pose_m: Floats  # (41, 25, 3): right, up, forward
    path_m: Floats  # (2, 3): the pelvis at the start and the end, in the sensor's space
    limb_deg: Floats | None  # from quaternions: (41, side, hip or knee, flexion or abduction or rotation)
    repeats: Stride | None = None  # the same cycle, as another sensor saw it first

    @property
    def stride_time_s(self) -> float:
        return self.end_s - self.start_s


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
        settings = settings or EngineSettings()
        self._rooms = np.zeros(1, state.ROOM)
        self._tracks = np.zeros(state.MAX_TRACKS, state.TRACK)
        self._tracks["person"] = -1
        self._people = np.zeros(state.MAX_PEOPLE, state.PERSON)
        self._notices = np.zeros(state.NOTICES, state.NOTICE)
        self._room: state.Record = self._rooms[0]
        self._names: dict[int, str] = {}
        self._unix_s: float | None = None
        taps = gaussian_taps(settings.cutoff_hz)
        compiled = self._room["settings"]
        compiled["moving_camera"] = moving_camera
        compiled["half_taps"] = len(taps) - 1
        compiled["taps"][: len(taps)] = taps
        compiled["cuts_at_hip"] = settings.segmentation == "hip_flexion"
        compiled["reads_orientations"] = self._reads_orientations = orientations
        area = None if moving_camera else settings.working_area
        compiled["area_m"] = (area.left_m, area.right_m, area.near_m, area.far_m) if area else _EVERYWHERE
        for name, value in settings.model_dump(exclude={"cutoff_hz", "segmentation", "working_area"}).items():
            compiled[name] = value
        if falls and falls.enabled:
            compiled["detects_falls"] = True
            for name, value in falls.model_dump(exclude={"enabled"}).items():
                compiled[name] = value

    def push(self, chunk: Chunk) -> list[Notice]:
        return self._run(chunk, closing=False)

    def finish(self) -> list[Notice]:
        """End every track, as when a recording ends. Frames that follow may be from another sensor."""
        notices = self._run(_NO_FRAMES, closing=True)
        self._room["clock"]["running"] = self._room["has_floor"] = False
        return notices

    @property
    def stream_s(self) -> float:
        return float(self._room["clock"]["stream_s"])

    @property
    def is_running(self) -> bool:
        return bool(self._room["clock"]["running"])

    @property
    def source_offset_s(self) -> float:
        """The source's own time minus stream time."""
        return float(self._room["clock"]["offset_s"])

    def ankle_signal(self, read: dict[int, int]) -> Iterator[tuple[int, str, float, float]]:
        """For plots: each track's new filtered samples, as serial, name, time and the left ankle's lead.

        `read` remembers how far each track has been read. Before there is a heading, the hips stand in.
        """
        for track in (self._tracks[slot] for slot in np.flatnonzero(self._tracks["active"])):
            serial, end = int(track["serial"]), int(track["filtered"])
            ahead = track["heading"] if track["has_heading"] else np.cross(track["up"], track["across"])
            for sample in range(max(read.get(serial, 0), end - state.RING // 2), end):
                left_m, right_m = track["smooth_m"][sample % state.RING, state.ANKLE]
                time_s = float(track["origin_s"]) + sample / state.RATE_HZ
                yield serial, self._names[int(track["first_key"])], time_s, float((left_m - right_m) @ ahead)
            read[serial] = end

    def counts(self) -> dict[str, int]:
        """What has been seen so far."""
        return {name: int(self._room["counts"][name]) for name in state.COUNTERS}

    def dropped(self) -> dict[str, int]:
        """What has been dropped so far, by cause."""
        return {name: count for name in _DROPS if (count := int(self._room["counts"][name]))}

    def _run(self, chunk: Chunk, closing: bool) -> list[Notice]:
        keys = [hash(name) for name in chunk.body_ids]
        self._names.update(zip(keys, chunk.body_ids, strict=True))
        orientations = _NO_ORIENTATIONS
        if self._reads_orientations:
            given = np.zeros((len(keys), JOINTS, 4)) if chunk.orientations is None else chunk.orientations
            orientations = np.require(given, np.float64, _PLAIN)
        # One exact type for each argument, so that the kernels are compiled once.
        arrays = (
            np.require(chunk.time_s, np.float64, _PLAIN),
            np.require(chunk.first_row, np.int64, _PLAIN),
            np.array(keys, np.int64),
            np.require(chunk.positions_m, np.float64, _PLAIN),
            np.require(chunk.states, np.uint8, _PLAIN),
            orientations,
            _NO_FLOOR if chunk.floor is None else np.require(chunk.floor, np.float64, _PLAIN),
        )
        found: list[Notice] = []
        frame = 0
        while True:
            frame = advance(self._rooms, self._tracks, self._people, self._notices, frame, *arrays, closing)
            if count := self._room["notices"]:
                unix_s = self._unix_s if closing else chunk.date_of(frame - 1)
                found += [self._read(record, unix_s) for record in self._notices[:count]]
            if frame >= len(chunk):
                break
        if len(chunk):
            self._unix_s = chunk.date_of(-1)
        if len(self._names) > 4 * state.MAX_TRACKS:
            live = [
                key
                for each in (self._tracks, self._people)
                for key in each["first_key"][each["active"]].tolist()
            ]
            self._names = {key: self._names[key] for key in live}
        return found

    def _read(self, record: state.Record, unix_s: float | None) -> Notice:
        kind, t_s, key, serial, drop_m, height_m, lost, side, *rest = record.item()
        *measures, pose_m, path_m, has_angles, limb_deg = rest
        if kind in _PHASES:
            return Fall(
                t_s=t_s,
                unix_s=unix_s,
                track=self._names[key],
                serial=serial,
                phase=_PHASES[kind],
                start_s=float(record["start_s"]),
                end_s=float(record["end_s"]),
                drop_m=drop_m,
                height_m=height_m,
                lost=lost,
                place_m=path_m[0].copy(),
            )
        if kind == state.WALK_END:
            return WalkEnd(t_s=t_s, unix_s=unix_s, track=self._names[key], serial=serial)
        return Stride(
            t_s=t_s,
            unix_s=unix_s,
            track=self._names[key],
            serial=serial,
            side=SIDES[side],
            pose_m=pose_m.copy(),
            path_m=path_m.copy(),
            limb_deg=limb_deg.copy() if has_angles else None,
            **dict(zip(state.MEASURES, measures, strict=True)),
        )
