"""Writing skeleton CSV so that a power cut costs no more than the last second."""

from __future__ import annotations

import gzip
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np

from gaitstream.formats.readers.skeleton_csv import NEW_CLOCK
from gaitstream.formats.tabular.columns import AXES, QUATERNION
from gaitstream.skeleton import JOINTS, Chunk, Joint

_FIELDS = (*AXES, "state", *QUATERNION)
_FLOOR = ("floor_x", "floor_y", "floor_z", "floor_w")
HEADER = ",".join(
    ["time_s", "body", "unix_s", *_FLOOR, *(f"{j.name}_{field}" for j in Joint for field in _FIELDS)]
)
_PLANE = ",".join(["%.9g"] * len(_FLOOR))
_BODY = ",".join(["%.9g,%.9g,%.9g,%d,%.7g,%.7g,%.7g,%.7g"] * JOINTS)  # nine digits hold a sensor's floats
_NOBODY = "," * (len(_FIELDS) * JOINTS - 1)
_NO_QUATERNIONS = np.full((1, JOINTS, 4), np.nan)


def _quoted(name: str) -> str:
    """A tracker's id is text, also to a spreadsheet."""
    name = "".join(character if character.isprintable() else "?" for character in name)
    name = f"'{name}" if name.lstrip().startswith(tuple("=+-@")) and not name[1:].isdecimal() else name
    return name if name.isalnum() else '"' + name.replace('"', '""') + '"'


def rows_of(chunk: Chunk) -> str:
    """A row for each body, and one with no body for each frame of an empty room."""
    quaternions = (
        _NO_QUATERNIONS.repeat(len(chunk.body_ids), 0) if chunk.orientations is None else chunk.orientations
    )
    bodies = np.concatenate([chunk.positions_m, chunk.states[..., None], quaternions], axis=2)
    rows = []
    for frame, time_s in enumerate(chunk.time_s.tolist()):
        date_s = chunk.date_of(frame)
        plane = _PLANE % tuple([math.nan] * 4 if chunk.floor is None else chunk.floor[frame].tolist())
        shared = f"{'' if date_s is None else repr(date_s)},{plane.replace('nan', '')}"
        own = range(chunk.first_row[frame], chunk.first_row[frame + 1])
        for row in own:
            joints = (_BODY % tuple(bodies[row].ravel().tolist())).replace("nan", "")
            rows.append(f"{time_s!r},{_quoted(chunk.body_ids[row])},{shared},{joints}\n")
        if not own:
            rows.append(f"{time_s!r},,{shared},{_NOBODY}\n")
    return "".join(rows) + f"{NEW_CLOCK}\n" * chunk.ends_clock


class Recorder:
    """Gzipped if the name ends in .gz. It never overwrites a file."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._zip = gzip.GzipFile("", "wb", 4, self._file, 0) if path.suffix.lower() == ".gz" else None
        self._write(f"{HEADER}\n")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            if self._zip:
                self._zip.close()

    def write(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            self._write(rows_of(chunk))

    def sync(self) -> None:
        """What has been written so far can be read after this, whatever happens next."""
        (self._zip or self._file).flush()
        os.fsync(self._file.fileno())

    def _write(self, rows: str) -> None:
        (self._zip or self._file).write(rows.encode(errors="replace"))
