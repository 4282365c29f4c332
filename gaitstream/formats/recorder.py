"""Writing skeleton CSV so that a power cut costs no more than the last second."""

import gzip
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np

from gaitstream.formats.tabular.columns import AXES, QUATERNION
from gaitstream.formats.tabular.skeleton_table import NEW_CLOCK
from gaitstream.skeleton import JOINTS, Chunk, Joint

_FIELDS = (*AXES, "state", *QUATERNION)
_FLOOR_COLUMNS = ("floor_x", "floor_y", "floor_z", "floor_w")
_JOINT_COLUMNS = [f"{joint.name}_{field}" for joint in Joint for field in _FIELDS]
_FIRST_HEADER = ",".join(["time_s", "body", "unix_s", *_FLOOR_COLUMNS, *_JOINT_COLUMNS])
CSV_HEADER = f"{_FIRST_HEADER},from_camera"
OUR_HEADERS = (_FIRST_HEADER, CSV_HEADER)  # all that any release has written
_FLOOR_FORMAT = "%.9g,%.9g,%.9g,%.9g"
_BODY_FORMAT = ",".join(["%.9g,%.9g,%.9g,%d,%.7g,%.7g,%.7g,%.7g"] * JOINTS)  # nine digits hold a float32
_NO_BODY_CELLS = "," * (len(_FIELDS) * JOINTS - 1)


def _id_cell(name: str) -> str:
    """A body's id as a CSV cell that no spreadsheet takes for a formula."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    if name.lstrip().startswith(tuple("=+-@")) and not name[1:].isdecimal():
        name = f"'{name}"
    return name if name.isalnum() else '"' + name.replace('"', '""') + '"'


def csv_rows(chunk: Chunk) -> str:
    """A chunk as skeleton CSV: a row for each body, and one with no body for each frame of an empty room."""
    quaternions = chunk.orientations
    if quaternions is None:
        quaternions = np.full((len(chunk.body_ids), JOINTS, 4), np.nan)
    bodies = np.concatenate([chunk.positions_m, chunk.states[..., None], quaternions], axis=2)
    row_end = ",1\n" if chunk.from_camera else ",0\n"
    rows = []
    for frame, time_s in enumerate(chunk.time_s.tolist()):
        date_s = chunk.date_of(frame)
        plane = ",,," if chunk.floor is None else _FLOOR_FORMAT % tuple(chunk.floor[frame].tolist())
        frame_cells = f"{'' if date_s is None else repr(date_s)},{plane.replace('nan', '')}"
        body_rows = range(chunk.first_row[frame], chunk.first_row[frame + 1])
        for row in body_rows:
            joints = (_BODY_FORMAT % tuple(bodies[row].ravel().tolist())).replace("nan", "")
            rows.append(f"{time_s!r},{_id_cell(chunk.body_ids[row])},{frame_cells},{joints}{row_end}")
        if not body_rows:
            rows.append(f"{time_s!r},,{frame_cells},{_NO_BODY_CELLS}{row_end}")
    if chunk.ends_clock:
        rows.append(f"{NEW_CLOCK}\n")
    return "".join(rows)


class Recorder:
    """A writer of one skeleton CSV file, gzipped if its name ends in .gz. It never overwrites a file."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._gzip = gzip.GzipFile("", "wb", 4, self._file, 0) if path.suffix.lower() == ".gz" else None
        self._write(f"{CSV_HEADER}\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            if self._gzip:
                self._gzip.close()

    def write(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._write(csv_rows(chunk))

    def sync(self) -> None:
        """Flush to the disk, so that what has been written so far survives a power cut."""
        (self._gzip or self._file).flush()
        os.fsync(self._file.fileno())

    def _write(self, rows: str) -> None:
        (self._gzip or self._file).write(rows.encode(errors="replace"))
