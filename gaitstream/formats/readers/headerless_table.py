"""Rows of numbers with no header: a tracker's joints in its own order, perhaps after a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.joints.orders import ORDERS
from gaitstream.formats.readers.skeleton_csv import SkeletonTable
from gaitstream.formats.tabular import columns, text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk, Joint
from gaitstream.textfiles import OnNote

_SPELT = {joint.name.lower(): joint.name for joint in Joint}
_LAYOUTS = {
    len(order) * len(fields) + timed: (tracker, fields, timed)
    for tracker, order in ORDERS.items()
    for fields in (columns.AXES, (*columns.AXES, "state"))
    for timed in (False, True)
}


def begins(lines: Iterator[Line]) -> bool:
    cells = text.bare_cells(next(lines))
    if len(cells) not in _LAYOUTS:
        return False
    _, fields, timed = _LAYOUTS[len(cells)]
    try:
        values = [text.number(cell) for cell in cells[timed:]]
    except ValueError:
        return False
    if "state" in fields:
        return set(values[3::4]) <= {0, 1, 2}
    # A data frame's default header counts its columns.
    return values not in ([*range(len(values))], [*range(1, len(values) + 1)])


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    first = next(lines)
    tracker, fields, timed = _LAYOUTS[len(text.bare_cells(first))]
    joints = [f"{_SPELT.get(joint, joint)}_{field}" for joint in ORDERS[tracker] for field in fields]
    names = ["column 1"] * timed + joints
    said = f"no header: read as {', '.join(fields)} of {tracker}'s {len(ORDERS[tracker])} joints"
    header = replace(columns.read_header(names), time=0 if timed else None, notes=[said])
    return SkeletonTable(header, text.delimiter_of(first[1]), settings, note).read(chain([first], lines))


FORMAT = LineFormat("x, y and z of 20, 25 or 32 joints with no header", begins, read)
