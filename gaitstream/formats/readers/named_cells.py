"""A row for each body, in which every joint's name stands in a cell before its numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.readers.skeleton_csv import SkeletonTable, header_at
from gaitstream.formats.tabular import columns, header_guess, text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

MIN_JOINTS = 6
SAMPLE_ROWS = 64
_KNEE = re.compile("knee", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_NUMBER = re.compile(r'[\s"]*[-+\N{MINUS SIGN}]?[.,]?\d')


def _named(cells: Sequence[str]) -> dict[int, str]:
    return {place: joint for place, cell in enumerate(cells) if (joint := columns.joint_named(cell))}


def _is_row(line: Line) -> bool:
    if not (_KNEE.search(line[1]) and _DIGIT.search(line[1])):
        return False
    cells = text.cells_of(line, text.delimiter_of(line[1]))
    return sum(any(map(_NUMBER.match, cells[at + 1 : at + 3])) for at in _named(cells)) >= MIN_JOINTS


def begins(lines: Iterator[Line]) -> bool:
    first = next(lines)
    if _KNEE.search(first[1]):
        return _is_row(first)
    is_header = sum(map(columns.is_field, _headings(first))) >= 3 * MIN_JOINTS
    return is_header and any(map(_is_row, islice(lines, 1)))


def _headings(line: Line) -> list[str]:
    """Without the counter that tells repeated ones apart."""
    cells = text.cells_of(line, text.delimiter_of(line[1]))
    return [re.sub(r"(?<=\D)[._ ]?\d{1,2}\s*$", "", cell[:100]) for cell in cells]


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    sample = list(islice(lines, SAMPLE_ROWS))
    heading = None if _is_row(sample[0]) else sample.pop(0)
    number = sample[0][0]
    delimiter = text.delimiter_of(sample[0][1])
    rows = [text.cells_of(line, delimiter) for line in sample]
    named = _named(rows[0])
    width = len(rows[0])
    if heading:
        names = _headings(heading)
        names += [""] * (width - len(names))
    else:
        held = list(zip(*(row for row in rows if len(row) == width), strict=True))
        names = header_guess.leading_of(held[: min(named)], number)
        for start, end in pairwise([*named, width]):
            names += ["", *header_guess.fields_of(held[start + 1 : end])]
    for start, end in pairwise([*named, len(names)]):
        for place in range(start + 1, end):
            if columns.is_field(names[place]):
                names[place] = f"{named[start]}_{names[place]}"
    spelt = {place: rows[0][place] for place in named}
    table = SkeletonTable(header_at((heading or sample[0])[0], names), delimiter, settings, note)
    checked = _in_one_order(chain(sample, lines), delimiter, spelt, heading)
    return table.read(checked, [heading[1].strip()] if heading else ())


def _in_one_order(
    lines: Iterator[Line], delimiter: str, spelt: dict[int, str], heading: Line | None
) -> Iterator[Line]:
    for line in lines:
        cells = text.cells_of(line, delimiter)
        if line[1].endswith("\n") and not (heading and line[1] == heading[1]):
            for place, name in spelt.items():
                cell = cells[place] if place < len(cells) else name
                if cell != name and cell.strip() and columns.joint_named(cell) != columns.joint_named(name):
                    raise InputError(
                        f"line {line[0]}: column {place + 1} is {cell[:40]!r}, where the first row has {name}"
                    )
        yield line


FORMAT = LineFormat("joints' names in cells", begins, read)
