"""The Dijon and MMGS log (Khokhlova et al.).

Each row: frame, optional time in ms, then 25 x `state x y z qx qy qz qw`. Any other length is an empty room.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import JOINTS, NOT_TRACKED, TRACKED, Chunk
from gaitstream.textfiles import OnNote

CountedLine = tuple[Line, int]  # a line, and its number of cells
BODY_COLUMNS = 8 * JOINTS
FULL_WIDTHS = (BODY_COLUMNS + 1, BODY_COLUMNS + 2)  # without and with a time
MIN_EMPTY_COLUMNS = 7 * JOINTS  # the recorder writes seven zeros a joint when nobody is there
RATE_HZ = 30.0  # of a log with no time column


def matches(lines: Iterator[Line]) -> bool:
    cells = text.trimmed_cells(next(lines))
    try:
        if len(cells) in FULL_WIDTHS:
            return all(text.parse_number(cell) in (0, 1, 2) for cell in cells[-BODY_COLUMNS::8])
        return len(cells) > MIN_EMPTY_COLUMNS and not any(map(text.parse_number, cells[-MIN_EMPTY_COLUMNS:]))
    except ValueError:
        return False


def read(lines: Iterator[Line], settings: RecordingSettings, _note: OnNote) -> Iterator[Chunk]:
    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    counted = (
        (line, len(text.cells_of((line[0], line[1].rstrip(f"{delimiter} \n")), delimiter)))
        for line in chain([first], lines)
    )
    rows = (row for row in counted if row[1] > MIN_EMPTY_COLUMNS and row[0][1][-1] not in "-+eE")
    # Only a full row tells whether there is a time column. Of the empty rows before it, keep the first
    # and the last.
    empty_rows: list[CountedLine] = []
    for row in rows:
        if row[1] in FULL_WIDTHS:
            parse = partial(_chunk, delimiter, row[1], settings.fps or RATE_HZ)
            yield from text.parse_batches(chain(empty_rows, [row], rows), parse)
        empty_rows = [*empty_rows[:1], row]


def _chunk(delimiter: str, width: int, rate_hz: float, rows: list[CountedLine]) -> Chunk:
    stamps = text.parse_columns([line for line, _ in rows], delimiter, (0, 1))
    full = [line for line, count in rows if count == width]
    joints = text.parse_columns(full, delimiter, range(width - BODY_COLUMNS, width)).reshape(-1, JOINTS, 8)
    return Chunk(
        time_s=stamps[:, 1] / 1000 if width == FULL_WIDTHS[1] else stamps[:, 0] / rate_hz,
        first_row=np.r_[0, np.cumsum([count == width for _, count in rows])],
        body_ids=["1"] * len(full),
        positions_m=joints[..., 1:4],
        states=np.nan_to_num(joints[..., 0]).clip(NOT_TRACKED, TRACKED).astype(np.uint8),
        orientations=joints[..., [7, 4, 5, 6]],
    )


FORMAT = LineFormat("Dijon/MMGS rows", matches, read)
