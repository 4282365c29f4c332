"""C3D, the binary format of gait laboratories. Only its points are read."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from io import BufferedReader
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.errors import library_errors
from gaitstream.formats.file_format import ByteFormat
from gaitstream.formats.readers.marker_files import RATES_HZ, MarkerBlock, read_markers
from gaitstream.formats.tabular.text import BATCH_ROWS
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote, as_seekable

MAX_POINTS = 4096  # a full-body model with its angles and forces has about 300
_KEY = 0x50  # the second byte of every C3D file
_BLOCK_BYTES = 512
_PROCESSORS = (84, 85, 86)  # Intel, DEC, MIPS


def matches(head: bytes) -> bool:
    """Whether this is a C3D header. Text may have the key's letter as its second byte too, but no zeros."""
    if len(head) < 24 or head[1] != _KEY or head[0] < 2 or head[:24].count(0) < 2:
        return False
    processor = (head[0] - 1) * _BLOCK_BYTES + 3
    return head[processor] in _PROCESSORS if processor < len(head) else head[0] < 9


class _UnsignedSizeFile:
    """A file for the library that takes a negative read size as unsigned, not as the whole file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.seek = file.seek
        self.tell = file.tell

    def read(self, size: int) -> bytes:
        # A parameter's length is read as signed, and a long list of descriptions passes 32,767.
        return self._file.read(size if size >= 0 else size % (1 << 16))


@cache
def _reader_class() -> Any:
    """The reader's class, which is defined late because the library is only imported when needed."""
    import c3d

    class PointReader(c3d.Reader):  # type: ignore[misc]
        """A C3D reader that lays out frames by the header alone.

        Real files have analog rates that are no multiple of the points', and lack analog parameters.
        """

        analog_per_frame = 1
        analog_used = property(lambda self: self.header.analog_count)
        point_used = property(lambda self: self.header.point_count)

        @property
        def first_frame(self) -> int:
            return int(self.header.first_frame if self._is_short() else super().first_frame)

        @property
        def last_frame(self) -> int:
            return int(self.header.last_frame if self._is_short() else super().last_frame)

        def _is_short(self) -> bool:
            """Whether the header's 16-bit frame numbers suffice. Past that, parameters hold them."""
            stated = self.get("TRIAL:ACTUAL_END_FIELD")
            wrapped = stated is not None and any(stated.bytes[2:4])
            return self.header.first_frame <= self.header.last_frame < 0xFFFF and not wrapped

        def _check_metadata(self) -> None:
            """Skip the library's comparison of the header with parameters that are not used here."""

        def get_analog_transform(self) -> tuple[float, float]:
            return 1.0, 0.0

    return PointReader


def read(content: BufferedReader[Any], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    file = as_seekable(content)
    with library_errors("C3D data"):
        reader = _reader_class()(_UnsignedSizeFile(file))
        if (points := int(reader.point_used)) > MAX_POINTS:
            raise InputError(f"{points:,} points, past the limit of {MAX_POINTS:,}")
        names = ("LABELS", *(f"LABELS{suffix}" for suffix in range(2, MAX_POINTS // 255 + 2)))
        labels = [label for name in names for label in _strings(reader.get(f"POINT:{name}"))][:points]
        unit = [*_strings(reader.get("POINT:UNITS")), ""][0]
        rates_hz = [float(reader.point_rate), float(reader.header.frame_rate), settings.fps or 0.0]
    rate_hz = next((rate for rate in rates_hz if RATES_HZ[0] <= rate <= RATES_HZ[1]), None)
    if rate_hz is None:
        raise InputError(f"POINT:RATE is {rates_hz[0]:g}; give the frame rate with --fps")
    return read_markers(_blocks(reader, rate_hz, note), labels, unit, settings, note)


def _strings(parameter: Any) -> list[str]:
    """The strings of a character parameter; none if it is missing."""
    if parameter is None or not parameter.bytes:
        return []
    data = bytes(parameter.bytes)
    width = max(1, [*parameter.dimensions, 1][0])
    fields = (data[start : start + width] for start in range(0, len(data), width))
    return [field.decode("utf-8", "gaitstream-legacy").strip(" \0") for field in fields]


def _blocks(reader: Any, rate_hz: float, note: OnNote) -> Iterator[MarkerBlock]:
    with library_errors("C3D data"):
        frames = reader.read_frames()
        stated_frames = int(reader.last_frame) - int(reader.first_frame) + 1
        count = 0
    while True:
        with library_errors("C3D data"):
            block = [(number, points) for number, points, _ in islice(frames, BATCH_ROWS)]
            if not block:
                break
            values = np.array([points for _, points in block], np.float64)
        values[values[..., 3] < 0] = np.nan  # a negative residual marks a gap
        count += len(block)
        yield (np.array([number for number, _ in block], np.float64) - 1) / rate_hz, values[..., :3]
    if count < stated_frames:
        note(f"it ends early; {count} of its {stated_frames} frames were read")


FORMAT = ByteFormat("C3D", matches, read)
