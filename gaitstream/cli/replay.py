"""`gaitstream replay`."""

from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.files import check_plot, expand
from gaitstream.cli.progress import Progress
from gaitstream.errors import InputError


def replay(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Recordings, videos, folders or patterns like *.csv."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="One event a line, and nothing else.")] = False,
    config: options.OptionalConfigFile = None,
    overrides: options.Overrides = None,
    model: options.Models = None,
    correction: Annotated[
        str | None, typer.Option(metavar="NAME", help="A correction of the angles, or its card's path.")
    ] = None,
    moving_camera: options.MovingCamera = False,
    room: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replay as this room of the configuration.")
    ] = None,
    together: Annotated[
        bool, typer.Option("--together", help="The files are one room's sensors, at one time.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw what happened, as PNG, SVG or PDF; numbered if several."),
    ] = None,
    plot_from: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Draw the walks from here, not those before alerts."),
    ] = None,
    publish: Annotated[
        bool, typer.Option("--publish", help="Send the events to the broker, at recorded speed.")
    ] = False,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Run recordings through the engine and the alert rules, at full speed. Each file is a fresh start."""
    if plot:
        check_plot(plot)
    if sum(map(bool, (together, plot, publish))) > 1:
        raise InputError("--together, --plot and --publish cannot be combined")
    if publish and (jobs > 1 or scheduler is not None):
        raise InputError("--publish plays at recorded speed, so it takes neither --jobs nor --scheduler")
    settings = options.settings_of(
        config, overrides, model, correction, fps=fps, time_unit=time_unit, length_unit=length_unit
    )
    inputs = expand(files)

    from gaitstream.cli.replay_jobs import Console, ReplayOptions, jobs_of, play_all
    from gaitstream.replay.player import Player

    replay_jobs = jobs_of(inputs, together)
    with Progress("replaying", sum(job.size_bytes for job in replay_jobs), "MB", 1e6) as progress:
        player = Player(settings, room, moving_camera, progress.reached, progress.note)
        console = Console(progress, plot, numbered=len(inputs) > 1)
        replay_options = ReplayOptions(as_json, publish, plot.suffix[1:].lower() if plot else None, plot_from)
        readable = console.readable(inputs, settings)
        if len(readable) < len(inputs):
            replay_jobs = [] if together else jobs_of(readable, together)
        play_all(replay_options, player, replay_jobs, console, jobs, scheduler)
    if not (console.played or console.failed):
        raise InputError(f"{', '.join(files)}: no recording was found")
    raise typer.Exit(2 if console.failed else 0)
