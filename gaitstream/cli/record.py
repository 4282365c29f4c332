"""`gaitstream record`."""

from __future__ import annotations

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.serving import on_stop_signal, start_logging
from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.config.rooms import Room
    from gaitstream.config.settings import Config


def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Skeleton CSV; gzipped if it ends in .gz.")],
    config: options.OptionalConfigFile = None,
    room: Annotated[str | None, typer.Option(metavar="NAME", help="Which room of the configuration.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="kinect2|azure|simulator|FILE", help="Instead of a configured room.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop after so much of it. Ctrl+C stops at any time.")
    ] = None,
    overrides: options.Overrides = None,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
) -> None:
    """Save a source's skeleton frames. No image is ever read."""
    settings = options.settings_of(config, overrides, fps=fps, time_unit=time_unit, length_unit=length_unit)
    entry = _chosen_room(settings, room, source)
    start_logging(logging.INFO)

    from gaitstream.replay.capture import Capture

    capture = Capture(settings, entry, file)
    on_stop_signal(capture.stop)
    capture.run(seconds)
    print(f"{file}: {capture.frames} frames, {capture.bodies} skeletons", file=sys.stderr)


def _chosen_room(config: Config, name: str | None, source: str | None) -> Room:
    """The configured room to record, or one made up for `--source`."""
    from gaitstream.config.rooms import SOURCE_CLASSES, Room

    if source and not name:
        source_class = SOURCE_CLASSES.get(source)
        if source_class and not (source_class.is_remote or source_class.is_recording):
            return Room(name="record", source=source)
        return Room.model_validate({"name": "record", "source": "replay", "files": [source], "speed": 0})
    rooms = [room for room in config.rooms if name in (None, room.name)]
    if source or len(rooms) != 1:
        names = ", ".join(room.name for room in config.rooms) or "none"
        raise InputError(f"give either --source, or --config with --room; the configuration's rooms: {names}")
    return rooms[0]
