"""Skeleton frames in Kinect v2 camera space: metres, x to the sensor's left, y up, z into the room."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


class Joint(IntEnum):
    """Kinect v2's joints, in its order and spelling."""

    SpineBase = 0
    SpineMid = 1
    Neck = 2
    Head = 3
    ShoulderLeft = 4
    ElbowLeft = 5
    WristLeft = 6
    HandLeft = 7
    ShoulderRight = 8
    ElbowRight = 9
    WristRight = 10
    HandRight = 11
    HipLeft = 12
    KneeLeft = 13
    AnkleLeft = 14
    FootLeft = 15
    HipRight = 16
    KneeRight = 17
    AnkleRight = 18
    FootRight = 19
    SpineShoulder = 20
    HandTipLeft = 21
    ThumbLeft = 22
    HandTipRight = 23
    ThumbRight = 24


JOINTS = len(Joint)
NOT_TRACKED = 0
INFERRED = 1
TRACKED = 2


def _opposite(name: str) -> str:
    return name.replace("Left", "Right") if "Left" in name else name.replace("Right", "Left")


OPPOSITE = np.array([Joint[_opposite(joint.name)] for joint in Joint], dtype=np.int64)
"""For each joint, its twin on the other side of the body."""


@dataclass(frozen=True, slots=True, eq=False)
class Body:
    """One person at one instant. A joint that the tracker lacks is NaN."""

    id: str
    positions_m: Floats  # (25, 3)
    states: NDArray[np.uint8] | None = None  # (25,); None means all tracked
    orientations: Floats | None = None  # (25, 4), w first


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """What one sensor sees at one instant. No bodies is an empty room."""

    time_s: float  # the source's own clock, with any origin
    bodies: Sequence[Body] = ()
    floor: Sequence[float] | None = None  # upward unit normal (x, y, z), then the sensor's height
    unix_s: float | None = None  # the date, where the source knows it
    from_camera: bool = False  # its depths are estimated from ordinary pictures, not measured


@dataclass(frozen=True, slots=True, eq=False)
class Chunk:
    """Consecutive frames as arrays. Frame `i` owns the rows `first_row[i]:first_row[i + 1]`, one a body."""

    time_s: Floats  # (frames,)
    first_row: NDArray[np.int64]  # (frames + 1,)
    body_ids: Sequence[str]  # (rows,)
    positions_m: Floats  # (rows, 25, 3)
    states: NDArray[np.uint8]  # (rows, 25)
    orientations: Floats | None = None  # (rows, 25, 4), w first
    floor: Floats | None = None  # (frames, 4); zeros where unknown
    unix_s: Floats | None = None  # (frames,); NaN where unknown
    ends_clock: bool = False  # the frames that follow are on another clock, as after a sensor's restart
    from_camera: bool = False  # as a frame's, for all of them

    def __post_init__(self) -> None:
        # The kernels do not check bounds, so nothing misshapen may reach them.
        frames = len(self.time_s)
        rows = len(self.body_ids)
        for name, shape in (
            ("time_s", (frames,)),
            ("first_row", (frames + 1,)),
            ("positions_m", (rows, JOINTS, 3)),
            ("states", (rows, JOINTS)),
            ("orientations", (rows, JOINTS, 4)),
            ("floor", (frames, 4)),
            ("unix_s", (frames,)),
        ):
            value = getattr(self, name)
            if value is not None and value.shape != shape:
                raise ValueError(f"{name} has shape {value.shape}, expected {shape}")
        first = self.first_row
        if first[0] != 0 or first[-1] != rows or (frames > 1 and np.count_nonzero(first[1:] < first[:-1])):
            raise ValueError(f"first_row must rise from 0 to the number of rows, {rows}")

    def __len__(self) -> int:
        return len(self.time_s)

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> Chunk:
        """Pack one sensor's frames into arrays. If any is from a camera, all count as that."""
        bodies = [body for frame in frames for body in frame.bodies]
        positions_m = np.empty((len(bodies), JOINTS, 3), np.float64)
        states = np.full((len(bodies), JOINTS), TRACKED, np.uint8)
        orientations = floor = unix_s = None
        for row, body in enumerate(bodies):
            if np.shape(body.positions_m) != (JOINTS, 3):
                raise ValueError(f"positions_m has shape {np.shape(body.positions_m)}, expected (25, 3)")
            positions_m[row] = body.positions_m
            if body.states is not None:
                states[row] = body.states
            if body.orientations is not None:
                if orientations is None:
                    orientations = np.full((len(bodies), JOINTS, 4), np.nan)
                orientations[row] = body.orientations
        first_row = [0]
        for index, frame in enumerate(frames):
            first_row.append(first_row[-1] + len(frame.bodies))
            if frame.floor is not None:
                if floor is None:
                    floor = np.zeros((len(frames), 4))
                floor[index] = frame.floor
            if frame.unix_s is not None:
                if unix_s is None:
                    unix_s = np.full(len(frames), np.nan)
                unix_s[index] = frame.unix_s
        time_s = np.array([frame.time_s for frame in frames], np.float64)
        ids = [body.id for body in bodies]
        rows = np.array(first_row, np.int64)
        from_camera = any(frame.from_camera for frame in frames)
        return cls(
            time_s, rows, ids, positions_m, states, orientations, floor, unix_s, from_camera=from_camera
        )

    def date_of(self, index: int) -> float | None:
        """The Unix time of a frame, if it has one."""
        if self.unix_s is None or not math.isfinite(self.unix_s[index]):
            return None
        return float(self.unix_s[index])

    def frames(self) -> Iterator[Frame]:
        """The same frames, one at a time."""
        for index, time_s in enumerate(self.time_s):
            bodies = tuple(
                Body(
                    self.body_ids[row],
                    self.positions_m[row],
                    self.states[row],
                    None if self.orientations is None else self.orientations[row],
                )
                for row in range(self.first_row[index], self.first_row[index + 1])
            )
            floor = None if self.floor is None else tuple(self.floor[index])
            yield Frame(float(time_s), bodies, floor, self.date_of(index), self.from_camera)


END_OF_CLOCK = replace(Chunk.of([]), ends_clock=True)
"""No frames, only the mark that those which follow are on another clock."""


def one_body(time_s: Floats, positions_m: Floats, floor: Floats | None = None) -> Chunk:
    """A chunk with the same single person in every frame."""
    states = np.full((len(time_s), JOINTS), TRACKED, np.uint8)
    return Chunk(time_s, np.arange(len(time_s) + 1), ["1"] * len(time_s), positions_m, states, floor=floor)
