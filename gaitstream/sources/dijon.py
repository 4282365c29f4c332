"""The Dijon and MMGS log (Khokhlova et al.).

Each row: frame, optional time in ms, then 25 x `state x y z qx qy qz qw`. Any other length is an empty room.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from gaitstream.skeleton import JOINTS, NOT_TRACKED, TRACKED, Chunk
from gaitstream.sources.text import Line, Row, number, numbers, parsed, split_bare

BODY_COLUMNS = 8 * JOINTS
FULL_ROWS = (BODY_COLUMNS + 1, BODY_COLUMNS + 2)
MIN_EMPTY_COLUMNS = 7 * JOINTS  # the recorder writes seven zeros a joint when nobody is there
RATE_HZ = 30.0  # of a log with no time column


def is_row(line: Line) -> bool:
    cells = split_bare(line[1])
    try:
        if len(cells) in FULL_ROWS:
            return all(number(cell) in (0, 1, 2) for cell in cells[-BODY_COLUMNS::8])
        return len(cells) > MIN_EMPTY_COLUMNS and not any(number(cell) for cell in cells[-MIN_EMPTY_COLUMNS:])
    except ValueError:
        return False


def read(lines: Iterator[Line]) -> Iterator[Chunk]:
    rows = (
        row
        for line_number, text in lines
        if len((row := (line_number, split_bare(text)))[1]) > MIN_EMPTY_COLUMNS
    )
    # Only a full row tells whether there is a time column. Of an empty start, its two ends are enough.
    opening: list[Row] = []
    for row in rows:
        if len(row[1]) in FULL_ROWS:
            yield from parsed(chain(opening, [row], rows), partial(_chunk, len(row[1])))
        opening = [*opening[:1], row]


def _chunk(width: int, rows: list[Row]) -> Chunk:
    stamps = numbers(rows, lambda cells: cells[:2])
    full = [row for row in rows if len(row[1]) == width]
    joints = numbers(full, list).reshape(-1, width)[:, -BODY_COLUMNS:].reshape(-1, JOINTS, 8)
    return Chunk(
        time_s=stamps[:, 1] / 1000 if width == FULL_ROWS[1] else stamps[:, 0] / RATE_HZ,
        first_row=np.r_[0, np.cumsum([len(cells) == width for _, cells in rows])],
        body_ids=["1"] * len(full),
        positions_m=joints[..., 1:4],
        states=np.nan_to_num(joints[..., 0]).clip(NOT_TRACKED, TRACKED).astype(np.uint8),
        orientations=joints[..., [7, 4, 5, 6]],
    )
