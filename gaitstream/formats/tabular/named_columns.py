"""Small tables with named columns, as spreadsheets save them: manifests, points, reference angles."""

from __future__ import annotations

import csv
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from gaitstream import textfiles
from gaitstream.errors import InputError
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.text import DELIMITERS, MAX_COLUMNS, MAX_TITLE_LINES, cells_of, normalise_name
from gaitstream.textfiles import as_western, is_garbled

MAX_ROWS = 1_000_000
MAX_ROW_LINES = 50
_NAMING = ("file", "subject", "label", "set")  # a remark in another column may be garbled


def read_table(path: Path, needed: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells by their columns' `normalise_name` names."""
    try:
        with (
            textfiles.open_bytes(path) as (content, _),
            textfiles.open_text(content, "surrogateescape") as file,
        ):
            yield from _rows(text.lines(file), needed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _rows(lines: Iterator[text.Line], needed: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    missing = list(needed)
    for line in islice(lines, MAX_TITLE_LINES):
        delimiter = max(DELIMITERS, key=line[1].count)
        names = [normalise_name(cell) for cell in cells_of(line, delimiter)]
        missing = min(missing, [name for name in needed if normalise_name(name) not in names], key=len)
        if not missing:
            break
    else:
        raise InputError(f"no header names the column {', '.join(missing)}")
    if len(names) > MAX_COLUMNS:
        raise InputError(f"line {line[0]}: {len(names):,} columns, past the limit of {MAX_COLUMNS:,}")
    if twice := [name for name in needed if names.count(normalise_name(name)) > 1]:
        raise InputError(f"line {line[0]}: two columns are named {twice[0]}")
    for count, line in enumerate(_joined(lines, delimiter)):
        if count >= MAX_ROWS:
            raise InputError(f"line {line[0]}: more rows than the limit of {MAX_ROWS:,}")
        cells = cells_of((line[0], line[1].rstrip("\n\0")), delimiter)
        if textfiles.is_legacy(line[1]):
            for name, cell in zip(names, cells, strict=False):
                if name in _NAMING and textfiles.is_legacy(cell) and is_garbled(as_western(cell)):
                    raise InputError(f"line {line[0]}: {name} {textfiles.OTHER_CODE_PAGE}")
            cells = [as_western(cell) for cell in cells]
        # One name in two encodings must not become two subjects. A path has to stay as it is.
        cells = [
            (cell if names[place : place + 1] == ["file"] else unicodedata.normalize("NFC", cell)).strip()
            for place, cell in enumerate(cells)
        ]
        if any(cells[len(names) :]):
            raise InputError(f"line {line[0]}: {len(cells)} columns, but the header has {len(names)}")
        if not line[1].startswith("#") or len(cells) >= len(names):
            yield line[0], dict(zip(names, cells + [""] * len(names), strict=False))


def _joined(lines: Iterator[text.Line], delimiter: str) -> Iterator[text.Line]:
    """A quoted cell may run over several lines."""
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
    cell = row[normalise_name(column)]
    try:
        return text.number(cell)
    except ValueError:
        raise InputError(f"{path}: line {line_number}: {column} is {cell[:40]!r}, not a number") from None
