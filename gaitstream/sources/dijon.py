"""The Dijon and MMGS log (Khokhlova et al.): frame, optional time in ms, then 25 x `state x y z qx qy qz qw`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gaitstream.skeleton import JOINTS, NOT_TRACKED, TRACKED, Chunk
from gaitstream.sources.text import Line, batches, number, numbers, split_bare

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
    width = 0  # of a full row; the first one tells whether there is a time column
    opening: list[tuple[int, list[str]]] = []
    for batch in batches((line_number, split_bare(text)) for line_number, text in lines):
        batch = opening + [row for row in batch if len(row[1]) > MIN_EMPTY_COLUMNS]
        width = width or next((len(cells) for _, cells in batch if len(cells) in FULL_ROWS), 0)
        opening = [] if width else batch[:1]  # of a long empty start, only its time matters
        if not width or not batch:
            continue
        stamps = numbers([cells[:2] for _, cells in batch], [line_number for line_number, _ in batch])
        full = [row for row in batch if len(row[1]) == width]
        joints = numbers([cells for _, cells in full], [line_number for line_number, _ in full])
        joints = joints.reshape(-1, width)[:, -BODY_COLUMNS:].reshape(-1, JOINTS, 8)
        yield Chunk(
            time_s=stamps[:, 1] / 1000 if width == FULL_ROWS[1] else stamps[:, 0] / RATE_HZ,
            first_row=np.r_[0, np.cumsum([len(cells) == width for _, cells in batch])],
            body_ids=["1"] * len(full),
            positions_m=joints[..., 1:4],
            states=np.nan_to_num(joints[..., 0]).clip(NOT_TRACKED, TRACKED).astype(np.uint8),
            orientations=joints[..., [7, 4, 5, 6]],
        )
