"""Small tables with named columns, as spreadsheets save them: manifests, points, reference angles."""

import csv
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.formats.names import normalise_name
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.text import DELIMITERS, MAX_TITLE_LINES, cells_of
from gaitstream.textfiles import (
    CODE_PAGE_MESSAGE,
    as_windows_1252,
    has_non_utf8_bytes,
    is_garbled,
    open_bytes,
    open_text,
)

MAX_ROWS = 1_000_000
MAX_ROW_LINES = 50
_IDENTIFYING_COLUMNS = ("file", "subject", "label", "set")  # a remark in another column may be garbled


def read_table(path: Path, required: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells by normalised column name. The header must have `required`."""
    try:
        with open_bytes(path) as (content, _), open_text(content, "surrogateescape") as file:
            yield from _rows(text.read_lines(file), required)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _rows(lines: Iterator[text.Line], required: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    missing = list(required)
    for line in islice(lines, MAX_TITLE_LINES):
        delimiter = max(DELIMITERS, key=line[1].count)
        names = [normalise_name(cell) for cell in cells_of(line, delimiter)]
        missing = min(missing, [name for name in required if normalise_name(name) not in names], key=len)
        if not missing:
            break
    else:
        raise InputError(f"no header names the column {', '.join(missing)}")
    text.check_width(line[0], len(names))
    if repeated := [name for name in required if names.count(normalise_name(name)) > 1]:
        raise InputError(f"line {line[0]}: two columns are named {repeated[0]}")
    for count, line in enumerate(_joined(lines, delimiter)):
        if count >= MAX_ROWS:
            raise InputError(f"line {line[0]}: more rows than the limit of {MAX_ROWS:,}")
        cells = cells_of((line[0], line[1].rstrip("\n\0")), delimiter)
        if has_non_utf8_bytes(line[1]):
            for name, cell in zip(names, cells, strict=False):
                if (
                    name in _IDENTIFYING_COLUMNS
                    and has_non_utf8_bytes(cell)
                    and is_garbled(as_windows_1252(cell))
                ):
                    raise InputError(f"line {line[0]}: {name} {CODE_PAGE_MESSAGE}")
            cells = [as_windows_1252(cell) for cell in cells]
        # One name in two encodings must not become two subjects. A path has to stay as it is.
        cells = [
            (cell if names[index : index + 1] == ["file"] else unicodedata.normalize("NFC", cell)).strip()
            for index, cell in enumerate(cells)
        ]
        if any(cells[len(names) :]):
            raise InputError(f"line {line[0]}: {len(cells)} columns, but the header has {len(names)}")
        if not line[1].startswith("#") or len(cells) >= len(names):
            yield line[0], dict(zip(names, cells + [""] * len(names), strict=False))


def _joined(lines: Iterator[text.Line], delimiter: str) -> Iterator[text.Line]:
    """The lines, joined where a quoted cell runs over several."""
    for number, row in lines:
        rest = islice(lines, MAX_ROW_LINES - 1)
        while '"' in row and _ends_in_quotes(row, delimiter):
            if (more := next(rest, None)) is None or len(row := row + more[1]) > text.MAX_LINE_CHARS:
                raise InputError(f"line {number}: a quotation mark is not closed")
        yield number, row


def _ends_in_quotes(row: str, delimiter: str) -> bool:
    reader = csv.reader([row, ""], delimiter=delimiter, skipinitialspace=True)
    try:
        next(reader)
    except csv.Error:
        return False  # reading its cells names the cause
    return reader.line_num > 1


def number_in(path: Path, line_number: int, row: dict[str, str], column: str) -> float:
    """The number in one cell of a row from `read_table`; NaN for a blank."""
    cell = row[normalise_name(column)]
    try:
        return text.parse_number(cell)
    except ValueError:
        raise InputError(f"{path}: line {line_number}: {column} is {cell[:40]!r}, not a number") from None
