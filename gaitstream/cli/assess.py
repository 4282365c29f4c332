"""`gaitstream assess`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.files import check_plot, expand
from gaitstream.errors import InputError

LIVE_S = 180.0


class TestName(StrEnum):
    """The keys of `TESTS`, which is slow to import."""

    UP_AND_GO = "up-and-go"
    CHAIR_RISES = "chair-rises"
    GAIT_SPEED = "gait-speed"


def assess(
    test: Annotated[TestName, typer.Argument(metavar="TEST", help="up-and-go, chair-rises or gait-speed.")],
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...", help="Recordings, folders or patterns. Without any, a live room."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="One trial a line, and nothing else.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the phases, as PNG, SVG or PDF; numbered if several."),
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="ID", help="Time this body, if the wrong one was chosen.")
    ] = None,
    config: options.OptionalConfigFile = None,
    room: Annotated[str | None, typer.Option(metavar="NAME", help="Which room of the configuration.")] = None,
    seconds: Annotated[
        float, typer.Option(min=1, help="How long to wait for a live trial. Ctrl+C stops at any time.")
    ] = LIVE_S,
    overrides: options.Overrides = None,
    moving_camera: options.MovingCamera = False,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
) -> None:
    """Time an up-and-go, chair rises or gait speed. It gives the times, and no verdict on them."""
    if plot:
        check_plot(plot)
    if not (files or config):
        raise InputError("give recordings, or --config with --room for a live room")
    settings = options.settings_of(config, overrides, fps=fps, time_unit=time_unit, length_unit=length_unit)

    from gaitstream.cli.assess_run import AssessRun

    run = AssessRun(test.value, as_json, plot, track, settings, moving_camera)
    if not files:
        run.live(room, seconds)
    elif not run.recordings(expand(files), room):
        raise InputError(f"{', '.join(files)}: no recording was found")
