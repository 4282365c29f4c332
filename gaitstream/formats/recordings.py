"""Any recording as chunks of frames. The format is found from the content, never from the name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import copy
from importlib import import_module
from io import BufferedReader
from itertools import chain, tee
from pathlib import Path
from typing import Any

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.errors import NoRecording
from gaitstream.formats.file_format import ByteFormat, LineFormat
from gaitstream.formats.tabular import text, workbook
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote, open_bytes, open_text

# The files in readers/ that have a `FORMAT`. The first that matches reads the recording.
_READERS = (
    "gist",
    "dijon",
    "trc",
    "named_cells",
    "skeleton_csv",
    "headerless_table",
    "joint_rows",
    "ntu",
    "video",
    "c3d_file",
    "azure_json",
)
_FORMATS: list[LineFormat | ByteFormat] = [
    import_module(f"gaitstream.formats.readers.{name}").FORMAT for name in _READERS
]
_URL = re.compile(r"(?i)\b(rtsps?|https?):[/\\]")
_DEFAULT_SETTINGS = RecordingSettings()


def read_recording(
    path: str | Path,
    on_progress: Callable[[int], None] | None = None,
    *,
    settings: RecordingSettings = _DEFAULT_SETTINGS,
    on_note: OnNote | None = None,
) -> Generator[Chunk, None, None]:
    """Stream a recording. Raises `InputError` with the file, the line and the cause.

    `on_progress` is told how many bytes have been read, and `on_note` whatever had to be inferred.
    `settings` is a configuration's `recordings`.
    """

    def note(message: str) -> None:
        if on_note:
            on_note(f"{path}: {message}")

    if _URL.search(str(path)) and not os.path.exists(path):  # not repeated, as it may hold a password
        raise InputError('a URL is no recording; for a camera, give a room source = "camera" and a url')
    try:
        with open_bytes(path, note) as (content, file):
            for chunk in _read(content, settings, note):
                if on_progress and file.seekable():
                    on_progress(file.tell())
                yield chunk
    except InputError as error:
        raise (NoRecording if isinstance(error, NoRecording) else InputError)(f"{path}: {error}") from error


def _read(content: BufferedReader[Any], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk]:
    head = content.peek(1)
    for candidate in _FORMATS:
        if isinstance(candidate, ByteFormat) and candidate.matches(head):
            yield from candidate.read(content, settings, note)
            return
    if workbook.is_workbook(head):
        with closing(workbook.sheets(content)) as sheets:
            for name, lines, other_sheets in sheets:
                if chunks := _read_lines(lines, settings, note):
                    if other_sheets:
                        note(f"read the sheet {name[:40]!r}, and none of the {other_sheets} others")
                    yield from chunks
                    return
        raise NoRecording(f"no sheet is a known recording: {_expected_formats(LineFormat)}")
    with open_text(content) as decoded:
        lines = text.read_lines(decoded)
        if (first := _first_line(lines)) is None:
            raise NoRecording("the file is empty")
        if not (chunks := _read_lines(chain([first], lines), settings, note)):
            raise NoRecording(f"line 1: not a known recording: {_expected_formats(object)}")
        yield from chunks


def _first_line(lines: Iterator[Line]) -> Line | None:
    """The next line, or None at the end. One that is too long means that the file is no recording."""
    try:
        return next(lines, None)
    except text.LineTooLong as error:
        raise NoRecording(error) from error


def _read_lines(lines: Iterator[Line], settings: RecordingSettings, note: OnNote) -> Iterator[Chunk] | None:
    """The chunks from the first format that matches, after any title lines; None if none does."""
    lines = tee(lines, 1)[0]  # so that it can be copied
    for _ in range(text.MAX_TITLE_LINES):
        if _first_line(copy(lines)) is None:
            break
        for candidate in _FORMATS:
            if isinstance(candidate, LineFormat) and candidate.matches(copy(lines)):
                return candidate.read(lines, settings, note)
        next(lines)
    return None


def _expected_formats(kind: type) -> str:
    return "expected " + "; ".join(candidate.name for candidate in _FORMATS if isinstance(candidate, kind))
