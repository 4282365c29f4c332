"""What a format's file offers to `recordings.py`, as its `FORMAT`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedReader
from typing import Any

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.tabular.text import Line
from gaitstream.skeleton import Chunk
from gaitstream.textfiles import OnNote


class NoRecording(InputError):
    """The file is something else altogether."""


@contextmanager
def library_errors(what: str, advice: str = "") -> Iterator[None]:
    """A library warns of every optional part, and raises whatever a damaged file happens to cause."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {what} is damaged ({str(error)[:100]}){advice}") from error


@dataclass(frozen=True)
class LineFormat:
    """Text, or a workbook's rows, perhaps under some title lines."""

    name: str
    matches: Callable[[Iterator[Line]], bool]  # gets a copy of the lines, and may look ahead in it
    read: Callable[[Iterator[Line], RecordingSettings, OnNote], Iterator[Chunk]]


@dataclass(frozen=True)
class ByteFormat:
    name: str
    matches: Callable[[bytes], bool]  # gets the first bytes, after any gzip
    read: Callable[[BufferedReader[Any], RecordingSettings, OnNote], Iterator[Chunk]]
