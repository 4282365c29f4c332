"""A row for each joint, which is named or numbered in a cell. The rows are gathered into bodies."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.joints.orders import ORDERS, TRACKER_WITH
from gaitstream.formats.readers.skeleton_csv import SkeletonTable, header_at, state_or_number
from gaitstream.formats.tabular import columns, header_guess, text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

SAMPLE_ROWS = 2048  # they settle which joints there are
_OPENING_ROWS = 12
_MAX_CELLS = 64
NumberedCells = tuple[int, list[str]]


def _cells(line: Line) -> list[str]:
    return text.cells_of((line[0], line[1].lstrip("#")), text.delimiter_of(line[1]))


def _name_place(cells: Sequence[str]) -> int | None:
    places = [place for place, cell in enumerate(cells[:_MAX_CELLS]) if columns.joint_named(cell)]
    return places[0] if len(places) == 1 and len(cells) >= 4 else None


def _is_heading(cells: Sequence[str]) -> bool:
    return 4 <= len(cells) <= _MAX_CELLS and sum(map(columns.is_field, cells)) >= 3


def begins(lines: Iterator[Line]) -> bool:
    cells = _cells(next(lines))
    if _is_heading(cells) and any(map(columns.is_joint_column, cells)):
        return True
    if not _is_heading(cells) and _name_place(cells) is None:
        return False
    return sum(_name_place(_cells(line)) is not None for line in islice(lines, _OPENING_ROWS)) >= 3


@dataclass(frozen=True)
class _JointRowLayout:
    names: Sequence[str]
    joint: int
    fields: Sequence[int]
    shared: Sequence[int]  # the columns of the time, the frame and the body, as far as there are any
    body: int | None
    stamps: Sequence[int]  # a new value in one of these begins a new frame
    joints: dict[str, int]  # each name as the file spells it, and its place in a gathered row


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    heading = _cells(first) if _is_heading(_cells(first)) else None
    rows = _rows(lines if heading else chain([first], lines), delimiter, first[1] if heading else None)
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        return iter(())
    layout, joints = _layout(first[0], heading, [cells for _, cells in sample], note)
    names = [layout.names[place] for place in layout.shared]
    names += [f"{joint}_{layout.names[place]}" for joint in joints for place in layout.fields]
    table = SkeletonTable(header_at(first[0], names), "\t", settings, note)
    return table.read(_gathered(chain(sample, rows), layout, len(joints)))


def _rows(lines: Iterator[Line], delimiter: str, heading: str | None) -> Iterator[NumberedCells]:
    for line in lines:
        if line[1] != heading:
            cells = text.cells_of(line, delimiter)
            is_comment = line[1].startswith("#") and _name_place(cells) is None
            if not is_comment and (line[1].endswith("\n") or _is_value(cells[-1])):
                yield line[0], cells


def _is_value(cell: str) -> bool:
    """The last cell of a recording may be cut off."""
    try:
        state_or_number(cell)
    except ValueError:
        return False
    return text.is_whole(cell)


def _layout(
    number: int, heading: list[str] | None, rows: list[list[str]], note: OnNote
) -> tuple[_JointRowLayout, list[str]]:
    places = [place for cells in rows[: 4 * _OPENING_ROWS] if (place := _name_place(cells)) is not None]
    joint = places[0] if places else [*map(columns.is_joint_column, heading or ()), True].index(True)
    width = max(sorted(map(len, rows))[len(rows) // 2], joint + 1)
    rows = [cells for cells in rows if len(cells) >= width]
    if not (names := heading):
        held = list(zip(*(cells[:width] for cells in rows), strict=True))
        names = [
            *header_guess.leading_of(held[:joint], number),
            "",
            *header_guess.fields_of(held[joint + 1 :]),
        ]
    spelt = dict.fromkeys(cells[joint] for cells in rows)
    own = {cell: columns.joint_named(cell) for cell in spelt} if places else _numbered(number, [*spelt], note)
    joints = list(dict.fromkeys(name for name in own.values() if name))
    if len(joints) < 3:
        raise InputError(f"line {number}: the first rows hold too few joints; sort the rows by time")
    if unknown := [cell.strip()[:30] for cell, name in own.items() if not name]:
        note(f"left out, as no known joints: {', '.join(unknown[:8])}")
    time, frame, body = columns.roles_of(names)
    opening = rows[: min(len(joints), 3)]  # some recorders stamp each joint with a time of its own
    stamps = [
        k for k in (time, frame) if k is not None and k < width and len({row[k] for row in opening}) == 1
    ]
    layout = _JointRowLayout(
        names,
        joint,
        [place for place, name in enumerate(names) if columns.is_field(name)],
        [place for place in (time, frame, body) if place is not None],
        body,
        stamps,
        {cell: joints.index(name) for cell, name in own.items() if name},
    )
    return layout, joints


def _numbered(number: int, cells: Sequence[str], note: OnNote) -> dict[str, str | None]:
    values = {cell: int(digits) for cell in cells if (digits := text.body_id(cell)[:9]).isdecimal()}
    found = sorted(set(values.values()))
    if len(found) not in TRACKER_WITH or found[-1] - found[0] != len(found) - 1:
        raise InputError(
            f"line {number}: its joints have no known names, and are not numbered as 20, 25 or 32 in a row"
        )
    note(f"the joints' numbers are read as {TRACKER_WITH[len(found)]}'s")
    order = ORDERS[TRACKER_WITH[len(found)]]
    return {cell: order[value - found[0]] for cell, value in values.items()}


def _gathered(rows: Iterator[NumberedCells], layout: _JointRowLayout, joints: int) -> Iterator[Line]:
    """A frame ends where its stamp changes, or where a body's joint comes again."""
    bodies: dict[str, tuple[int, list[str]]] = {}
    stamp: list[str] = []
    blank = "\t" * (len(layout.fields) - 1)
    short = None
    least = max(layout.joint, *layout.fields, *layout.shared) + 1
    first = len(layout.shared)

    def lines() -> Iterator[Line]:
        for number, parts in bodies.values():
            yield number, "\t".join(parts) + "\n"
        bodies.clear()

    try:
        for number, cells in rows:
            if short:  # only the last line may be cut off
                raise InputError(f"line {short[0]}: {short[1]} columns, expected {least}")
            if len(cells) < least:
                short = (number, len(cells)) if _name_place([*cells, "", "", ""]) is not None else None
                continue
            if (place := layout.joints.get(cells[layout.joint])) is None:
                continue
            body = "" if layout.body is None else cells[layout.body]
            before = stamp
            stamp = [cells[column] for column in layout.stamps]
            if stamp != before or (body in bodies and bodies[body][1][first + place] is not blank):
                yield from lines()
            if body not in bodies:
                if len(bodies) >= text.MAX_BODIES:
                    raise InputError(
                        f"line {number}: more bodies in one frame than the limit of {text.MAX_BODIES}"
                    )
                shared = [" ".join(cells[column].replace('"', "").split()) for column in layout.shared]
                bodies[body] = number, shared + [blank] * joints
            bodies[body][1][first + place] = _checked(number, cells, layout)
    except InputError:
        yield from lines()
        raise
    yield from lines()


def _checked(number: int, cells: Sequence[str], layout: _JointRowLayout) -> str:
    """A joint's cells, read here so that a fault is reported with its own line."""
    for column in layout.fields:
        try:
            state_or_number(cells[column])
        except ValueError:
            name = layout.names[column].strip()[:60]
            raise InputError(f"line {number}: {name} is {cells[column][:40]!r}, not a number") from None
    return "\t".join([cells[column].strip() or "nan" for column in layout.fields])


FORMAT = LineFormat("a row for each joint", begins, read)
