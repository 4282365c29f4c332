"""The JSON of Microsoft's `offline_processor` for Azure Kinect, read as a stream."""

from __future__ import annotations

import re
from collections.abc import Iterator
from io import BufferedReader
from typing import IO, Any

import ijson
import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.errors import NoRecording
from gaitstream.formats.file_format import ByteFormat
from gaitstream.formats.joints.azure import AZURE_JOINTS, to_camera_space
from gaitstream.formats.tabular.text import MAX_BODIES, body_id, parse_batches
from gaitstream.skeleton import Body, Chunk, Frame
from gaitstream.textfiles import OnNote, open_text

MAX_NESTING = 32  # a real file has 7
MAX_FRAME_BYTES = 2 << 20  # six bodies, indented, take about 80,000
_JSON_START = re.compile(rb'\s*(\{|\[\s*([\[{"\]]|-?[\d.]+\s*,|null|NaN))')  # a title may be in brackets too
_AZURE_KEYS = re.compile(rb'"(k4abt_sdk_version|timestamp_usec|joint_positions)"')
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class _LimitedJson:
    """The text as UTF-8 for the parser, with limits on a frame's size and depth, as the parser has none."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self._depth = 0
        self._open_string = b""
        self.frames = 0
        self.bytes_since_frame = 0
        self.ended = False
        self.is_azure = False

    def read(self, size: int) -> bytes:
        data = self._text.read(size).rstrip("\0").encode()  # zeros follow a power cut
        self.ended = bool(size) and not data
        self.is_azure = self.is_azure or bool(_AZURE_KEYS.search(data))
        self.bytes_since_frame += len(data)
        if self.bytes_since_frame > MAX_FRAME_BYTES:
            raise InputError(
                f"frames[{self.frames}]: no frame ends within the limit of {MAX_FRAME_BYTES >> 20} MB"
            )
        buffer = self._open_string + data
        start = 0
        outside_strings = []
        while (quote := buffer.find(b'"', start)) >= 0 and (string := _STRING.match(buffer, quote)):
            outside_strings.append(buffer[start:quote])
            start = string.end()
        end = quote if quote >= 0 else len(buffer)
        self._open_string = buffer[end:]
        brackets = b"".join([*outside_strings, buffer[start:end]]).translate(None, _NOT_BRACKETS)
        if brackets:
            opens = np.frombuffer(brackets, np.uint8) & 2  # the bit that [ and { have, and ] and } lack
            depths = self._depth + np.cumsum(np.where(opens, 1, -1))
            if depths.max() > MAX_NESTING:
                raise InputError(f"frames[{self.frames}]: nested deeper than the limit of {MAX_NESTING}")
            self._depth = int(depths[-1])
        return data


def matches(head: bytes) -> bool:
    return bool(_JSON_START.match(head[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")))


def read(content: BufferedReader[Any], _settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    with open_text(content) as text:
        source = _LimitedJson(text)
        try:
            yield from parse_batches(_frames(source, note), Chunk.of)
        except InputError as error:
            if source.is_azure:
                raise
            raise NoRecording(
                "JSON, but not a layout that is known. The one that is: Azure Kinect's offline_processor, "
                'with "frames" of "timestamp_usec" and "bodies". Other data can be saved as skeleton CSV'
                + (f" ({error})" if "limit" in str(error) else "")
            ) from error


def _frames(source: _LimitedJson, note: OnNote) -> Iterator[Frame]:
    try:
        for item in ijson.items(source, "frames.item", use_float=True):
            yield _frame(item, f"frames[{source.frames}]")
            source.frames += 1
            source.bytes_since_frame = 0
    except (ijson.JSONError, UnicodeError) as error:
        if not (source.ended and source.frames):
            cause = (str(error).splitlines() or [""])[0][:100]
            raise InputError(f"frames[{source.frames}]: not valid JSON ({cause})") from error
        note(f"the JSON ends early; its {source.frames} whole frames were read")
    if not source.frames:
        raise InputError('this JSON has no "frames"')


def _frame(item: Any, location: str) -> Frame:
    """One item of `frames` as a frame. `location` names it in errors."""
    try:
        if len(item["bodies"] or ()) > MAX_BODIES:
            raise ValueError(f"more bodies than the limit of {MAX_BODIES}")
        bodies = []
        for body in item["bodies"] or ():
            positions_mm = np.array(body["joint_positions"], np.float64)
            if positions_mm.shape != (AZURE_JOINTS, 3):
                raise ValueError(f"joint_positions has shape {positions_mm.shape}, expected (32, 3)")
            with np.errstate(all="ignore"):
                bodies.append(Body(body_id(str(body["body_id"])[:256]), to_camera_space(positions_mm)))
        return Frame(float(item["timestamp_usec"]) / 1e6, bodies)
    except KeyError as error:
        raise InputError(f"{location}: no {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{location}: {str(error)[:200]}") from error


FORMAT = ByteFormat("Azure Kinect JSON", matches, read)
