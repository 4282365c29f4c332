"""The two kinds of recording format. Each file in `readers/` that defines one calls it `FORMAT`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import BufferedReader
from typing import Any

from gaitstream.config.recordings import RecordingSettings
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote


@dataclass(frozen=True)
class LineFormat:
    """A format that is read from lines of text or a workbook's rows, perhaps under some title lines."""

    name: str
    matches: Callable[[Iterator[Line]], bool]  # gets a copy of the lines, and may look ahead in it
    read: Callable[[Iterator[Line], RecordingSettings, OnNote], Iterator[Chunk]]


@dataclass(frozen=True)
class ByteFormat:
    """A format that is read from the file's bytes."""

    name: str
    matches: Callable[[bytes], bool]  # gets the first bytes, after any gzip
    read: Callable[[BufferedReader[Any], RecordingSettings, OnNote], Iterator[Chunk]]
