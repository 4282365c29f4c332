"""What the long-running commands share: the configuration's rooms, the log and signals."""

from __future__ import annotations

import logging
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.cli.log import NonBlockingHandler, OneLineFormatter
from gaitstream.cli.platforms import on_terminal_closed
from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.config.settings import Config

ConfigFile = Annotated[Path, typer.Option("--config", metavar="FILE", help="The configuration, in TOML.")]


def load_with_rooms(path: Path) -> Config:
    from gaitstream.config.file import load_config

    config = load_config(path)
    if not config.rooms:
        raise InputError(f"{path}: rooms: there is none; add a [[rooms]] table with a name and a source")
    return config


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    """Name the configuration file in errors that only show once its settings are used."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def start_logging(level: int = logging.INFO) -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal adds its own
    if not logging.getLogger().handlers:
        (handler := NonBlockingHandler()).setFormatter(OneLineFormatter(f"{stamp}%(levelname)s %(message)s"))
        logging.basicConfig(handlers=[handler], level=logging.ERROR)
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").setLevel(logging.WARNING)
    logging.getLogger("gaitstream").setLevel(level)


def on_stop_signal(stop: Callable[[], None]) -> None:
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):  # the last is Ctrl+Break on Windows
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: stop())
    on_terminal_closed(stop)


def exit_on_stop_signal(first: Callable[[], None] = lambda: None) -> None:
    """For start-up, when there is nothing yet to save."""

    def leave() -> None:
        first()
        os._exit(0)

    on_stop_signal(leave)
