"""NTU RGB+D's `.skeleton` (Shahroudy et al. 2016): Kinect v2 bodies in counted blocks, with no clock.

The number of frames; then for each the number of bodies; then for each a line that begins with its id, the
number of joints, and a line a joint: x y z, four pixel coordinates, a quaternion with w first, the state.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import LineFormat
from gaitstream.formats.inference.camera_space import Origin, in_camera_space
from gaitstream.formats.tabular import text
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import JOINTS, NOT_TRACKED, TRACKED, Chunk
from gaitstream.textfiles import OnNote

RATE_HZ = 30.0
BODY_CELLS = 10
JOINT_CELLS = 12
MAX_LEADING_EMPTY_FRAMES = 10_000
_COLUMN_NAMES = ("x", "y", "z", "qw", "qx", "qy", "qz", "the state")
_USED_COLUMNS = (0, 1, 2, 7, 8, 9, 10, 11)
FrameBlock = tuple[int, list[tuple[str, list[Line]]]]  # a frame's number, and each body's id and joints


def _count(line: Line) -> int | None:
    """The number on a line that holds nothing else, or None."""
    cell = line[1].strip(' \t\n,;"')
    return int(cell) if cell.isdecimal() and len(cell) < 10 else None


def _cells(line: Line) -> list[str]:
    return line[1].split() if " " in line[1].strip() and "," not in line[1] else text.trimmed_cells(line)


def matches(lines: Iterator[Line]) -> bool:
    if not (frames := _count(next(lines))):
        return False
    empty_frames = 0
    for line in islice(lines, MAX_LEADING_EMPTY_FRAMES):
        if (bodies := _count(line)) != 0:
            ahead = list(islice(lines, 2)) if bodies else []
            return len(ahead) == 2 and len(_cells(ahead[0])) == BODY_CELLS and bool(_count(ahead[1]))
        empty_frames += 1
    return empty_frames == frames


def read(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    rate_hz = settings.fps or RATE_HZ
    note(f"NTU blocks have no clock; times are from {'--fps' if settings.fps else 'a rate of'} {rate_hz:g}")
    chunks = text.parse_batches(_blocks(lines, note), partial(_chunk, rate_hz))
    return in_camera_space(chunks, Origin(), settings, note)


def _blocks(lines: Iterator[Line], note: OnNote) -> Iterator[FrameBlock]:
    """The complete frames, still as lines."""
    stated_frames = _count(next(lines))
    frame = 0
    for line in lines:
        if (count := _count(line)) is None or count > text.MAX_BODIES:
            raise InputError(
                f"line {line[0]}: expected the number of bodies, up to the limit of {text.MAX_BODIES}"
            )
        bodies = [_body(list(islice(lines, JOINTS + 2))) for _ in range(count)]
        if None in bodies:
            break
        yield frame, [body for body in bodies if body]
        frame += 1
    if frame != stated_frames:
        note(f"its first line promises {stated_frames} frames, and {frame} whole ones were read")


def _body(lines: list[Line]) -> tuple[str, list[Line]] | None:
    """A body's id and its joints as tab-separated lines; None if the file ends within it."""
    if len(lines) > 1 and lines[1][1].endswith("\n") and _count(lines[1]) != JOINTS:
        raise InputError(f"line {lines[1][0]}: expected the number of joints, {JOINTS}")
    if len(lines) < JOINTS + 2:
        return None
    joints = []
    for line in lines[2:]:
        if len(cells := _cells(line)) != JOINT_CELLS:
            if not line[1].endswith("\n"):
                return None
            raise InputError(f"line {line[0]}: {len(cells)} columns, expected {JOINT_CELLS}")
        joints.append((line[0], "\t".join([cell.strip().replace("\t", "?") for cell in cells]) + "\n"))
    return text.body_id([*_cells(lines[0]), ""][0][:256]), joints


def _chunk(rate_hz: float, blocks: list[FrameBlock]) -> Chunk:
    bodies = [body for _, frame_bodies in blocks for body in frame_bodies]
    rows = [line for _, joints in bodies for line in joints]
    values = text.parse_columns(rows, "\t", _USED_COLUMNS, _COLUMN_NAMES).reshape(
        -1, JOINTS, len(_USED_COLUMNS)
    )
    return Chunk(
        time_s=np.array([frame for frame, _ in blocks]) / rate_hz,
        first_row=np.r_[0, np.cumsum([len(frame_bodies) for _, frame_bodies in blocks])],
        body_ids=[name for name, _ in bodies],
        positions_m=values[..., :3],
        states=np.nan_to_num(values[..., 7]).clip(NOT_TRACKED, TRACKED).astype(np.uint8),
        orientations=values[..., 3:7] if values[..., 3:7].any() else None,
    )


FORMAT = LineFormat("NTU .skeleton", matches, read)
