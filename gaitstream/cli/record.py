"""`gaitstream record`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.serving import on_stop_signal, start_logging


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Skeleton CSV; gzipped if it ends in .gz.")],
    config: options.OptionalConfigFile = None,
    room: Annotated[str | None, typer.Option(metavar="NAME", help="Which room of the configuration.")] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="kinect2|azure|camera|simulator|FILE", help="Instead of a configured room."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after so much of it. Ctrl+C stops at any time.")
    ] = None,
    overrides: options.Overrides = None,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
) -> None:
    """Save a source's skeleton frames. No picture is ever saved."""
    settings = options.settings_of(config, overrides, fps=fps, time_unit=time_unit, length_unit=length_unit)
    start_logging(logging.INFO)

    from gaitstream.replay.capture import Capture, chosen_room

    capture = Capture(settings, chosen_room(settings, room, source), file)
    on_stop_signal(capture.stop)
    capture.run(seconds)
    print(f"{file}: {capture.frames} frames, {capture.bodies} skeletons", file=sys.stderr)
