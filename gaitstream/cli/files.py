"""Files that a command writes."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gaitstream.errors import InputError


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
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
