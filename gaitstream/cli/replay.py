"""`gaitstream replay`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.cli.progress import Progress
from gaitstream.cli.wording import HEADER, event_line, printable, why_no_walk
from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.offline.player import Run


def replay(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings, in any supported format.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="One event a line, and nothing else.")] = False,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Take settings from this file.")] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A model's name, or its card's path. Repeat it for second opinions."
        ),
    ] = None,
    correction: Annotated[
        str | None, typer.Option(metavar="NAME", help="A correction of the angles, or its card's path.")
    ] = None,
    moving_camera: Annotated[
        bool,
        typer.Option(
            "--moving-camera", help="A treadmill or a following camera: the pelvis does not travel."
        ),
    ] = False,
    room: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replay as this room of the configuration.")
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="The files are one room's sensors, at the same time.")
    ] = False,
) -> None:
    """Run recordings through the engine and the alert rules, at full speed. Each file is a fresh start."""
    from gaitstream.config import Config, load_config

    settings = load_config(config) if config else Config()
    if model:
        settings = settings.model_copy(update={"model": model[0], "other_models": tuple(model[1:])})
    if correction:
        settings = settings.model_copy(update={"correction": correction})

    from gaitstream.offline.player import Player

    failed = False
    with Progress(sum(_size(file) for file in files)) as progress:
        player = Player(settings, room, moving_camera, progress.reached, progress.note)
        for group in [files] if together else [[file] for file in files]:
            try:
                run = player.open(group)
                if as_json:
                    for event in run.events:
                        progress.print(event.to_json())
                else:
                    _print_table(run, progress)
                if not run.monitor.counts()["cycles"]:
                    cause = why_no_walk(run.monitor.counts(), run.monitor.dropped(), player.moving_camera)
                    progress.note(f"{run.source}: no walk found: {cause}")
            except InputError as error:
                progress.note(str(error))
                failed = True
            progress.next_file(sum(map(_size, group)))
    raise typer.Exit(2 if failed else 0)


def _size(file: str) -> int:
    return os.path.getsize(file) if os.path.isfile(file) else 0


def _print_table(run: Run, progress: Progress) -> None:
    file, monitor = run.source, run.monitor
    totals = dict.fromkeys(("cycle", "walk", "alert"), 0)
    for event in run.events:
        if not any(totals.values()):
            progress.print(f"{printable(file)}\n{HEADER}")
        totals[event.type] += 1
        progress.print(event_line(event.to_dict()))
    found = ", ".join(f"{name}s {count}" for name, count in totals.items())
    dropped = ", ".join(f"{cause} {count}" for cause, count in monitor.dropped().items()) or "nothing"
    progress.print(f"{printable(file)}: frames {monitor.counts()['frames']}, {found}; dropped: {dropped}\n")
