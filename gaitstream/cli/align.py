"""`gaitstream align`."""

from pathlib import Path
from typing import Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.files import naming_file
from gaitstream.errors import InputError

POINT_COLUMNS = ("first_x", "first_y", "first_z", "second_x", "second_y", "second_z")


def align(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FIRST SECOND]", help="Two sensors' recordings of one walk, the room's own first."
        ),
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Or a CSV of spots that both see: {', '.join(POINT_COLUMNS)}."),
    ] = None,
    any_clock: Annotated[
        bool, typer.Option("--any-clock", help="The recordings' clocks may be over half a second apart.")
    ] = False,
    overrides: options.Overrides = None,
) -> None:
    """Find where a room's second sensor stands, and print the lines for its configuration."""
    if len(files or ()) != (0 if points else 2):
        raise InputError("give two recordings, or --points FILE")
    if points:
        _align_points(points)
        return

    from gaitstream.formats.recordings import read_recording
    from gaitstream.fusion import alignment

    settings = options.settings_of(None, overrides).recordings
    first, second = (read_recording(file, settings=settings) for file in files or ())
    fit = alignment.align(first, second, any_clock)
    print(f"# From {fit.shared_s:.1f} s of walking; the joints agree to {fit.error_m * 100:.1f} cm.")
    if not fit.clocks_agreed:
        print("# The clocks did not help, so this may be one stride out: check translation_m with a tape.")
    print(fit.transform.to_toml())
    print(f'# With source = "replay", also: clock_offset_s = {fit.clock_offset_s:.3f}')


def _align_points(path: Path) -> None:
    """Fit the transform to a CSV of points that both sensors see, and print it."""
    import numpy as np

    from gaitstream.formats.tabular.named_columns import number_in, read_table
    from gaitstream.fusion.rigid import fit_rigid

    rows = list(read_table(path, POINT_COLUMNS))
    numbers = [number_in(path, *row, name) for row in rows for name in POINT_COLUMNS]
    points_m = np.reshape(numbers, (-1, 6))
    for (line, _), point_m in zip(rows, points_m, strict=True):
        if not (np.abs(point_m) < 100).all():
            raise InputError(f"{path}: line {line}: six coordinates in metres are needed, each under 100")
    with naming_file(path):
        rigid, errors_m = fit_rigid(points_m[:, 3:], points_m[:, :3])
    print(f"# From {len(rows)} points; line {rows[errors_m.argmax()][0]} fits worst: {errors_m.max():.3f} m.")
    print(rigid.to_toml())
