"""The one place where a recording's bytes become lines and numbers."""

from __future__ import annotations

import codecs
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar

import numpy as np

from gaitstream.errors import InputError
from gaitstream.skeleton import Chunk, Floats

T = TypeVar("T")
Line = tuple[int, str]  # its number, from 1, and its text
Row = tuple[int, list[str]]  # a line's number and its cells

MAX_LINE_CHARS = 1 << 16  # 25 joints with states and quaternions take about 4,000
BATCH_ROWS = 512
_BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none"})
_NOT_NUMBERS = ("nan(", "#ind", "#qnan", "#inf")  # as C runtimes on Windows print them

# Numbers and joint names are ASCII, so a legacy code page can only affect titles and body ids.
codecs.register_error(
    "gaitstream-legacy",
    lambda error: (
        (error.object[error.start : error.end].decode("cp1252", "replace"), error.end)
        if isinstance(error, UnicodeDecodeError)
        else ("", 0)
    ),
)


def decode(file: io.BufferedReader) -> io.TextIOWrapper:
    """A binary file as text, whatever its encoding and line ends."""
    head = file.peek(4)[:4]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return io.TextIOWrapper(file, "utf-32", "replace")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return io.TextIOWrapper(file, "utf-16", "replace")
    if len(head) == 4 and head.count(0) == 2 and head[0:1] != head[1:2]:
        return io.TextIOWrapper(file, "utf-16-be" if head[0] == 0 else "utf-16-le", "replace")
    return io.TextIOWrapper(file, "utf-8-sig", "gaitstream-legacy")


@contextmanager
def opened(path: str | Path) -> Iterator[io.TextIOWrapper]:
    try:
        with open(path, "rb") as file, decode(file) as decoded:
            yield decoded
    except OSError as error:
        raise InputError(error.strerror or str(error)) from error


def lines(text: IO[str]) -> Iterator[Line]:
    """The lines that hold anything but separators. Each keeps its line end, if it had one."""
    number = 0
    while line := text.readline(MAX_LINE_CHARS + 1):
        number += 1
        if len(line) > MAX_LINE_CHARS:
            raise InputError(f"line {number}: longer than the limit of {MAX_LINE_CHARS:,} characters")
        if line.strip(' \t\n,;|"\0\x1a'):
            yield number, line


def parsed(
    items: Iterable[T], parse: Callable[[list[T]], Chunk], together: Callable[[T, T], bool] = lambda *_: False
) -> Iterator[Chunk]:
    """Parse in batches, never parting two items that go `together`. All before a fault still comes out."""
    for batch in _batches(items, together):
        try:
            chunk = parse(batch)
        except InputError:
            good, bad = 0, len(batch)
            while bad - good > 1:
                try:
                    parse(batch[: (middle := (good + bad) // 2)])
                    good = middle
                except InputError:
                    bad = middle
            if good:
                yield parse(batch[:good])
            chunk = parse(batch[:bad])  # raises the first fault
        yield chunk


def _batches(items: Iterable[T], together: Callable[[T, T], bool]) -> Iterator[list[T]]:
    batch: list[T] = []
    try:
        for item in items:
            if len(batch) >= BATCH_ROWS and (len(batch) >= 2 * BATCH_ROWS or not together(batch[-1], item)):
                yield batch
                batch = []
            batch.append(item)
    except InputError:
        if batch:
            yield batch
        raise
    if batch:
        yield batch


def body_id(cell: str) -> str:
    """Spreadsheets and data frames write 7 as 7.0."""
    cell = cell.strip()
    return cell[:-2] if cell.endswith((".0", ",0")) and cell[:-2].isdecimal() else cell or "1"


def number(cell: str) -> float:
    """A cell's value; NaN for a blank. Raises ValueError for anything else."""
    cell = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if cell in _BLANKS or any(mark in cell for mark in _NOT_NUMBERS):
        return math.nan
    return float(cell.replace(",", "."))


def numbers(
    lines: Sequence[Row], pick: Callable[[list[str]], Sequence[str]], names: Sequence[str] = ()
) -> Floats:
    """The picked cells of each row, equally many, as an array."""
    rows = [pick(cells) for _, cells in lines]
    try:
        return np.array(rows, np.float64)
    except ValueError:
        pass  # blanks, decimal commas or a fault: go cell by cell
    values = np.empty((len(rows), len(rows[0])))
    for index, row in enumerate(rows):
        for column, cell in enumerate(row):
            try:
                values[index, column] = number(cell)
            except ValueError:
                name = names[column] if names else f"column {column + 1}"
                raise InputError(f"line {lines[index][0]}: {name} is {cell[:40]!r}, not a number") from None
    return values


def split_bare(line: str) -> list[str]:
    """The cells of a headerless row of numbers, also after a spreadsheet has saved it."""
    line = line.replace('"', "")
    if ";" in line:
        return line.strip("; \t\n").split(";")
    cells = line.split()
    return (
        cells
        if line.count(",") <= len(cells) and not line.lstrip().partition(" ")[0].endswith(",")
        else line.strip(", \n").split(",")
    )


def whole_rows(rows: Iterable[tuple[Line, list[str]]], width: int) -> Iterator[Row]:
    """Rows of at least `width` cells. Only the last may be short: that is a recording cut off."""
    short: tuple[int, int] | None = None
    for (line_number, _), cells in rows:
        if short:
            raise InputError(f"line {short[0]}: {short[1]} columns, expected {width}")
        if len(cells) < width:
            short = line_number, len(cells)
        else:
            yield line_number, cells
