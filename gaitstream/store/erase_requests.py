"""Erasing a resident, whether or not a daemon holds the database.

A request is a file in the data folder. Whoever holds the folder's lock carries it out and removes it,
so a ward's monitoring never has to stop, and an interrupted erasure is finished at the next start.
"""

import json
import secrets
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from pathlib import Path

from gaitstream.store.clip_folders import clip_folder, event_id_of


def write_request(data_dir: Path, resident: str) -> Path:
    """Write a request to erase a resident. Returns its file."""
    path = data_dir / f"erase-{secrets.token_hex(8)}.request"
    part = path.with_suffix(".part")
    part.write_text(json.dumps(resident), encoding="ascii")
    return part.replace(path)


def pending(data_dir: Path) -> Iterator[tuple[Path, str]]:
    """The file and the resident of each request that can be read."""
    paths: list[Path] = []
    with suppress(OSError):
        paths += data_dir.glob("erase-*.request")
    for path in paths:
        try:
            yield path, str(json.loads(path.read_bytes()))
        except (OSError, ValueError):
            continue  # it stays, and the command that waits for it says so


def mark_deleted(path: Path) -> None:
    """Replace a request by its marker, once the rows are gone.

    What is left to do may have to wait for a reader, and must not delete again.
    """
    scrubbing_marker(path).touch()  # a new file: the request holds the name, and may be another user's
    path.unlink()


def scrubbing_marker(path: Path) -> Path:
    """The marker which says that a request's deleted rows are still in the write-ahead log."""
    return path.with_suffix(".scrubbing")


def finish_scrubbing(data_dir: Path, scrub: Callable[[], bool]) -> None:
    """Remove the markers, if there are any and `scrub` succeeds in emptying the log."""
    with suppress(OSError):
        if (waiting := list(data_dir.glob("erase-*.scrubbing"))) and scrub():
            for path in waiting:
                path.unlink()


def erase_clips(data_dir: Path, room: str, kept_ids: Container[str]) -> None:
    """Delete a room's clips, except those of the alert events with these ids."""
    for path in list(clip_folder(data_dir, room).glob("*")):
        if event_id_of(path) not in kept_ids:
            path.unlink()
