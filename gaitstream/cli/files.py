"""The files that a command reads and writes."""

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
PLOT_DPI = 110


class InputFile(NamedTuple):
    """A file that a command was given."""

    path: str
    in_folder: bool  # it was found in a folder, so it need not be a recording

    @property
    def size_bytes(self) -> int:
        return os.path.getsize(self.path) if os.path.isfile(self.path) else 0


def expand(arguments: Iterable[str]) -> list[InputFile]:
    """The files that these names, folders and patterns stand for. Windows leaves patterns to the program."""
    files = []
    for argument in arguments:
        paths = [argument]
        if not os.path.exists(argument) and re.search(r"[*?[]", argument):
            # One that matches nothing stays, and is reported like any missing file.
            paths = _matches(argument) or paths
        for path in paths:
            if os.path.isdir(path):
                inside = _matches(os.path.join(glob.escape(path), "**"))
                files += [InputFile(file, True) for file in inside if os.path.isfile(file)]
            else:
                files.append(InputFile(path, False))
    return files


def _matches(pattern: str) -> list[str]:
    return sorted(glob.glob(pattern, recursive=True), key=_natural_order)


def _natural_order(path: str) -> str:
    """A sort key that puts walk2 before walk10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_TYPES:
        raise InputError(f"--plot: {path} must end in {', '.join(PLOT_TYPES)}")


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put a file's name before any `InputError` that only shows once its content is used."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


@contextmanager
def replacing(path: Path, inputs: Iterable[str | Path | None]) -> Iterator[Path]:
    """A temporary file with the same suffix, which replaces `path` only when it is whole.

    `path` must not be one of `inputs`.
    """
    try:
        if path.exists() and any(file and os.path.exists(file) and path.samefile(file) for file in inputs):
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
