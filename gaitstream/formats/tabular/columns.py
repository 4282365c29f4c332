"""What a skeleton table's header means, in any recorder's spelling."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, zip_longest

from gaitstream.errors import InputError
from gaitstream.formats.tabular.text import MAX_COLUMNS, normalise_name
from gaitstream.skeleton import Joint

AXES = ("x", "y", "z")
QUATERNION = ("qw", "qx", "qy", "qz")
_NEEDED = [Joint[part + side] for side in ("Left", "Right") for part in ("Hip", "Knee", "Ankle")]
_TIME_UNITS = {
    "s": ("s", "sec", "secs", "seconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "us": ("us", "usec", "micros", "microseconds"),
    "ticks": ("ticks", "100ns"),
    "ns": ("ns", "nsec", "nanoseconds"),
}
_UNIT_OF = {word: unit for unit, words in _TIME_UNITS.items() for word in words}
_TIME = re.compile(
    rf"(?:relative|device|elapsed|frame|date)?(?:time(?:stamp)?|t|(?=ticks|\w*seconds))({'|'.join(_UNIT_OF)})?"
)
_FRAME = re.compile(r"frame(?:s|id|no|nr|num|number|index|idx|count)?")
_BODY = re.compile(r"(?:body|person|user|skeleton)(?:id|index)?|(?:body)?trackingid")
_JOINT = re.compile(r"joint(?:type|id|index|idx|name|no|num|number)?")
_FLOOR = re.compile(r"floor(?:clip)?(?:plane)?(?:normal|n)?([xyzwabcd]|height)")
_FLOOR_PLACES = {"x": 0, "a": 0, "y": 1, "b": 1, "z": 2, "c": 2, "w": 3, "d": 3, "height": 3}

# Each of our joints is the first of these that the file has; two names mean their midpoint.
_STAND_INS: dict[Joint, tuple[tuple[str, ...], ...]] = {
    Joint.SpineBase: (("pelvis",), ("hipcenter",)),
    Joint.SpineMid: (("spinenavel", "spinechest"), ("spinenaval", "spinechest"), ("torso",), ("spine",)),
    Joint.SpineShoulder: (
        ("clavicleleft", "clavicleright"),
        ("collarleft", "collarright"),
        ("shouldercenter",),
    ),
}
_OTHERS = {name for choices in _STAND_INS.values() for names in choices for name in names} | {"waist"}
_MARKS = {"Kinect v1": {"hipcenter", "shouldercenter", "spine"}, "Nuitrack": {"torso", "waist"}}
_JOINTS = {name: name for name in {joint.name.lower() for joint in Joint} | _OTHERS}
_JOINTS |= {
    side + name.removesuffix(side): name
    for name in _JOINTS
    for side in ("left", "right")
    if name.endswith(side)
}
_JOINTS |= {
    spelt: part + "center"
    for part in ("hip", "shoulder")
    for spelt in (f"{part}centre", f"center{part}", f"centre{part}")
}
_PREFIX = "(?:k4abt|nuiskeletonposition)?(?:joint(?:type)?)?"
_NAME = rf"{_PREFIX}(?P<joint>{'|'.join(sorted(_JOINTS, key=len, reverse=True))})"
_ALONE = re.compile(_NAME)
_UNNAMED = re.compile(r"unnamed\d+(?:level\d)?")  # a blank heading, after a trip through pandas
_GESTURE = re.compile(r"hand ?(?:left|right) ?(?:state|confidence)", re.IGNORECASE)  # Kinect's open or closed
_FIELDS = (
    re.compile(rf"{_NAME}(?:position|pos|real|camera)?(?P<field>[xyz])(?P<unit>m|cm|mm)?"),
    re.compile(rf"(?P<field>[xyz]){_NAME}(?P<unit>m|cm|mm)?"),
    re.compile(rf"{_NAME}(?:tracking)?(?P<field>state|tracked|confidence)(?:level)?"),
    re.compile(rf"{_NAME}(?P<q>q|quat|orientation)(?P<field>[wxyz])"),
)


@dataclass(frozen=True)
class Columns:
    """Places in a row."""

    names: Sequence[str]
    fields: dict[tuple[str, str], int]  # by the file's own joint, and x, y, z, state or a quaternion's part
    joints: dict[Joint, tuple[str, ...]]
    time: int | None = None
    time_unit: str | None = None
    frame: int | None = None
    date: int | None = None
    body: int | None = None
    floor: Sequence[int] = ()
    length_unit: str | None = None
    graded: bool = False  # its states may be yes-or-no, or confidences, instead of 0, 1 and 2
    notes: list[str] = field(default_factory=list)

    @property
    def listed(self) -> list[Joint | None]:
        """What each of the file's joints is read as, from left to right."""
        ours = {names[0]: joint for joint, names in self.joints.items() if len(names) == 1}
        places = sorted((column, name) for (name, kind), column in self.fields.items() if kind == "x")
        return [ours.get(name) for _, name in places]


@lru_cache(maxsize=4096)
def _joint_field(name: str) -> tuple[str, str, str | None] | None:
    for pattern in _FIELDS:
        if found := pattern.fullmatch(name):
            parts = found.groupdict()
            return _JOINTS[parts["joint"]], "q" * bool(parts.get("q")) + parts["field"], parts.get("unit")
    return None


def joint_named(cell: str) -> str | None:
    """The joint that a cell names, with no axis."""
    found = _ALONE.fullmatch(normalise_name(cell))
    return _JOINTS[found["joint"]] if found else None


def is_field(name: str) -> bool:
    """Whether this would be a coordinate, a state or a quaternion's part, after a joint's name."""
    return _joint_field("head" + normalise_name(name)[:60]) is not None


def spread(cells: Sequence[str], under: Sequence[str] = ()) -> list[str]:
    """A header that names each joint once, with the name on every column. `under` is a row of x, y, z."""
    spelt = []
    joint = None
    place = 0
    for cell, below in zip_longest(map(str.strip, cells), map(str.strip, under), fillvalue=""):
        name = "" if _UNNAMED.fullmatch(normalise_name(cell)) else cell
        found = _joint_field(normalise_name(name)[:64])
        if own := found[0] if found and found[1] == "x" else joint_named(name):
            joint = own
            place = 0
            cell = cell if found else f"{joint}_{below if is_field(below) else 'x'}"
        elif joint and is_field(part := name or below):
            cell = f"{joint}_{part}"
            place = place + 1
        elif joint and not (name or below) and place < 2:
            cell = f"{joint}_{AXES[place + 1]}"
            place = place + 1
        else:
            cell = name or below
            joint = joint if not name else None
        spelt.append(cell)
    return spelt


def is_axes_row(cells: Sequence[str]) -> bool:
    return sum(map(is_field, cells)) >= 3 * len(_NEEDED)


def is_header(cells: Sequence[str]) -> bool:
    named = (
        cell
        for cell in cells[: MAX_COLUMNS + 1]
        if _joint_field(normalise_name(cell)[:64]) or joint_named(cell)
    )
    return len(list(islice(named, 3))) == 3


def names_every_column(cells: Sequence[str]) -> bool:
    return any((found := _joint_field(normalise_name(cell)[:64])) and found[1] == "y" for cell in cells)


def is_units_row(cells: Sequence[str]) -> bool:
    """Some recorders write one under the header. The sizes and the spacing settle the units anyway."""
    if any(cell[:1].isdecimal() for cell in cells[:3]):
        return False
    words = {normalise_name(cell) for cell in cells}
    return bool(words & {"m", "cm", "mm", *_UNIT_OF}) and not any(word.isdecimal() for word in words)


def _fields_of(
    names: Sequence[str], cells: Sequence[str]
) -> tuple[dict[tuple[str, str], int], str | None, bool]:
    """Also the positions' unit, and whether the states may be graded."""
    fields: dict[tuple[str, str], int] = {}
    units = set()
    graded = False
    # A column of that name is the joint's own state only if other joints have theirs so named.
    gestures = not {"headstate", "headconfidence"} & set(names)
    for column, name in enumerate(names):
        if (found := _joint_field(name)) and not (gestures and _GESTURE.fullmatch(cells[column].strip())):
            joint, kind, unit = found
            key = joint, "state" if kind in ("tracked", "confidence") else kind
            if key in fields and (key[1] != "state" or name == names[fields[key]]):
                raise InputError(f"two columns are named {cells[column].strip()[:60]}")
            fields.setdefault(key, column)
            graded |= key[1] != kind
            units |= {unit} if kind in AXES else set()
    if len(units) > 1:
        raise InputError("the joints' columns name different units")
    return fields, next(iter(units), None), graded


def _joints_of(fields: dict[tuple[str, str], int], present: set[str]) -> dict[Joint, tuple[str, ...]]:
    joints: dict[Joint, tuple[str, ...]] = {}
    for joint in Joint:
        choices = [(joint.name.lower(),), *_STAND_INS.get(joint, ())]
        if joint is Joint.SpineBase and present & {"torso", "waist"}:
            choices.append(("hipleft", "hipright"))
        if chosen := next((choice for choice in choices if present.issuperset(choice)), None):
            joints[joint] = chosen
    missing = [
        f"{joint.name}_{axis}"
        for joint in _NEEDED
        for axis in AXES
        if (joint.name.lower(), axis) not in fields
    ]
    if missing:
        raise InputError(f"the header has no column {', '.join(missing[:6])}")
    return joints


def read_header(cells: Sequence[str]) -> Columns:
    return _read_header(tuple(cells))


@lru_cache(maxsize=8)  # a folder's files mostly share one
def _read_header(cells: tuple[str, ...]) -> Columns:
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{len(cells):,} columns, past the limit of {MAX_COLUMNS:,}")
    names = [normalise_name(cell)[:64] for cell in cells]
    fields, length_unit, graded = _fields_of(names, cells)
    present = {joint for joint, kind in fields if kind in AXES}
    partial = {joint for joint in present if not all((joint, axis) in fields for axis in AXES)}
    joints = _joints_of(fields, present - partial)
    spelt = {joint.name.lower(): joint.name for joint in Joint}
    notes = [
        f"{spelt.get(joint, joint)} lacks one of x, y and z, and is left out" for joint in sorted(partial)
    ]
    if present & _OTHERS:  # their quaternions turn other axes than Kinect v2's
        fields = {key: column for key, column in fields.items() if key[1] not in QUATERNION}
        tracker = next((name for name, own in _MARKS.items() if present & own), "Azure Kinect")
        notes.append(f"read {tracker}'s joints as Kinect v2's")
    time, time_unit = _time_column(names, cells)
    floor = {
        _FLOOR_PLACES[found[1]]: column
        for column, name in enumerate(names)
        if (found := _FLOOR.fullmatch(name))
    }
    return Columns(
        [cell.strip()[:60] for cell in cells],
        fields,
        joints,
        time,
        time_unit,
        _first(_FRAME, names),
        names.index("unixs") if "unixs" in names else None,
        _first(_BODY, names),
        [floor[place] for place in sorted(floor)] if {0, 1, 2} <= set(floor) else (),
        length_unit,
        graded,
        notes,
    )


def is_joint_column(name: str) -> bool:
    return bool(_JOINT.fullmatch(normalise_name(name)))


def roles_of(cells: Sequence[str]) -> tuple[int | None, int | None, int | None]:
    """The columns of the time, the frame and the body."""
    names = [normalise_name(cell)[:64] for cell in cells]
    return _time_column(names, cells)[0], _first(_FRAME, names), _first(_BODY, names)


def _first(pattern: re.Pattern[str], names: Sequence[str]) -> int | None:
    return next((column for column, name in enumerate(names) if pattern.fullmatch(name)), None)


def _time_column(names: Sequence[str], cells: Sequence[str]) -> tuple[int | None, str | None]:
    """`time_s`, else the first that names its unit, else the first."""
    found = [
        (column, _UNIT_OF.get(match[1]))
        for column, name in enumerate(names)
        if (match := _TIME.fullmatch(name))
    ]
    column, unit = min(
        found, key=lambda each: (names[each[0]] != "times", each[1] is None), default=(None, None)
    )
    if column is not None and names.count(names[column]) > 1:
        raise InputError(f"two columns are named {cells[column].strip()[:60]}")
    return column, unit
