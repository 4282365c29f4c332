"""Any recording as chunks of frames. The format is found from the content, never from the name."""

from __future__ import annotations

import io
from collections.abc import Callable, Generator, Iterator
from itertools import chain, islice
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.skeleton import Chunk
from gaitstream.sources import azure_json, dijon, gist, skeleton_csv, text

MAX_TITLE_LINES = 50
_PEEK_BYTES = 4096
_LINE_FORMATS = (
    (gist.is_row, gist.read),
    (dijon.is_row, dijon.read),
    (skeleton_csv.is_header, skeleton_csv.read),
)


def read_recording(
    path: str | Path, on_progress: Callable[[int], None] | None = None
) -> Generator[Chunk, None, None]:
    """Stream a recording. Raises `InputError` with the file, the line and the cause.

    `on_progress` is told how many bytes have been read.
    """
    try:
        with open(path, "rb") as file:
            for chunk in _read(file):
                if on_progress and file.seekable():
                    on_progress(file.tell())
                yield chunk
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read(file: io.BufferedReader) -> Iterator[Chunk]:
    head = file.peek(_PEEK_BYTES)
    decoded = text.decode(file)
    try:
        if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
            yield from azure_json.read(decoded)
        else:
            yield from _read_lines(text.lines(decoded))
    finally:
        decoded.detach()


def _read_lines(lines: Iterator[text.Line]) -> Iterator[Chunk]:
    empty = True
    for line in islice(lines, MAX_TITLE_LINES):
        empty = False
        for begins, read in _LINE_FORMATS:
            if begins(line):
                return read(chain([line], lines))
    if empty:
        raise InputError("the file is empty")
    raise InputError(
        "line 1: not a known recording: expected a skeleton CSV header (time_s, SpineBase_x, ...), "
        "GIST or Dijon/MMGS rows, or Azure Kinect JSON"
    )
