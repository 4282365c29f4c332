"""Skeleton CSV, the open format for any tracker, and tables like it. docs/recordings.md defines it."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.recorder import OUR_HEADERS
from gaitstream.formats.tabular import columns, text
from gaitstream.formats.tabular.skeleton_table import SkeletonTable, header_at
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote


def matches(lines: Iterator[Line]) -> bool:
    return columns.is_header(text.split_line(next(lines)))


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    """The chunks of a table whose header, of one or two rows, is first in `lines`."""
    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    cells = text.header_cells(first)
    header_lines = {first[1].strip()}
    second = next(lines, None)
    if not columns.names_every_column(cells):
        under = text.cells_of(second, delimiter) if second else []
        if second and columns.is_axes_row(under):
            header_lines.add(second[1].strip())
            cells = columns.expand_header(_widened(cells, under), under)
            second = next(lines, None)
        else:
            cells = columns.expand_header([*_widened(cells, under), "", ""])
            del cells[len(cells) - cells[-2:].count("") :]
    if second and not columns.is_units_row(text.cells_of(second, delimiter)):
        lines = chain([second], lines)
    is_ours = first[1].strip() in OUR_HEADERS
    table = SkeletonTable(header_at(first[0], cells), delimiter, settings, note, is_ours)
    return table.read(lines, header_lines)


def _widened(cells: list[str], row: Sequence[str]) -> list[str]:
    """The header with two blanks after each joint's name, if it has one cell where the row has three."""
    named = [columns.joint_named(cell) is not None for cell in cells]
    if any(this and after for this, after in pairwise(named)) and len(row) >= 3 * sum(named):
        widened = []
        for cell, is_joint in zip(cells, named, strict=True):
            widened += [cell, "", ""] if is_joint else [cell]
        return widened
    return cells


FORMAT = LineFormat("a skeleton CSV header (time_s, SpineBase_x, ...)", matches, read)
