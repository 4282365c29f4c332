"""The GIST pathological-gait layout (Jun et al. 2020): `time, 0, x, y, z, 1, x, y, z, ...` with no header."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gaitstream.skeleton import JOINTS, Chunk, one_body
from gaitstream.sources.text import Line, Row, number, numbers, parsed, split_bare, whole_rows

COLUMNS = 1 + 4 * JOINTS
# The files have z up from the floor and do not say where the sensor stood. This spot keeps the walkway
# at an ordinary distance.
SENSOR_HEIGHT_M = 1.0
SENSOR_Y_M = 4.0
MINUTE_S = 60.0


def is_row(line: Line) -> bool:
    cells = split_bare(line[1])
    try:
        # Counted from the end, so that a row with a bad time is reported, not skipped as a title.
        return [number(cell) for cell in cells[5 - COLUMNS :: 4]] == list(range(1, JOINTS))
    except ValueError:
        return False


def read(lines: Iterator[Line]) -> Iterator[Chunk]:
    minutes, before_s = 0, np.nan
    for chunk in parsed(whole_rows(((line, split_bare(line[1])) for line in lines), COLUMNS), _chunk):
        for frame, second in enumerate(chunk.time_s.tolist()):  # the clock is the second of the minute
            if 0 <= second < MINUTE_S:
                minutes += (second < before_s - MINUTE_S / 2) - (second > before_s + MINUTE_S - 1)
                before_s = second
            chunk.time_s[frame] += minutes * MINUTE_S
        yield chunk


def _chunk(rows: list[Row]) -> Chunk:
    table = numbers(rows, lambda cells: cells[:COLUMNS])
    x, y, z = (table[:, first::4] for first in (2, 3, 4))
    positions_m = np.stack([x, z - SENSOR_HEIGHT_M, SENSOR_Y_M - y], axis=-1)
    # Moving the origin would disguise zeros and denormals, which the engine is to find and count.
    positions_m[(np.abs(y) < 1e-35) & (y != 0) | (np.abs(z) < 1e-35) & (z != 0)] = np.inf
    positions_m[(x == 0) & (y == 0) & (z == 0)] = 0.0
    floor = np.tile((0.0, 1.0, 0.0, SENSOR_HEIGHT_M), (len(table), 1))
    return replace(one_body(table[:, 0].copy(), positions_m), floor=floor)
