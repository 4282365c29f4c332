"""Skeleton CSV, the open format for any tracker. docs/recordings.md defines it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import IO

import numpy as np

from gaitstream.errors import InputError
from gaitstream.skeleton import INFERRED, JOINTS, NOT_TRACKED, TRACKED, Chunk, Joint
from gaitstream.sources.text import Line, Row, body_id, numbers, parsed, whole_rows

_DELIMITERS = ",;\t|"
_FIELDS = ("x", "y", "z", "state", "qw", "qx", "qy", "qz")
_FLOOR = ("floor_x", "floor_y", "floor_z", "floor_w")
_NAMES = ("time_s", *_FLOOR, *(f"{joint.name}_{field}" for joint in Joint for field in _FIELDS))
_FIRST_JOINT = 1 + len(_FLOOR)
_NEEDED = [Joint[part + side] for side in ("Left", "Right") for part in ("Hip", "Knee", "Ankle")]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


_SLOTS = {_plain(name): slot for slot, name in enumerate(_NAMES)}


@dataclass(frozen=True)
class _Header:
    delimiter: str
    columns: list[int]  # in the file
    slots: list[int]  # in _NAMES
    body: int | None
    width: int


def _cells(line: Line, delimiter: str) -> list[str]:
    if '"' not in line[1]:
        return line[1].rstrip("\n").split(delimiter)
    try:
        return next(csv.reader([line[1]], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {line[0]}: {error}") from error


def is_header(line: Line) -> bool:
    cells = _cells(line, max(_DELIMITERS, key=line[1].count))
    return sum(_plain(cell) in _SLOTS for cell in cells) >= 3


def _read_header(line: Line) -> _Header:
    delimiter = max(_DELIMITERS, key=line[1].count)
    names = [_plain(cell) for cell in _cells(line, delimiter)]
    columns = [column for column, name in enumerate(names) if name in _SLOTS]
    slots = [_SLOTS[names[column]] for column in columns]
    found = [_NAMES[slot] for slot in slots]
    if twice := [name for name in found if found.count(name) > 1]:
        raise InputError(f"line {line[0]}: two columns are named {twice[0]}")
    wanted = ["time_s"]
    for joint in Joint:
        axes = [f"{joint.name}_{axis}" for axis in "xyz"]
        if joint in _NEEDED or any(axis in found for axis in axes):
            wanted += axes
    if missing := [name for name in wanted if name not in found]:
        raise InputError(f"line {line[0]}: the header has no column {', '.join(missing[:6])}")
    body = names.index("body") if "body" in names else None
    return _Header(delimiter, columns, slots, body, max(*columns, body or 0) + 1)


def read(lines: Iterator[Line]) -> Iterator[Chunk]:
    """`lines` begins at the header."""
    first = next(lines)
    header = _read_header(first)
    full_width = first[1].count(header.delimiter) + 1
    rows = whole_rows(_split(lines, header, first[1].strip(), full_width), header.width)
    time = header.columns[header.slots.index(0)]
    return parsed(rows, partial(_chunk, header), together=lambda a, b: a[1][time] == b[1][time])


def _split(
    lines: Iterable[Line], header: _Header, header_text: str, full_width: int
) -> Iterator[tuple[Line, list[str]]]:
    for line in lines:
        cells = _cells(line, header.delimiter)
        is_comment = line[1].startswith("#") and len(cells) < header.width
        if is_comment or line[1].strip() == header_text:  # the header again: two files were joined
            continue
        if len(cells) > full_width and any(cell.strip() for cell in cells[full_width:]):
            raise InputError(f"line {line[0]}: {len(cells)} columns, but the header has {full_width}")
        if not line[1].endswith("\n") and cells[-1].strip() in ("-", "+", ".", "-."):  # cut inside a number
            cells.pop()
        yield line, cells


def _chunk(header: _Header, rows: Sequence[Row]) -> Chunk:
    table = np.full((len(rows), len(_NAMES)), np.nan)
    names = [_NAMES[slot] for slot in header.slots]
    table[:, header.slots] = numbers(rows, itemgetter(*header.columns), names)
    joints = table[:, _FIRST_JOINT:].reshape(-1, JOINTS, len(_FIELDS))
    states = np.nan_to_num(joints[..., 3], nan=TRACKED)
    if len(wrong := np.argwhere(~np.isin(states, (NOT_TRACKED, INFERRED, TRACKED)))):
        row, joint = wrong[0]
        name = f"{Joint(joint).name}_state"
        raise InputError(f"line {rows[row][0]}: {name} is {states[row, joint]:g}, not 0, 1 or 2")
    times_s = table[:, 0]
    if header.body is None:  # one person, so an equal time is a repeated frame
        ids, starts = ["1"] * len(rows), np.arange(len(rows))
    else:
        ids = [body_id(cells[header.body]) for _, cells in rows]
        starts = np.flatnonzero(np.r_[True, times_s[1:] != times_s[:-1]])
    quaternions = joints[..., 4:]
    return Chunk(
        time_s=times_s[starts],
        first_row=np.r_[starts, len(rows)],
        body_ids=ids,
        positions_m=joints[..., :3],
        states=states.astype(np.uint8),
        orientations=None if np.isnan(quaternions).all() else quaternions,
        floor=np.nan_to_num(table[starts, 1:_FIRST_JOINT]),
    )


def write(file: IO[str], chunks: Iterable[Chunk]) -> None:
    """Positions, states and the floor, to 0.1 mm. `file` is opened with `newline=""`."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time_s", "body", *_FLOOR, *(f"{j.name}_{f}" for j in Joint for f in _FIELDS[:4])])
    for chunk in chunks:
        for frame in range(len(chunk)):
            floor = np.zeros(4) if chunk.floor is None else chunk.floor[frame]
            for row in range(chunk.first_row[frame], chunk.first_row[frame + 1]):
                values = np.r_[floor, np.c_[chunk.positions_m[row], chunk.states[row]].ravel()]
                cells = ["" if np.isnan(value) else f"{round(value, 4):g}" for value in values.tolist()]
                writer.writerow([f"{chunk.time_s[frame]:.6f}", chunk.body_ids[row], *cells])
