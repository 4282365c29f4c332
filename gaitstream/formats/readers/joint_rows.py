"""A row for each joint, which is named or numbered in a cell. The rows are gathered into bodies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.joints.orders import ORDERS, TRACKER_BY_JOINT_COUNT
from gaitstream.formats.tabular import columns, header_guess, text
from gaitstream.formats.tabular.skeleton_table import SkeletonTable, header_at, state_or_number
from gaitstream.formats.tabular.text import Line, header_cells
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote

SAMPLE_ROWS = 2048  # they settle which joints there are
_OPENING_ROWS = 12
_MAX_CELLS = 64
NumberedCells = tuple[int, list[str]]  # a line's number, and its cells


def _name_column(cells: Sequence[str]) -> int | None:
    """The column of the one cell that names a joint; None if the row is no joint's."""
    naming = [column for column, cell in enumerate(cells[:_MAX_CELLS]) if columns.joint_named(cell)]
    return naming[0] if len(naming) == 1 and len(cells) >= 4 else None


def _is_header(cells: Sequence[str]) -> bool:
    return 4 <= len(cells) <= _MAX_CELLS and sum(map(columns.is_field, cells)) >= 3


def matches(lines: Iterator[Line]) -> bool:
    cells = header_cells(next(lines))
    if _is_header(cells):
        if any(map(columns.is_joint_column, cells)):
            return True
    elif _name_column(cells) is None:
        return False
    return sum(_name_column(header_cells(line)) is not None for line in islice(lines, _OPENING_ROWS)) >= 3


@dataclass(frozen=True)
class _JointRowLayout:
    """What the columns of a table with a row for each joint hold."""

    names: Sequence[str]
    joint: int  # the column that names or numbers the joint
    fields: Sequence[int]  # the columns of its coordinates, state and quaternion
    shared: Sequence[int]  # the columns of the time, the frame and the body, as far as there are any
    body: int | None
    stamps: Sequence[int]  # a new value in one of these begins a new frame
    joints: dict[str, int]  # each name as the file spells it, and its index in a body's row


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    first = next(lines)
    delimiter = text.delimiter_of(first[1])
    header = header_cells(first) if _is_header(header_cells(first)) else None
    rows = _rows(lines if header else chain([first], lines), delimiter, first[1] if header else None)
    sample = list(islice(rows, SAMPLE_ROWS))
    if not sample:
        return iter(())
    layout, joints = _find_layout(first[0], header, [cells for _, cells in sample], note)
    names = [layout.names[column] for column in layout.shared]
    names += [f"{joint}_{layout.names[column]}" for joint in joints for column in layout.fields]
    table = SkeletonTable(header_at(first[0], names), "\t", settings, note)
    return table.read(_body_rows(chain(sample, rows), layout, len(joints)))


def _rows(lines: Iterator[Line], delimiter: str, header: str | None) -> Iterator[NumberedCells]:
    """The data rows as cells, without comments, repeated headers and a last row that was cut off."""
    for line in lines:
        if line[1] != header:
            cells = text.cells_of(line, delimiter)
            is_comment = line[1].startswith("#") and _name_column(cells) is None
            if not is_comment and (line[1].endswith("\n") or _is_value(cells[-1])):
                yield line[0], cells


def _is_value(cell: str) -> bool:
    """Whether a cell is a complete number or state. The last cell of a recording may be cut off."""
    try:
        state_or_number(cell)
    except ValueError:
        return False
    return text.is_complete_number(cell)


def _find_layout(
    number: int, header: list[str] | None, rows: list[list[str]], note: OnNote
) -> tuple[_JointRowLayout, list[str]]:
    """The layout that the first rows show, and the names of their joints."""
    naming = [column for cells in rows[: 4 * _OPENING_ROWS] if (column := _name_column(cells)) is not None]
    joint = naming[0] if naming else [*map(columns.is_joint_column, header or ()), True].index(True)
    width = max(sorted(map(len, rows))[len(rows) // 2], joint + 1)
    rows = [cells for cells in rows if len(cells) >= width]
    names = header
    if not names:
        sample_columns = list(zip(*(cells[:width] for cells in rows), strict=True))
        names = header_guess.leading_names(sample_columns[:joint], number)
        names += ["", *header_guess.field_names(sample_columns[joint + 1 :])]
    joint_cells = list(dict.fromkeys(cells[joint] for cells in rows))
    if naming:
        joint_of = {cell: columns.joint_named(cell) for cell in joint_cells}
    else:
        joint_of = _joints_by_number(number, joint_cells, note)
    joints = list(dict.fromkeys(name for name in joint_of.values() if name))
    if len(joints) < 3:
        raise InputError(f"line {number}: the first rows hold too few joints; sort the rows by time")
    if unknown := [cell.strip()[:30] for cell, name in joint_of.items() if not name]:
        note(f"left out, as no known joints: {', '.join(unknown[:8])}")
    time, frame, body = columns.shared_columns(names)
    first_rows = rows[:3]  # some recorders stamp each joint with a time of its own
    stamps = [
        k for k in (time, frame) if k is not None and k < width and len({row[k] for row in first_rows}) == 1
    ]
    layout = _JointRowLayout(
        names,
        joint,
        [column for column, name in enumerate(names) if columns.is_field(name)],
        [column for column in (time, frame, body) if column is not None],
        body,
        stamps,
        {cell: joints.index(name) for cell, name in joint_of.items() if name},
    )
    return layout, joints


def _joints_by_number(number: int, cells: Sequence[str], note: OnNote) -> dict[str, str | None]:
    """The joint that each cell's number stands for, in the order of the tracker that has so many."""
    values = {cell: int(digits) for cell in cells if (digits := text.body_id(cell)[:9]).isdecimal()}
    distinct = sorted(set(values.values()))
    if len(distinct) not in TRACKER_BY_JOINT_COUNT or distinct[-1] - distinct[0] != len(distinct) - 1:
        raise InputError(
            f"line {number}: its joints have no known names, and are not numbered as 20, 25 or 32 in a row"
        )
    tracker = TRACKER_BY_JOINT_COUNT[len(distinct)]
    note(f"the joints' numbers are read as {tracker}'s")
    return {cell: ORDERS[tracker][value - distinct[0]] for cell, value in values.items()}


def _body_rows(rows: Iterator[NumberedCells], layout: _JointRowLayout, joint_count: int) -> Iterator[Line]:
    """The joints' rows gathered into a tab-separated line for each body.

    A frame ends where its time stamp changes, or where a body's joint comes again.
    """
    bodies: dict[str, tuple[int, list[str]]] = {}
    stamp: list[str] = []
    blank = "\t" * (len(layout.fields) - 1)
    short = None
    min_cells = max(layout.joint, *layout.fields, *layout.shared) + 1
    offset = len(layout.shared)

    def flush() -> Iterator[Line]:
        for number, parts in bodies.values():
            yield number, "\t".join(parts) + "\n"
        bodies.clear()

    try:
        for number, cells in rows:
            if short:  # only the last line may be cut off
                raise InputError(f"line {short[0]}: {short[1]} columns, expected {min_cells}")
            if len(cells) < min_cells:
                short = (number, len(cells)) if _name_column([*cells, "", "", ""]) is not None else None
                continue
            if (joint := layout.joints.get(cells[layout.joint])) is None:
                continue
            body = "" if layout.body is None else cells[layout.body]
            previous = stamp
            stamp = [cells[column] for column in layout.stamps]
            if stamp != previous or (body in bodies and bodies[body][1][offset + joint] is not blank):
                yield from flush()
            if body not in bodies:
                if len(bodies) >= text.MAX_BODIES:
                    raise text.too_many_bodies(number)
                shared = [" ".join(cells[column].replace('"', "").split()) for column in layout.shared]
                bodies[body] = number, shared + [blank] * joint_count
            bodies[body][1][offset + joint] = _joint_cells(number, cells, layout)
    except InputError:
        yield from flush()
        raise
    yield from flush()


def _joint_cells(number: int, cells: Sequence[str], layout: _JointRowLayout) -> str:
    """A joint's cells, joined by tabs. They are checked here so that a fault names its own line."""
    for column in layout.fields:
        try:
            state_or_number(cells[column])
        except ValueError:
            name = layout.names[column].strip()[:60]
            raise InputError(f"line {number}: {name} is {cells[column][:40]!r}, not a number") from None
    return "\t".join([cells[column].strip() or "nan" for column in layout.fields])


FORMAT = LineFormat("a row for each joint", matches, read)
