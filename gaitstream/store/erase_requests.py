"""Erasing a resident, whether or not a daemon holds the database.

A request is a file in the data folder. Whoever holds the folder's lock carries it out and removes it,
so a ward's monitoring never has to stop, and an interrupted erasure is finished at the next start.
"""

from __future__ import annotations

import json
import secrets
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from pathlib import Path

from gaitstream.store.clip_folders import clip_folder, event_id_of


def request(data_dir: Path, resident: str) -> Path:
    path = data_dir / f"erase-{secrets.token_hex(8)}.request"
    (part := path.with_suffix(".part")).write_text(json.dumps(resident), encoding="ascii")
    return part.replace(path)


def requests(data_dir: Path) -> Iterator[tuple[Path, str]]:
    paths: list[Path] = []
    with suppress(OSError):
        paths += data_dir.glob("erase-*.request")
    for path in paths:
        try:
            yield path, str(json.loads(path.read_bytes()))
        except (OSError, ValueError):
            continue  # it stays, and the command that waits for it says so


def mark_deleted(path: Path) -> None:
    """The rows are gone. What is left to do may have to wait for a reader, and must not delete again."""
    scrubbing(path).touch()  # a new file: the request holds the name, and may be another user's
    path.unlink()


def scrubbing(path: Path) -> Path:
    return path.with_suffix(".scrubbing")


def finish(data_dir: Path, scrub: Callable[[], bool]) -> None:
    with suppress(OSError):
        if (waiting := list(data_dir.glob("erase-*.scrubbing"))) and scrub():
            for path in waiting:
                path.unlink()


def erase_clips(data_dir: Path, room: str, kept: Container[str]) -> None:
    """All but those of the alert events with the ids `kept`."""
    for path in list(clip_folder(data_dir, room).glob("*")):
        if event_id_of(path) not in kept:
            path.unlink()
