"""Cutting and joining recordings, to make of trimmed clips what happens in a room."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.skeleton import Chunk, Floats, Frame, one_body

RATE_HZ = 30.0
JITTER_M = 0.003


def length_s(chunk: Chunk) -> float:
    return float(np.nanmax(chunk.time_s) - chunk.time_s[0])


def between(chunk: Chunk, start_s: float, end_s: float) -> Chunk:
    frames = (start_s <= chunk.time_s) & (chunk.time_s < end_s)
    counts = np.diff(chunk.first_row)
    rows = np.repeat(frames, counts)
    return Chunk(
        chunk.time_s[frames],
        np.concatenate([[0], np.cumsum(counts[frames])]),
        list(compress(chunk.body_ids, rows)),
        chunk.positions_m[rows],
        chunk.states[rows],
        orientations=None if chunk.orientations is None else chunk.orientations[rows],
        floor=None if chunk.floor is None else chunk.floor[frames],
        unix_s=None if chunk.unix_s is None else chunk.unix_s[frames],
        from_camera=chunk.from_camera,
    )


def joined(parts: Iterable[Chunk | float]) -> list[Chunk]:
    """One after the other from time 0. A number is that many seconds of empty room."""
    chunks = []
    now_s = 0.0
    for part in parts:
        if not isinstance(part, Chunk):
            part = Chunk.of([Frame(time_s) for time_s in np.arange(0, part, 0.1).tolist()])
        if len(part):
            chunks.append(replace(part, time_s=part.time_s - part.time_s[0] + now_s))
            now_s += length_s(part) + 1 / RATE_HZ
    return chunks


def as_one(chunks: Sequence[Chunk]) -> Chunk:
    return Chunk.of([frame for chunk in chunks for frame in chunk.frames()])


def held(chunk: Chunk, seconds: float, index: int = -1) -> Chunk:
    """One of the frames that have bodies, over and over, with a tracker's jitter."""
    frame = np.flatnonzero(np.diff(chunk.first_row))[index]
    rows = slice(chunk.first_row[frame], chunk.first_row[frame + 1])
    count = round(seconds * RATE_HZ)
    positions_m = np.tile(chunk.positions_m[rows], (count, 1, 1))
    return Chunk(
        np.arange(count) / RATE_HZ,
        np.arange(count + 1) * (rows.stop - rows.start),
        list(chunk.body_ids[rows]) * count,
        positions_m + np.random.default_rng(0).normal(0, JITTER_M, positions_m.shape),
        np.tile(chunk.states[rows], (count, 1)),
        floor=None if chunk.floor is None else np.tile(chunk.floor[frame], (count, 1)),
    )


def morphed(first_m: Floats, last_m: Floats, seconds: float) -> Chunk:
    """From one pose to another, joint by joint in straight lines."""
    shares = np.linspace(0, 1, round(seconds * RATE_HZ))[:, None, None]
    poses_m = first_m + shares * (last_m - first_m)
    noise_m = np.random.default_rng(1).normal(0, JITTER_M, poses_m.shape)
    return one_body(np.arange(len(shares)) / RATE_HZ, poses_m + noise_m)


def another(chunk: Chunk, body_id: str, shift_m: Floats | Sequence[float]) -> Chunk:
    return replace(chunk, body_ids=[body_id] * len(chunk.body_ids), positions_m=chunk.positions_m + shift_m)


def beside(first: Chunk, second: Chunk) -> Chunk:
    """Both at once, on the first's clock. The second's last frame lasts."""
    others = list(second.frames())
    nearest = np.searchsorted(second.time_s - second.time_s[0], first.time_s - first.time_s[0] - 1e-6)
    return Chunk.of(
        [
            replace(frame, bodies=[*frame.bodies, *others[min(index, len(others) - 1)].bodies])
            for frame, index in zip(first.frames(), nearest.tolist(), strict=True)
        ]
    )


def levelled(chunk: Chunk, up: Floats | Sequence[float], height_m: float) -> Chunk:
    """As a recorder writes it that turns y up and puts the origin on the floor. It has no floor plane."""
    matrix = Rotation.align_vectors([(0, 1, 0)], [up])[0].as_matrix()
    positions_m = chunk.positions_m @ matrix.T + (0, height_m, 0)
    return replace(chunk, positions_m=positions_m, orientations=None, floor=None)


def with_floor(chunk: Chunk, up: Floats | Sequence[float], height_m: float) -> Chunk:
    return replace(chunk, floor=np.tile((*up, height_m), (len(chunk), 1)))
