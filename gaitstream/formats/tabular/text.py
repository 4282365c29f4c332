"""Text as lines, cells and numbers."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, compress, islice, repeat
from typing import IO, TypeVar

import numpy as np
from numpy.typing import NDArray

from gaitstream.errors import InputError
from gaitstream.skeleton import Floats

T = TypeVar("T")
R = TypeVar("R")
Line = tuple[int, str]  # its number, from 1, and its text

DELIMITERS = ",;\t|"
MAX_LINE_CHARS = 1 << 16  # 25 joints with states and quaternions take about 4,000
MAX_COLUMNS = 2048  # Azure's 32 joints in full take about 260
MAX_BODIES = 64  # in one frame; a sensor gives 6
MAX_TITLE_LINES = 50
BATCH_ROWS = 512
_COUNTED_ROWS = 128
_NOTHING = ' \t\n,;|"\0\x1a\ufeff'
_CONTENT = re.compile(f"[^{_NOTHING}]")
_BLANKS = frozenset({"", "na", "n/a", "#n/a", "null", "none"})
_NOT_NUMBERS = ("nan(", "#ind", "#qnan", "#inf")  # as C runtimes on Windows print them


class TooLong(InputError):
    pass


def lines(text: IO[str]) -> Iterator[Line]:
    """The lines that hold anything but separators. Each keeps its line end, if it had one."""
    return chain.from_iterable(_blocks_of_lines(text))


def _blocks_of_lines(text: IO[str]) -> Iterator[Iterable[Line]]:
    number = 0
    rest = ""
    while block := text.read(MAX_LINE_CHARS):  # so only a line that began earlier can be too long
        block = rest + block
        if not _CONTENT.search(block, 0, block.rfind("\n") + 1):
            number = number + block.count("\n")
            rest = block.rpartition("\n")[2]
        else:
            *whole, rest = block.split("\n")
            if len(whole[0]) > MAX_LINE_CHARS:
                raise too_long(number + 1)
            contents = map(str.lstrip, whole, repeat(_NOTHING))
            yield compress(enumerate([line + "\n" for line in whole], number + 1), contents)
            number += len(whole)
        if len(rest := rest.rstrip("\0")) > MAX_LINE_CHARS:  # zeros follow a power cut
            raise too_long(number + 1)
    if rest.lstrip(_NOTHING):
        yield [(number + 1, rest)]


def too_long(number: int) -> TooLong:
    return TooLong(f"line {number}: longer than the limit of {MAX_LINE_CHARS:,} characters")


def _never(*_: object) -> bool:
    return False


def parsed(
    items: Iterable[T], parse: Callable[[list[T]], R], together: Callable[[T, T], bool] = _never
) -> Iterator[R]:
    """Parse in batches, never parting two items that go `together`. All before a fault still comes out."""
    for batch in _batches(iter(items), BATCH_ROWS, together):
        try:
            result = parse(batch)
        except InputError:
            good = 0
            bad = len(batch)
            while bad - good > 1:
                try:
                    parse(batch[: (middle := (good + bad) // 2)])
                    good = middle
                except InputError:
                    bad = middle
            if good:
                yield parse(batch[:good])
            result = parse(batch[:bad])  # raises the first fault
        yield result


def _batches(items: Iterator[T], size: int, together: Callable[[T, T], bool] = _never) -> Iterator[list[T]]:
    batch: list[T] = []
    try:
        batch.extend(islice(items, size))  # it keeps what came before a fault
        for item in items:
            if len(batch) > size + MAX_BODIES or not together(batch[-1], item):
                yield batch
                batch = [item]
                batch.extend(islice(items, size - 1))
            else:
                batch.append(item)
    except InputError:
        if batch:
            yield batch
        raise
    if batch:
        yield batch


@lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(
        r"[^a-z0-9]",
        "",
        name.lower().replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u"),
    )


def normalise_name(name: str) -> str:
    """A column's name without case or separators."""
    return _plain(name[:256])


def delimiter_of(line: str) -> str:
    """A space stands for any run of blanks. Commas beside another separator are decimal commas."""
    line = re.sub(r'"[^"]*"', "0", line) if '"' in line else line
    best = max(";\t|", key=line.count)
    if line.count(best) > line.count(",") / 2:
        return best
    return "," if "," in line and not re.search(r"\d +-?\d+,\d+ +-?\d", line) else " "


def cells_of(line: Line, delimiter: str) -> list[str]:
    if '"' not in line[1]:
        return line[1].split() if delimiter == " " else line[1].rstrip("\n").split(delimiter)
    try:
        return next(csv.reader([line[1].strip(" \n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"line {line[0]}: {error}") from error


def bare_cells(line: Line) -> list[str]:
    """Of a row with no header, without the empty ones that end it."""
    cells = cells_of(line, delimiter_of(line[1]))
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def whole_rows(
    found: Iterable[Line], delimiter: str, least: int, most: int | None = None, ended: bool = False
) -> Iterator[Line]:
    """Lines of `least` to `most` cells. Only the last may be short: that is a recording cut off.

    `ended`: a separator at the end of a line begins no cell.
    """
    return chain.from_iterable(_whole_batches(iter(found), delimiter, least, most, ended))


def _whole_batches(
    found: Iterator[Line], delimiter: str, least: int, most: int | None, ended: bool
) -> Iterator[Iterable[Line]]:
    """Plain rows are counted many at once. From the first that is not, each is looked at."""
    from gaitstream.formats.tabular.decimals import plain_rows  # numba takes a while to import

    batches = _batches(found, _COUNTED_ROWS)
    for batch in batches:
        texts = [line[1] for line in batch]
        data = _bytes_of(texts)
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        count = plain_rows(np.frombuffer(data, np.uint8), lengths, ord(delimiter), least, most or 0, ended)
        yield batch[:count]
        if count < len(batch):
            yield _each_whole(
                chain(batch[count:], chain.from_iterable(batches)), delimiter, least, most, ended
            )
            return


def _bytes_of(texts: list[str]) -> bytes:
    """One for each character."""
    return "".join(texts).encode("ascii", "replace")


def _each_whole(
    found: Iterable[Line], delimiter: str, least: int, most: int | None, ended: bool
) -> Iterator[Line]:
    short: tuple[int, int] | None = None
    for line in found:
        if short:
            raise InputError(f"line {short[0]}: {short[1]} columns, expected {least}")
        text = line[1]
        plainly = delimiter != " " and '"' not in text
        count = text.count(delimiter) + 1 if plainly else len(cells_of(line, delimiter))
        count -= ended and text.endswith(f"{delimiter}\n") and delimiter != " "
        if most and count > most and any(cell.strip() for cell in cells_of(line, delimiter)[most:]):
            raise InputError(f"line {line[0]}: {count} columns, expected {most}")
        if text[-1] != "\n" and count == least and not is_whole(cells_of(line, delimiter)[-1]):
            count -= 1
        if count < least:
            short = line[0], count
        else:
            yield line


def is_whole(cell: str) -> bool:
    return not re.fullmatch(r"[-+]?[.,]?|.*\d[eE][-+]?|n|na", cell.strip())


def body_id(cell: str) -> str:
    """Spreadsheets and data frames write 7 as 7.0."""
    cell = cell.strip()
    return cell[:-2] if cell.endswith((".0", ",0")) and cell[:-2].isdecimal() else cell or "1"


def number(cell: str) -> float:
    """A cell's value; NaN for a blank. Raises ValueError for anything else."""
    cell = cell.strip().lower().replace("\N{MINUS SIGN}", "-")
    if cell in _BLANKS or any(mark in cell for mark in _NOT_NUMBERS):
        return math.nan
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def numbers(
    rows: Sequence[Line],
    delimiter: str,
    columns: Sequence[int],
    names: Sequence[str] = (),
    read: Callable[[int, str], float] = lambda _, cell: number(cell),
) -> Floats:
    """Some columns of whole rows. `read` gets a column and a cell, where the quick readers give up."""
    from gaitstream.formats.tabular.decimals import parse_decimals  # numba takes a while to import

    data = _bytes_of([line[1] for line in rows] + ["\n"])
    if b'"' in data or (delimiter == " " and b"\t" in data):
        return _any_numbers(rows, delimiter, columns, names, read)
    places = _places(tuple(columns))
    values = np.empty((len(rows), len(columns)))
    odd = np.empty(len(rows), np.bool_)
    if parse_decimals(np.frombuffer(data, np.uint8), ord(delimiter), places, values, odd):
        values[odd] = _any_numbers(
            [rows[index] for index in np.flatnonzero(odd).tolist()], delimiter, columns, names, read
        )
    return values


@lru_cache(maxsize=16)
def _places(columns: tuple[int, ...]) -> NDArray[np.int64]:
    places = np.full(max(columns) + 1, -1, np.int64)
    places[list(columns)] = np.arange(len(columns))
    return places


def _any_numbers(
    rows: Sequence[Line],
    delimiter: str,
    columns: Sequence[int],
    names: Sequence[str],
    read: Callable[[int, str], float],
) -> Floats:
    texts = [line[1] for line in rows]
    for attempt in (texts, (_mended(text, delimiter) for text in texts)) if rows else ():
        with suppress(ValueError):
            separator = None if delimiter == " " else delimiter
            values = np.loadtxt(
                attempt, delimiter=separator, usecols=columns, comments=None, quotechar='"', ndmin=2
            )
            if len(values) == len(rows):  # an open quotation mark swallows lines
                return values
    values = np.empty((len(rows), len(columns)))
    for index, line in enumerate(rows):
        cells = cells_of(line, delimiter)
        if len(cells) <= max(columns):
            raise InputError(f"line {line[0]}: a quotation mark is not closed")
        for place, column in enumerate(columns):
            try:
                values[index, place] = read(column, cells[column])
            except ValueError:
                name = names[place] if names else f"column {column + 1}"
                raise InputError(f"line {line[0]}: {name} is {cells[column][:40]!r}, not a number") from None
    return values


def _mended(text: str, delimiter: str) -> str:
    """With points for decimal commas, and NaN in empty cells."""
    text = text if delimiter == "," else text.replace(",", ".")
    if delimiter == " ":
        return text
    gap = 2 * delimiter
    filled = f"{delimiter}nan{delimiter}"
    return f"{delimiter}{text.rstrip(chr(10))}{delimiter}".replace(gap, filled).replace(gap, filled)[1:]
