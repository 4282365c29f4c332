"""`gaitstream rename`, `move`, `backup` and `restore`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.cli.files import replacing
from gaitstream.cli.options import ConfigFile, Out, settings_of
from gaitstream.errors import InputError
from gaitstream.store.data_folder import FILE_NAME, DataFolderInUse, existing_database

if TYPE_CHECKING:
    from gaitstream.store.renaming import Renaming


@contextmanager
def _daemon_stopped() -> Iterator[None]:
    """Turn the error of a locked data folder into advice to stop the daemon."""
    try:
        yield
    except DataFolderInUse as error:
        raise InputError("the daemon is running; stop it first, and start it again afterwards") from error


@contextmanager
def _renaming(path: Path) -> Iterator[Renaming]:
    """A `Renaming` on the database of the configuration at `path`."""
    from gaitstream.store.renaming import Renaming
    from gaitstream.store.store import Store

    config = settings_of(path)
    database = existing_database(config.data_dir)
    with _daemon_stopped(), closing(Store(config.data_dir, config.store.retention_days)) as store:
        if store.fault:
            raise InputError(f"{database}: {store.fault}; run this as the daemon's user")
        yield Renaming(config, store)


def rename(
    config: ConfigFile,
    to: Annotated[str, typer.Option(metavar="NAME", help="The name that the configuration now has.")],
    resident: Annotated[str | None, typer.Option(metavar="NAME", help="A resident's old name.")] = None,
    room: Annotated[str | None, typer.Option(metavar="NAME", help="A room's old name.")] = None,
) -> None:
    """Carry a resident's or a room's records over to a new name. Edit the configuration first."""
    if (resident is None) == (room is None):
        raise InputError("give either --resident or --room, with the old name")
    with _renaming(config) as renaming:
        if resident is not None:
            renaming.resident(resident, to)
        elif room is not None:
            renaming.room(room, to)
    print(f"Renamed {resident or room} to {to}. Start the daemon again.")


def move(
    config: ConfigFile,
    resident: Annotated[str, typer.Option(metavar="NAME")],
    to: Annotated[str, typer.Option(metavar="ROOM", help="The room that now lists them.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="ROOM", help="If they have left several.")
    ] = None,
) -> None:
    """Carry a resident's baseline and open alerts over to another room. Edit the configuration first."""
    with _renaming(config) as renaming:
        source = renaming.move(resident, to, source)
    print(f"Moved {resident} from {source} to {to}. Start the daemon again.")


def backup(config: ConfigFile, out: Out) -> None:
    """Copy the database to one checked file. The daemon may keep running."""
    from gaitstream.store.backup import copy_database

    database = settings_of(config).data_dir / FILE_NAME
    if out.exists() and not out.is_file():
        raise InputError(f"{out}: a backup must go to a file")
    if out.resolve().parent == database.resolve().parent and out.name.startswith(f"{database.stem}."):
        raise InputError(f"{out}: that name belongs to the database itself")
    with replacing(out, [config, database]) as part:
        event_count = copy_database(database, part)
    print(f"{out}: {event_count} events, with every room's state and days. Clips are not included.")


def restore(
    config: ConfigFile, file: Annotated[Path, typer.Argument(metavar="BACKUP", help="Made by `backup`.")]
) -> None:
    """Put a backup in the database's place. Stop the daemon first."""
    from gaitstream.store import backup as backups

    with _daemon_stopped():
        event_count, aside = backups.restore(settings_of(config), file)
    print(f"Restored {event_count} events. Repeat any erase or rename that was done since the backup.")
    print("Alerts that only the backup has are closed at the next start, if it is over a day old by then.")
    if aside:
        print(f"The database that was there is kept as {aside}.")
