"""Skeleton CSV, the open format for any tracker, and tables like it. docs/recordings.md defines it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.inference import units
from gaitstream.formats.inference.camera_space import Origin, in_camera_space
from gaitstream.formats.tabular import columns, text
from gaitstream.formats.tabular.columns import AXES, QUATERNION, Columns
from gaitstream.formats.tabular.table_clock import TableClock, find_clock
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import INFERRED, NOT_TRACKED, TRACKED, Chunk, Floats, Joint
from gaitstream.textfiles import OnNote

NEW_CLOCK = "# new clock"
_STATE_WORDS = {"nottracked": 0, "none": 0, "false": 0, "no": 0, "inferred": 1, "low": 1}
_STATE_WORDS |= dict.fromkeys(("tracked", "true", "yes", "medium", "high"), 2)


def begins(lines: Iterator[Line]) -> bool:
    line = next(lines)
    return columns.is_header(text.cells_of(line, text.delimiter_of(line[1])))


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    """`lines` begins at the header."""
    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    cells = text.cells_of((first[0], first[1].lstrip("#")), delimiter)
    headings = {first[1].strip()}
    second = next(lines, None)
    if not columns.names_every_column(cells):
        under = text.cells_of(second, delimiter) if second else []
        if second and columns.is_axes_row(under):
            headings.add(second[1].strip())
            cells = columns.spread(_widened(cells, under), under)
            second = next(lines, None)
        else:
            cells = columns.spread([*_widened(cells, under), "", ""])
            del cells[len(cells) - cells[-2:].count("") :]
    if second and not columns.is_units_row(text.cells_of(second, delimiter)):
        lines = chain([second], lines)
    return SkeletonTable(header_at(first[0], cells), delimiter, settings, note).read(lines, headings)


def _widened(cells: list[str], row: Sequence[str]) -> list[str]:
    """With two blanks after each joint's name, if the header has one cell where the row has three."""
    named = [columns.joint_named(cell) is not None for cell in cells]
    if any(this and after for this, after in pairwise(named)) and len(row) >= 3 * sum(named):
        return [
            part
            for cell, is_joint in zip(cells, named, strict=True)
            for part in [cell, "", ""][: 1 + 2 * is_joint]
        ]
    return cells


def state_or_number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return (
            _STATE_WORDS[word] if (word := text.normalise_name(cell)) in _STATE_WORDS else text.number(cell)
        )


def header_at(line_number: int, cells: Sequence[str]) -> Columns:
    try:
        return columns.read_header(cells)
    except InputError as error:
        raise InputError(f"line {line_number}: {error}") from error


@dataclass(frozen=True)
class _ParsedRows:
    """Rows as the file has them. `values` has a column for each of its own, and a last one of NaN."""

    rows: Sequence[Line]
    values: Floats
    ids: list[str]


class SkeletonTable:
    """Rows with a body in each. Other layouts are brought into this one."""

    def __init__(self, header: Columns, delimiter: str, settings: RecordingSettings, note: OnNote) -> None:
        self._header = header
        self._delimiter = delimiter
        self._settings = settings
        self._note = note
        pairs = [header.joints.get(joint, ("",)) for joint in Joint]

        def places(parts: Sequence[str]) -> NDArray[np.int64]:
            """(2, 25, parts): each joint is the midpoint of two, which are mostly the same."""
            return np.array(
                [
                    [[header.fields.get((pair[k], part), -1) for part in parts] for pair in pairs]
                    for k in (0, -1)
                ]
            )

        self._positions = places(AXES)
        self._states = places(["state"])[..., 0]
        self._quaternions = places(QUATERNION)[0]
        self._state_columns = set(self._states.flat) - {-1}
        singles = [header.time, header.frame, header.date, *header.floor]
        used = {*self._positions.flat, *self._state_columns, *self._quaternions.flat, *singles}
        self._numeric = sorted(int(column) for column in used if column is not None and column >= 0)
        self._clock: TableClock | None = None
        self._iso: bool | None = None
        self._frames = 0
        self._in_frame = set[str]()
        self._fractions = header.graded
        self._said_fractions = self._ended = False
        for words in header.notes:
            note(words)

    def read(self, lines: Iterator[Line], headings: Container[str] = ()) -> Iterator[Chunk]:
        """`headings` are lines to pass over if they come again."""
        origin = Origin(length_unit=self._header.length_unit, listed=self._header.listed)
        return in_camera_space(self._chunks(lines, headings), origin, self._settings, self._note)

    def _chunks(self, lines: Iterator[Line], headings: Container[str]) -> Iterator[Chunk]:
        least = max(*self._numeric, self._header.body or 0) + 1
        width = len(self._header.names)
        while not self._ended:
            rows = text.whole_rows(
                self._until_new_clock(lines, headings, least), self._delimiter, least, width
            )
            for batch in text.parsed(rows, self._parse, self._same_frame):
                yield self._chunk(batch)
            if not self._ended:
                yield replace(Chunk.of([]), ends_clock=True)

    def _until_new_clock(self, lines: Iterable[Line], headings: Container[str], least: int) -> Iterator[Line]:
        for line in lines:
            if line[1][0] not in "-0123456789":
                if line[1].startswith(NEW_CLOCK):
                    return
                is_comment = line[1].startswith("#") and len(text.cells_of(line, self._delimiter)) < least
                if is_comment or line[1].strip("\ufeff \t\n") in headings:  # two files were joined
                    continue
            yield line
        self._ended = True

    def _cell(self, line: Line, column: int) -> str:
        if '"' in line[1] or self._delimiter == " ":
            return text.cells_of(line, self._delimiter)[column]
        return line[1].split(self._delimiter, column + 1)[column]

    def _same_frame(self, before: Line, line: Line) -> bool:
        """With neither time nor frame, a frame's bodies are taken to come in rising order."""
        header = self._header
        if header.body is None:
            return False
        if (column := header.frame if header.time is None else header.time) is None:
            return self._cell(before, header.body) < self._cell(line, header.body)
        return self._cell(before, column) == self._cell(line, column)

    def _parse(self, rows: list[Line]) -> _ParsedRows:
        header = self._header
        if self._iso is None:
            self._iso = header.time is not None and units.is_iso(self._cell(rows[0], header.time))
        numeric = [column for column in self._numeric if not (self._iso and column == header.time)]
        values = np.full((len(rows), self._numeric[-1] + 2), np.nan)
        values[:, numeric] = text.numbers(
            rows, self._delimiter, numeric, [header.names[k] for k in numeric], self._number
        )
        for index, line in enumerate(rows if self._iso and header.time is not None else ()):
            try:
                values[index, header.time] = units.iso_seconds(cell := self._cell(line, header.time or 0))
            except ValueError:
                raise InputError(
                    f"line {line[0]}: {cell[:40]!r} is no ISO 8601 time, as the first row's is"
                ) from None
        states = np.nan_to_num(values[:, self._states[0]], nan=TRACKED)
        allowed = (
            (states >= 0) & (states <= 3)
            if header.graded
            else np.isin(states, (NOT_TRACKED, INFERRED, TRACKED))
        )
        if len(wrong := np.argwhere(~allowed)):
            row, joint = wrong[0]
            name = header.names[self._states[0, joint]]
            raise InputError(f"line {rows[row][0]}: {name} is {states[row, joint]:g}, not 0, 1 or 2")
        ids = (
            ["1"] * len(rows)
            if header.body is None
            else [text.body_id(self._cell(row, header.body)) for row in rows]
        )
        return _ParsedRows(rows, values, ids)

    def _number(self, column: int, cell: str) -> float:
        return state_or_number(cell) if column in self._state_columns else text.number(cell)

    def _chunk(self, batch: _ParsedRows) -> Chunk:
        header = self._header
        values = batch.values
        time_s, starts = self._times(batch)
        with np.errstate(all="ignore"):  # garbage is passed on, for the engine to count
            first = values[:, self._positions[0]]
            second = values[:, self._positions[1]]
            positions = np.where(self._positions[0] == self._positions[1], first, (first + second) / 2)
        seen = np.asarray(~np.isnan(positions).all(axis=(1, 2)))  # a row with a time alone is an empty room
        quaternions = (
            values[seen][:, self._quaternions] if (self._quaternions >= 0).any() else np.full(1, np.nan)
        )
        dates_s = values[starts, header.date] if header.date is not None else None
        return Chunk(
            time_s=time_s,
            first_row=np.r_[0, np.cumsum(seen)][np.r_[starts, len(seen)]],
            body_ids=[name for name, kept in zip(batch.ids, seen.tolist(), strict=True) if kept],
            positions_m=positions[seen],
            states=self._states_of(values[seen]),
            orientations=None if np.isnan(quaternions).all() else quaternions,
            floor=values[starts][:, [*header.floor, -1][:4]] if header.floor else None,
            unix_s=time_s if dates_s is None and units.is_date(time_s) else dates_s,
        )

    def _times(self, batch: _ParsedRows) -> tuple[Floats, NDArray[np.intp]]:
        """Each frame's time, and its first row."""
        header = self._header
        if self._clock is None:
            # An empty room's rows may come at any pace, so they only count if nothing else tells.
            seen = ~np.isnan(batch.values[:, self._positions[0]]).all(axis=(1, 2))
            told = seen.sum() > 1 or header.time_unit or self._settings.time_unit
            values = batch.values[seen if told else slice(None)]
            stamps = None if header.time is None else values[:, header.time]
            ids = np.array(batch.ids)[seen if told else slice(None)]
            with np.errstate(all="ignore"):
                self._clock = find_clock(
                    header,
                    stamps,
                    bool(self._iso),
                    self._settings,
                    lambda: _busiest(values[:, self._positions[0]], ids),
                )
            if self._clock.note:
                self._note(self._clock.note)
        if self._clock.column is None:
            stamps = np.empty(len(batch.ids))
            for row, name in enumerate(batch.ids):
                if name in self._in_frame or len(self._in_frame) > text.MAX_BODIES:  # a body comes again
                    self._frames = self._frames + 1
                    self._in_frame = set()
                self._in_frame.add(name)
                stamps[row] = self._frames
        else:
            stamps = batch.values[:, self._clock.column]
        # With no body column there is one person, so an equal time is a repeated frame.
        starts = np.flatnonzero(np.r_[True, (stamps[1:] != stamps[:-1]) | (header.body is None)])
        if len(crowded := np.flatnonzero(np.diff(np.r_[starts, len(stamps)]) > text.MAX_BODIES)):
            line = batch.rows[starts[crowded[0]]][0]
            raise InputError(f"line {line}: more bodies in one frame than the limit of {text.MAX_BODIES}")
        return stamps[starts] / self._clock.units_a_second, starts

    def _states_of(self, values: Floats) -> NDArray[np.uint8]:
        states = np.fmin(values[:, self._states[0]], values[:, self._states[1]])
        self._fractions &= not (states > 1).any()
        if self._fractions and np.isfinite(states).any():
            if not self._said_fractions:
                self._note("no joint's state is over 1, so 0.5 or more is read as tracked")
            self._said_fractions = True
            states = np.where(states >= 0.5, TRACKED, np.ceil(states))
        return np.asarray(np.nan_to_num(states, nan=TRACKED).clip(NOT_TRACKED, TRACKED), np.uint8)


def _busiest(positions: Floats, ids: NDArray[np.str_]) -> Floats:
    """The rows of the body that has most."""
    names, counts = np.unique(ids, return_counts=True)
    return np.asarray(positions[ids == names[counts.argmax()]])


FORMAT = LineFormat("a skeleton CSV header (time_s, SpineBase_x, ...)", begins, read)
