"""The options that commands share, and the settings that they make."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.config.settings import Config

ConfigFile = Annotated[Path, typer.Option(metavar="FILE", help="The configuration, in TOML.")]
OptionalConfigFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Take settings from this file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any setting, like engine.cutoff_hz=4. Repeatable."),
]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model", metavar="NAME", help="A model's name, or its card's path. Repeat it for second opinions."
    ),
]
MovingCamera = Annotated[
    bool,
    typer.Option("--moving-camera", help="A treadmill or a following camera: the pelvis does not travel."),
]
Fps = Annotated[float | None, typer.Option(help="Frames a second, for a file with no usable time.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|ms|us|ticks|ns", help="Of a table's time column.")]
LengthUnit = Annotated[str | None, typer.Option(metavar="m|cm|mm", help="Of a file's positions.")]
Out = Annotated[Path, typer.Option("--out", "--output", "-o", metavar="FILE")]
Jobs = Annotated[int, typer.Option(min=1, max=256, help="Processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the recordings to this Dask cluster instead.")
]


def settings_of(
    path: Path | None,
    overrides: list[str] | None = None,
    models: list[str] | None = None,
    correction: str | None = None,
    **recordings: float | str | None,
) -> Config:
    """The configuration at `path`, or the default one, with the command line's options applied."""
    from gaitstream.config.file import load_with_overrides

    flags = [f"recordings.{key}={value}" for key, value in recordings.items() if value is not None]
    update: dict[str, Any] = {"correction": correction} if correction else {}
    if models:  # unlike the file's, these paths are relative to the current folder
        update |= {"model": models[0], "other_models": tuple(models[1:])}
    return load_with_overrides(path, [*(overrides or ()), *flags]).model_copy(update=update)


def load_with_rooms(path: Path) -> Config:
    """The configuration at `path`, which must have a room."""
    config = settings_of(path)
    if not config.rooms:
        raise InputError(f"{path}: rooms: there is none; add a [[rooms]] table with a name and a source")
    return config
