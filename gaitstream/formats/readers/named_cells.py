"""A row for each body, in which every joint's name stands in a cell before its numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.tabular import columns, header_guess, text
from gaitstream.formats.tabular.skeleton_table import SkeletonTable, header_at
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

MIN_JOINTS = 6
SAMPLE_ROWS = 64
_KNEE = re.compile("knee", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r'[\s"]*[-+\N{MINUS SIGN}]?[.,]?\d')


def _named_joints(cells: Sequence[str]) -> dict[int, str]:
    """The joint that each naming cell names, by its column."""
    return {column: joint for column, cell in enumerate(cells) if (joint := columns.joint_named(cell))}


def _is_data_row(line: Line) -> bool:
    """Whether a line has enough joints' names with a number after them."""
    if not (_KNEE.search(line[1]) and _DIGIT.search(line[1])):
        return False
    cells = text.split_line(line)
    return sum(any(map(_NUMBER.match, cells[at + 1 : at + 3])) for at in _named_joints(cells)) >= MIN_JOINTS


def matches(lines: Iterator[Line]) -> bool:
    first = next(lines)
    if _KNEE.search(first[1]):
        return _is_data_row(first)
    is_header = sum(map(columns.is_field, _column_names(first))) >= 3 * MIN_JOINTS
    return is_header and any(map(_is_data_row, islice(lines, 1)))


def _column_names(line: Line) -> list[str]:
    """A header's cells, without the counters that tell repeated ones apart."""
    return [re.sub(r"(?<=\D)[._ ]?\d{1,2}\s*$", "", cell[:100]) for cell in text.split_line(line)]


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    sample = list(islice(lines, SAMPLE_ROWS))
    header = None if _is_data_row(sample[0]) else sample.pop(0)
    line_number = sample[0][0]
    delimiter = text.delimiter_of(sample[0][1])
    rows = [text.cells_of(line, delimiter) for line in sample]
    joints = _named_joints(rows[0])
    width = len(rows[0])
    if header:
        names = _column_names(header)
        names += [""] * (width - len(names))
    else:
        sample_columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
        names = header_guess.leading_names(sample_columns[: min(joints)], line_number)
        for start, end in pairwise([*joints, width]):
            names += ["", *header_guess.field_names(sample_columns[start + 1 : end])]
    for start, end in pairwise([*joints, len(names)]):
        for column in range(start + 1, end):
            if columns.is_field(names[column]):
                names[column] = f"{joints[start]}_{names[column]}"
    first_names = {column: rows[0][column] for column in joints}
    table = SkeletonTable(header_at((header or sample[0])[0], names), delimiter, settings, note)
    checked = _checked_order(chain(sample, lines), delimiter, first_names, header)
    return table.read(checked, [header[1].strip()] if header else ())


def _checked_order(
    lines: Iterator[Line], delimiter: str, first_names: dict[int, str], header: Line | None
) -> Iterator[Line]:
    """The lines, checked to name their joints in the same columns as the first row."""
    for line in lines:
        cells = text.cells_of(line, delimiter)
        if line[1].endswith("\n") and not (header and line[1] == header[1]):
            for index, name in first_names.items():
                cell = cells[index] if index < len(cells) else name
                if cell != name and cell.strip() and columns.joint_named(cell) != columns.joint_named(name):
                    raise InputError(
                        f"line {line[0]}: column {index + 1} is {cell[:40]!r}, where the first row has {name}"
                    )
        yield line


FORMAT = LineFormat("joints' names in cells", matches, read)
