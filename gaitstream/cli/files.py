"""The files that a command reads and writes."""

from __future__ import annotations

import glob
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from gaitstream.errors import InputError

PLOT_TYPES = (".png", ".svg", ".pdf")


class FoundFile(NamedTuple):
    path: str
    size_bytes: int
    in_folder: bool  # so it may be anything


def expand(arguments: Iterable[str]) -> list[FoundFile]:
    """Folders and patterns as their files. Windows leaves patterns to the program."""
    found = []
    for argument in arguments:
        paths = [argument]
        if not os.path.exists(argument) and re.search(r"[*?[]", argument):
            # One that matches nothing stays, and is reported like any missing file.
            paths = sorted(glob.glob(argument, recursive=True), key=_as_numbered) or paths
        for path in paths:
            inside = (
                glob.glob(os.path.join(glob.escape(path), "**"), recursive=True)
                if os.path.isdir(path)
                else None
            )
            for file in (
                [path] if inside is None else sorted(filter(os.path.isfile, inside), key=_as_numbered)
            ):
                found.append(
                    FoundFile(file, os.path.getsize(file) if os.path.isfile(file) else 0, inside is not None)
                )
    return found


def _as_numbered(path: str) -> str:
    """So that walk2 comes before walk10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_TYPES:
        raise InputError(f"--plot: {path} must end in {', '.join(PLOT_TYPES)}")


@contextmanager
def replacing(path: Path, inputs: Iterable[str | Path | None] = ()) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only when it is whole."""
    try:
        if path.exists() and any(each and os.path.exists(each) and path.samefile(each) for each in inputs):
            raise InputError(f"{path}: this is one of the inputs, and would be overwritten")
        if path.exists() and not path.is_file():  # a device or a pipe; a folder fails with its own cause
            yield path
            return
        part = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
        try:
            part.touch()
            yield part
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
