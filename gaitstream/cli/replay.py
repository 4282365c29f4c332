"""`gaitstream replay`."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.cli.progress import Progress
from gaitstream.cli.wording import HEADER, event_line, printable, why_no_walk
from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.events import Event
    from gaitstream.monitor import Monitor


def replay(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings, in any supported format.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="One event a line, and nothing else.")] = False,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Take settings from this file.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="A model's name, or its card's path.")
    ] = None,
    moving_camera: Annotated[
        bool,
        typer.Option(
            "--moving-camera", help="A treadmill or a following camera: the pelvis does not travel."
        ),
    ] = False,
) -> None:
    """Run recordings through the engine and the alert rules, at full speed. Each file is a fresh start."""
    from gaitstream.config import Config, load_config

    settings = load_config(config) if config else Config()
    if model is not None:
        settings = settings.model_copy(update={"model": model})

    from gaitstream.monitor import Monitor

    failed = False
    with Progress(sum(_size(file) for file in files)) as progress:
        for index, file in enumerate(files):
            stream_id = f"{index}/{_size(file)}/{file}"
            monitor = Monitor(
                settings, room="replay", source=file, moving_camera=moving_camera, stream_id=stream_id
            )
            try:
                events = _events(file, monitor, progress.reached)
                if as_json:
                    for event in events:
                        progress.print(event.to_json())
                else:
                    _print_table(file, events, monitor, progress)
                if not monitor.counts()["cycles"]:
                    cause = why_no_walk(monitor.counts(), monitor.dropped(), moving_camera)
                    progress.print(printable(f"{file}: no walk found: {cause}"), sys.stderr)
            except InputError as error:
                progress.print(printable(str(error)), sys.stderr)
                failed = True
            progress.next_file(_size(file))
    raise typer.Exit(2 if failed else 0)


def _size(file: str) -> int:
    return os.path.getsize(file) if os.path.isfile(file) else 0


def _events(file: str, monitor: Monitor, on_progress: Callable[[int], None]) -> Iterator[Event]:
    from gaitstream.sources.recordings import read_recording

    try:
        for chunk in read_recording(file, on_progress):
            yield from monitor.push(chunk)
    except InputError:
        yield from monitor.finish()  # what came before the bad line still counts
        raise
    yield from monitor.finish()


def _print_table(file: str, events: Iterator[Event], monitor: Monitor, progress: Progress) -> None:
    totals = dict.fromkeys(("cycle", "walk", "alert"), 0)
    for event in events:
        if not any(totals.values()):
            progress.print(f"{printable(file)}\n{HEADER}")
        totals[event.type] += 1
        progress.print(event_line(event.to_dict()))
    found = ", ".join(f"{name}s {count}" for name, count in totals.items())
    dropped = ", ".join(f"{cause} {count}" for cause, count in monitor.dropped().items()) or "nothing"
    progress.print(f"{printable(file)}: frames {monitor.counts()['frames']}, {found}; dropped: {dropped}\n")
