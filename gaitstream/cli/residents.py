"""`gaitstream report`, `export` and `erase`."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.files import expand, replacing
from gaitstream.cli.serving import ConfigFile
from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.config.settings import Config
    from gaitstream.store.archive import Archive

ERASE_WAIT_S = 15.0
ResidentName = Annotated[
    str | None, typer.Option(metavar="NAME", help="By default a resident has the room's name.")
]
First = Annotated[
    datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The first day.")
]
Last = Annotated[
    datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day.")
]
Out = Annotated[
    Path | None, typer.Option("--out", "--output", "-o", metavar="FILE", help="Instead of standard output.")
]


class Format(StrEnum):
    csv = "csv"
    fhir = "fhir"


class Rows(StrEnum):
    walks = "walks"
    days = "days"
    alerts = "alerts"


@contextmanager
def _output(path: Path | None, inputs: list[str | Path | None], encoding: str = "utf-8") -> Iterator[IO[str]]:
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="")
        yield sys.stdout
        return
    with (
        replacing(path, inputs) as part,
        part.open("w", encoding=encoding, errors="replace", newline="") as file,
    ):
        yield file


def _archive(config: Config, resident: str | None, first: datetime | None, last: datetime | None) -> Archive:
    from gaitstream.store.archive import Archive

    return Archive(config, resident, first.date() if first else None, last.date() if last else None)


def report(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE...]", help="Recordings, instead of the database.")
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The configuration.")] = None,
    resident: ResidentName = None,
    first: First = None,
    last: Last = None,
    out: Annotated[Path, typer.Option("--out", "--output", "-o", metavar="FILE")] = Path("report.html"),
    moving_camera: options.MovingCamera = False,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
) -> None:
    """Write a printable page about a resident and a period, or about recordings."""
    from gaitstream.config.settings import zone_of
    from gaitstream.store.archive import ResidentHistory

    if (files and (resident or first or last)) or not (files or config):
        raise InputError("give recordings, or --config FILE with any of --resident, --from and --to")
    settings = options.settings_of(config, fps=fps, time_unit=time_unit, length_unit=length_unit)
    if files:
        from gaitstream.replay.player import Player

        player = Player(
            settings, moving_camera=moving_camera, on_note=lambda note: print(note, file=sys.stderr)
        )
        history = ResidentHistory.of_events(
            event for file in expand(files) for event in player.open([file.path]).events
        )
        title = Path(files[0]).name + " and others" * (len(files) > 1)
        subtitle = "From recordings"
    else:
        if resident is None:
            names = _archive(settings, None, first, last).residents
            if len(names) != 1:
                raise InputError(f"--resident: say whom the report is about; there are: {', '.join(names)}")
            resident = names[0]
        history = _archive(settings, resident, first, last).history()
        title = resident
        since = first.date() if first else "the start"
        until = last.date() if last else "today"
        subtitle = f"{settings.site}, from {since} to {until}"

    from gaitstream.reports.page import render

    with _output(out, [config, settings.data_dir / "gaitstream.sqlite", *(files or ())]) as file:
        file.write(render(title, subtitle, history, zone_of(settings)))
    print(f"{out}: {len(history.walks)} walks, {len(history.alerts)} alert events", file=sys.stderr)


def export(
    config: ConfigFile,
    form: Annotated[Format, typer.Option("--format", help="fhir: a bundle of days and walks.")] = Format.csv,
    rows: Annotated[Rows, typer.Option(help="What each row of the CSV is.")] = Rows.walks,
    resident: ResidentName = None,
    first: First = None,
    last: Last = None,
    out: Out = None,
) -> None:
    """Write what is stored as CSV or as FHIR Observations."""
    from gaitstream.config.file import load_config
    from gaitstream.config.settings import zone_of
    from gaitstream.reports import fhir, spreadsheet

    settings = load_config(config)
    archive = _archive(settings, resident, first, last)
    encoding = "utf-8-sig" if form is Format.csv else "utf-8"  # Excel needs the mark
    with _output(out, [config, settings.data_dir / "gaitstream.sqlite"], encoding) as file:
        if form is Format.csv:
            written = f"{spreadsheet.write_csv(file, getattr(archive, rows))} {rows}"
        else:
            entries = fhir.entries(settings.site, archive.walks(), archive.days(), zone_of(settings))
            written = f"{fhir.write_bundle(file, entries)} observations"
    print(f"exported {written}", file=sys.stderr)


def erase(
    config: ConfigFile,
    resident: Annotated[str, typer.Option(metavar="NAME", help="By default a resident has the room's name.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Erase a resident's walks, alerts, days, baseline and limb lengths. The daemon may keep running."""
    from gaitstream.config.file import load_config
    from gaitstream.store import erase_requests
    from gaitstream.store.erasing import erase_unless_in_use

    settings = load_config(config)
    shared = _archive(settings, resident, None, None).shared_rooms  # it refuses a name that nobody has
    if not yes:
        typer.confirm(
            f"Erase all of {resident}'s data, and what in their rooms can be nobody else's, for good?",
            abort=True,
        )
    try:
        request = erase_requests.request(settings.data_dir, resident)
    except OSError as error:
        raise InputError(f"{settings.data_dir}: {error.strerror}; run this as the daemon's user") from error
    deadline_s = time.monotonic() + ERASE_WAIT_S
    by_daemon = True
    while (request.exists() or erase_requests.scrubbing(request).exists()) and time.monotonic() < deadline_s:
        by_daemon = not erase_unless_in_use(settings, time.time())
        time.sleep(0.05)
    if request.exists():
        raise InputError(
            f"not erased yet: the database is busy or unwritable. The daemon will finish {request}"
        )
    print(f"Erased {resident}. Reports, exports, backups and what subscribers have kept are not touched.")
    if erase_requests.scrubbing(request).exists():
        print("A program is reading the database. The daemon wipes the last traces once that has finished.")
    if shared:
        print(f"Alerts that name nobody, such as falls, may be another's and stay in: {', '.join(shared)}.")
    if not by_daemon and settings.mqtt:
        print("The broker keeps each room's last state until the daemon runs again.")
    for path in sorted(
        path for why in ("damaged", "replaced") for path in settings.data_dir.glob(f"{why}-*.sqlite")
    ):
        print(f"{path} may still hold some of it; delete that file too.")
