"""The GIST pathological-gait layout (Jun et al. 2020): `time, 0, x, y, z, 1, x, y, z, ...` with no header."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import JOINTS, Chunk, one_body
from gaitstream.textfiles import OnNote

COLUMNS = 1 + 4 * JOINTS
# The files have z up from the floor and do not say where the sensor stood. This spot keeps the walkway
# at an ordinary distance.
SENSOR_HEIGHT_M = 1.0
SENSOR_Y_M = 4.0
_USED_COLUMNS = tuple(column for column in range(COLUMNS) if column % 4 != 1)  # without the joints' numbers
_FLOOR = np.array([[0.0, 1.0, 0.0, SENSOR_HEIGHT_M]])
_JOINT_NUMBERS = list(range(1, JOINTS))
_JOINT_CELLS = list(map(str, _JOINT_NUMBERS))  # as most files write them, which saves parsing


def matches(lines: Iterator[Line]) -> bool:
    cells = text.trimmed_cells(next(lines))
    try:
        # Counted from the end, so that a row with a bad time is reported, not skipped as a title.
        joint_cells = cells[5 - COLUMNS :: 4]
        return joint_cells == _JOINT_CELLS or list(map(text.parse_number, joint_cells)) == _JOINT_NUMBERS
    except ValueError:
        return False


def read(lines: Iterator[Line], _settings: RecordingSettings, _note: OnNote) -> Iterator[Chunk]:
    from gaitstream.formats.readers import gist_frames  # numba is slow to import

    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    minutes = 0
    previous_s = math.nan
    rows = text.complete_rows(chain([first], lines), delimiter, COLUMNS, trailing=True)
    for table in text.parse_batches(rows, lambda batch: text.parse_columns(batch, delimiter, _USED_COLUMNS)):
        time_s = table[:, 0].copy()
        positions_m = np.empty((len(table), JOINTS, 3))
        minutes, previous_s = gist_frames.unwrap_minutes(time_s, minutes, previous_s)
        gist_frames.to_camera_space(table, SENSOR_Y_M, SENSOR_HEIGHT_M, positions_m)
        yield one_body(time_s, positions_m, _FLOOR.repeat(len(table), axis=0))


FORMAT = LineFormat("GIST rows", matches, read)
