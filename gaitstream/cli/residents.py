"""`gaitstream report`, `export` and `erase`."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from gaitstream.cli import options
from gaitstream.cli.files import expand, replacing
from gaitstream.cli.progress import Progress
from gaitstream.errors import InputError
from gaitstream.store.data_folder import FILE_NAME

if TYPE_CHECKING:
    from gaitstream.config.settings import Config
    from gaitstream.events import Event

ResidentName = Annotated[
    str | None, typer.Option(metavar="NAME", help="By default a resident has the room's name.")
]
Rooms = Annotated[
    list[str] | None,
    typer.Option("--room", metavar="NAME", help="Only this room's resident of the name; may be repeated."),
]
FirstDay = Annotated[
    datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The first day.")
]
LastDay = Annotated[
    datetime | None, typer.Option("--to", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day.")
]


class ExportFormat(StrEnum):
    """The choices of `export --format`."""

    csv = "csv"
    fhir = "fhir"


class CsvRows(StrEnum):
    """The choices of `export --rows`. Each is a method of `Archive`."""

    walks = "walks"
    days = "days"
    alerts = "alerts"
    movements = "movements"


@contextmanager
def _output(path: Path | None, inputs: list[str | Path | None], encoding: str = "utf-8") -> Iterator[IO[str]]:
    """The file at `path`, or standard output, open for text."""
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


def _events_of(files: list[str], config: "Config", moving_camera: bool) -> Iterator["Event"]:
    """The events of these recordings, with their movements. A folder's other files are skipped."""
    from gaitstream.cli.replay_jobs import Console
    from gaitstream.config.settings import MovementSettings
    from gaitstream.formats.errors import NoRecording
    from gaitstream.replay.player import Player

    config = config.model_copy(update={"movements": MovementSettings(events=True)})
    inputs = expand(files)
    with Progress("reading", sum(file.size_bytes for file in inputs), "MB", 1e6) as progress:
        player = Player(config, None, moving_camera, progress.reached, progress.note)
        console = Console(progress, None, numbered=False)
        readable = console.readable(inputs, config)
        if console.failed:
            raise typer.Exit(2)
        for number, file in enumerate(readable):
            try:
                yield from player.open([file.path], number).events
                console.report("played", None)
            except NoRecording:
                if not file.in_folder:
                    raise
                console.report("skipped", f"{file.path}: skipped: not a recording")
            progress.add(file.size_bytes)
    if not console.played:
        raise InputError(f"{', '.join(files)}: no recording was found")


def report(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE...]", help="Recordings, instead of the database.")
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="The configuration.")] = None,
    resident: ResidentName = None,
    rooms: Rooms = None,
    first: FirstDay = None,
    last: LastDay = None,
    out: options.Out = Path("report.html"),
    moving_camera: options.MovingCamera = False,
    fps: options.Fps = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
) -> None:
    """Write a printable page about a resident and a period, or about recordings."""
    from gaitstream.config.settings import zone_of
    from gaitstream.store.archive import Archive, ResidentHistory

    if (files and (resident or rooms or first or last)) or not (files or config):
        raise InputError("give recordings, or --config FILE with any of --resident, --room, --from and --to")
    settings = options.settings_of(config, fps=fps, time_unit=time_unit, length_unit=length_unit)
    if files:
        history = ResidentHistory.of_events(_events_of(files, settings, moving_camera))
        title = Path(files[0]).name
        if len(files) > 1:
            title += " and others"
        subtitle = "From recordings"
    else:
        since = first and first.date()
        until = last and last.date()
        if resident is None:
            names = Archive(settings, None, since, until, rooms or ()).residents
            if len(names) != 1:
                raise InputError(f"--resident: say whom the report is about; there are: {', '.join(names)}")
            resident = names[0]
        archive = Archive(settings, resident, since, until, rooms or ())
        archive.check_one_person(resident)
        history = archive.history()
        title = ", ".join([resident, *archive.rooms_that_tell_apart(resident)])
        subtitle = f"{settings.site}, from {since or 'the start'} to {until or 'today'}"

    from gaitstream.reports.page import render

    with _output(out, [config, settings.data_dir / FILE_NAME, *(files or ())]) as file:
        file.write(render(title, subtitle, history, zone_of(settings)))
    print(f"{out}: {len(history.walks)} walks, {len(history.alerts)} alert events", file=sys.stderr)


def export(
    config: options.ConfigFile,
    form: Annotated[
        ExportFormat, typer.Option("--format", help="fhir: a bundle of days and walks.")
    ] = ExportFormat.csv,
    rows: Annotated[CsvRows, typer.Option(help="What each row of the CSV is.")] = CsvRows.walks,
    resident: ResidentName = None,
    rooms: Rooms = None,
    first: FirstDay = None,
    last: LastDay = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "--output", "-o", metavar="FILE", help="Instead of standard output."),
    ] = None,
) -> None:
    """Write what is stored as CSV or as FHIR Observations."""
    from gaitstream.config.settings import zone_of
    from gaitstream.reports import fhir, spreadsheet
    from gaitstream.store.archive import Archive

    settings = options.settings_of(config)
    archive = Archive(settings, resident, first and first.date(), last and last.date(), rooms or ())
    if resident is not None:
        archive.check_one_person(resident)
    elif form is ExportFormat.fhir:  # it makes one patient of a name, where a CSV has the room in each row
        for name in archive.residents:
            archive.check_one_person(name)
    encoding = "utf-8-sig" if form is ExportFormat.csv else "utf-8"  # Excel needs the byte order mark
    with _output(out, [config, settings.data_dir / FILE_NAME], encoding) as file:
        if form is ExportFormat.csv:
            written = f"{spreadsheet.write_csv(file, getattr(archive, rows))} {rows}"
        else:
            entries = fhir.entries(
                settings.site,
                archive.walks(),
                archive.days(),
                zone_of(settings),
                archive.rooms_that_tell_apart,
            )
            written = f"{fhir.write_bundle(file, entries)} observations"
    print(f"exported {written}", file=sys.stderr)
    if form is ExportFormat.csv and rows is CsvRows.movements and not settings.movements.events:
        print("Single movements are only stored with movements.events; see --rows days.", file=sys.stderr)


def erase(
    config: options.ConfigFile,
    resident: Annotated[str, typer.Option(metavar="NAME", help="By default a resident has the room's name.")],
    rooms: Rooms = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Erase a resident's walks, movements, alerts, days, baseline and build. The daemon may keep running."""
    from gaitstream.cli.erase_wait import wait_until_erased
    from gaitstream.store import erase_requests
    from gaitstream.store.archive import Archive

    settings = options.settings_of(config)
    archive = Archive(settings, resident, None, None, rooms or ())
    archive.check_one_person(resident)
    shared = archive.shared_rooms
    where = f" in {', '.join(rooms)}" if rooms else ""
    if not yes:
        typer.confirm(
            f"Erase all of {resident}'s data{where}, and what in their rooms can be nobody else's, for good?",
            abort=True,
        )
    try:
        request = erase_requests.write_request(settings.data_dir, resident, rooms or ())
    except OSError as error:
        raise InputError(f"{settings.data_dir}: {error.strerror}; run this as the daemon's user") from error
    by_daemon = wait_until_erased(settings, request)
    print(
        f"Erased {resident}{where}. Reports, exports, backups and what subscribers have kept are not touched."
    )
    if erase_requests.scrubbing_marker(request).exists():
        print("A program is reading the database. The daemon wipes the last traces once that has finished.")
    if shared:
        print(f"Alerts that name nobody, such as falls, may be another's and stay in: {', '.join(shared)}.")
    if not by_daemon and settings.mqtt:
        print("The broker keeps each room's last state until the daemon runs again.")
    for prefix in ("damaged", "replaced"):
        for path in sorted(settings.data_dir.glob(f"{prefix}-*.sqlite")):
            print(f"{path} may still hold some of it; delete that file too.")
