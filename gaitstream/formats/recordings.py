"""Any recording as chunks of frames. The format is found from the content, never from the name."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from copy import copy
from importlib import import_module
from io import BufferedReader
from itertools import chain, tee
from pathlib import Path
from typing import Any

from gaitstream import textfiles
from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.file_format import ByteFormat, LineFormat, NoRecording
from gaitstream.formats.tabular import text, workbook
from gaitstream.skeleton import Chunk

__all__ = ["NoRecording", "read_recording"]

# A format is a file in readers/ with a `FORMAT`, and its name in this list. The first that fits reads the file.
_MODULES = (
    "gist",
    "dijon",
    "trc",
    "named_cells",
    "skeleton_csv",
    "headerless_table",
    "joint_rows",
    "ntu",
    "c3d_file",
    "azure_json",
)
_FORMATS: list[LineFormat | ByteFormat] = [
    import_module(f"gaitstream.formats.readers.{name}").FORMAT for name in _MODULES
]
_AS_FOUND = RecordingSettings()


def read_recording(
    path: str | Path,
    on_progress: Callable[[int], None] | None = None,
    *,
    settings: RecordingSettings = _AS_FOUND,
    on_note: Callable[[str], None] | None = None,
) -> Generator[Chunk, None, None]:
    """Stream a recording. Raises `InputError` with the file, the line and the cause.

    `on_progress` is told how many bytes have been read, and `on_note` whatever had to be inferred.
    `settings` is a configuration's `recordings`.
    """

    def note(words: str) -> None:
        if on_note:
            on_note(f"{path}: {words}")

    try:
        with textfiles.open_bytes(path, note) as (content, file):
            for chunk in _read(content, settings, note):
                if on_progress and file.seekable():
                    on_progress(file.tell())
                yield chunk
    except InputError as error:
        raise (NoRecording if isinstance(error, NoRecording) else InputError)(f"{path}: {error}") from error


def _read(
    content: BufferedReader[Any], settings: RecordingSettings, note: textfiles.OnNote
) -> Iterator[Chunk]:
    head = content.peek(1)
    for each in _FORMATS:
        if isinstance(each, ByteFormat) and each.matches(head):
            yield from each.read(content, settings, note)
            return
    if workbook.begins(head):
        with closing(workbook.sheets(content)) as sheets:
            for name, lines, others in sheets:
                if chunks := _from_lines(lines, settings, note):
                    if others:
                        note(f"read the sheet {name[:40]!r}, and none of the {others} others")
                    yield from chunks
                    return
        raise NoRecording(f"no sheet is a known recording: {_known(LineFormat)}")
    with textfiles.open_text(content) as decoded:
        lines = text.lines(decoded)
        if (first := _first(lines)) is None:
            raise NoRecording("the file is empty")
        if not (chunks := _from_lines(chain([first], lines), settings, note)):
            raise NoRecording(f"line 1: not a known recording: {_known(object)}")
        yield from chunks


def _first(lines: Iterator[text.Line]) -> text.Line | None:
    try:
        return next(lines, None)
    except text.TooLong as error:
        raise NoRecording(error) from error


def _from_lines(
    lines: Iterator[text.Line], settings: RecordingSettings, note: textfiles.OnNote
) -> Iterator[Chunk] | None:
    lines = tee(lines, 1)[0]  # so that it can be copied
    for _ in range(text.MAX_TITLE_LINES):
        if _first(copy(lines)) is None:
            break
        for each in _FORMATS:
            if isinstance(each, LineFormat) and each.matches(copy(lines)):
                return each.read(lines, settings, note)
        next(lines)
    return None


def _known(kind: type) -> str:
    return "expected " + "; ".join(each.name for each in _FORMATS if isinstance(each, kind))
