"""Rows of numbers with no header: a tracker's joints in its own order, perhaps after a time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.joints.orders import ORDERS, display_name
from gaitstream.formats.tabular import columns, text
from gaitstream.formats.tabular.skeleton_table import SkeletonTable
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

# By the number of columns: the tracker, each joint's fields, and whether a time comes first.
_LAYOUTS = {
    len(order) * len(fields) + has_time: (tracker, fields, has_time)
    for tracker, order in ORDERS.items()
    for fields in (columns.AXES, (*columns.AXES, "state"))
    for has_time in (False, True)
}


def matches(lines: Iterator[Line]) -> bool:
    cells = text.trimmed_cells(next(lines))
    if len(cells) not in _LAYOUTS:
        return False
    _, fields, has_time = _LAYOUTS[len(cells)]
    try:
        values = [text.parse_number(cell) for cell in cells[has_time:]]
    except ValueError:
        return False
    if "state" in fields:
        return set(values[3::4]) <= {0, 1, 2}
    # A data frame's default header counts its columns.
    return values not in ([*range(len(values))], [*range(1, len(values) + 1)])


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    first = next(lines)
    tracker, fields, has_time = _LAYOUTS[len(text.trimmed_cells(first))]
    joints = [f"{display_name(joint)}_{field}" for joint in ORDERS[tracker] for field in fields]
    names = ["column 1", *joints] if has_time else joints
    message = f"no header: read as {', '.join(fields)} of {tracker}'s {len(ORDERS[tracker])} joints"
    header = replace(columns.read_header(tuple(names)), time=0 if has_time else None, notes=[message])
    return SkeletonTable(header, text.delimiter_of(first[1]), settings, note).read(chain([first], lines))


FORMAT = LineFormat("x, y and z of 20, 25 or 32 joints with no header", matches, read)
