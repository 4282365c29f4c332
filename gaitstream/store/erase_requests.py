"""Requests to erase a resident, whether or not a daemon holds the database.

A request is a file in the data folder. Whoever holds the folder's lock carries it out and removes it,
so a ward's monitoring never has to stop, and an interrupted erasure is finished at the next start.

    erase-ID.request     a JSON string a line: the resident, and then the rooms, if not all are meant
    erase-ID.rooms       the rooms where they have lived, which the rows that are left may no longer show
    erase-ID.progress    for the command that waits
    erase-ID.scrubbing   all is deleted, but may still be in the write-ahead log

A release that knows no rooms cannot read a request that has some, and so does not take it for done.
"""

import json
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Request(NamedTuple):
    """Whom to erase. With no `rooms`, in all of theirs."""

    path: Path
    resident: str
    rooms: frozenset[str]


class EraseProgress(NamedTuple):
    """How far an erasure has come."""

    percent: int
    waiting_for: str | None


def write_request(data_dir: Path, resident: str, rooms: Iterable[str] = ()) -> Path:
    """Write a request to erase a resident. Returns its file."""
    path = data_dir / f"erase-{secrets.token_hex(8)}.request"
    _replace(path, "\n".join(map(json.dumps, [resident, *rooms])), sync=True)
    return path


def _replace(path: Path, text: str, sync: bool) -> None:
    """Write a file whole or not at all. With `sync`, it also outlives a power cut."""
    part = path.with_suffix(".part")
    part.unlink(missing_ok=True)  # it may be another user's
    with part.open("w", encoding="ascii") as file:
        file.write(text)
        file.flush()
        if sync:
            os.fsync(file.fileno())
    part.chmod(0o644)  # the command and the daemon may be two users; the folder keeps others out
    part.replace(path)


def pending(data_dir: Path) -> Iterator[Request]:
    """Each request that can be read."""
    paths: list[Path] = []
    with suppress(OSError):
        paths += data_dir.glob("erase-*.request")
    for path in paths:
        try:
            resident, *rooms = (str(json.loads(line)) for line in path.read_bytes().splitlines())
        except (OSError, ValueError):
            continue  # it stays, and the command that waits for it says so
        yield Request(path, resident, frozenset(rooms))


def save_rooms(path: Path, rooms: Iterable[str]) -> None:
    _replace(path.with_suffix(".rooms"), json.dumps(sorted(rooms)), sync=True)


def saved_rooms(path: Path) -> set[str]:
    """The rooms that an interrupted attempt at this request had found."""
    try:
        return set(json.loads(path.with_suffix(".rooms").read_bytes()))
    except (OSError, ValueError):
        return set()


def save_progress(path: Path, progress: EraseProgress) -> None:
    with suppress(OSError):
        _replace(path.with_suffix(".progress"), json.dumps(progress), sync=False)


def read_progress(path: Path) -> EraseProgress | None:
    """None if nobody has begun with the request."""
    try:
        return EraseProgress(*json.loads(path.with_suffix(".progress").read_bytes()))
    except (OSError, ValueError):
        return None


def mark_deleted(path: Path) -> None:
    """Replace a request by its marker, once the rows and clips are gone.

    What is left to do may have to wait for a reader, and must not delete again.
    """
    marker = scrubbing_marker(path)
    if not marker.exists():
        marker.touch()  # a new file: the request holds the name, and may be another user's
    for suffix in (".rooms", ".progress", ".part", ".request"):
        path.with_suffix(suffix).unlink(missing_ok=True)


def scrubbing_marker(path: Path) -> Path:
    """The marker which says that a request's deleted rows are still in the write-ahead log."""
    return path.with_suffix(".scrubbing")


def finish_scrubbing(data_dir: Path, scrub: Callable[[], bool]) -> None:
    """Remove the markers, if there are any and `scrub` succeeds in emptying the log."""
    with suppress(OSError):
        if (waiting := list(data_dir.glob("erase-*.scrubbing"))) and scrub():
            for path in waiting:
                path.unlink()
