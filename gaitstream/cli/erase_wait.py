"""Seeing an erase request through: carrying it out, or waiting while a daemon does."""

import time
from pathlib import Path

from gaitstream.cli.progress import Progress
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.store import erase_requests
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.eraser import Eraser

PAUSE_S = 0.15  # between turns; longer than a starting daemon takes between its tries for the lock
NOT_BEGUN_S = 15.0  # after which it says so
SCRUB_WAIT_S = 15.0


def wait_until_erased(config: Config, request: Path) -> bool:
    """Show progress until all is deleted, however long that takes. Returns whether a daemon did it."""
    eraser = Eraser(config)
    started_s = time.monotonic()
    size = (config.data_dir / FILE_NAME).stat().st_size
    noted = None
    with Progress("Erasing", size, "MB", 1e6) as progress:
        progress.reached(0)
        while True:
            by_daemon = not eraser.take_turn()
            if not request.exists():
                break
            if not by_daemon and request in eraser.faults:
                raise InputError(
                    f"not erased yet, because of {eraser.faults[request]}. The daemon will finish {request}"
                )
            if reached := erase_requests.read_progress(request):
                progress.reached(size * reached.percent // 100)
                cause = reached.waiting_for
            else:
                cause = "the daemon to begin" if time.monotonic() - started_s > NOT_BEGUN_S else None
            if cause and cause != noted:
                progress.note(f"Waiting for {cause}. If you stop this command, the daemon still finishes.")
                noted = cause
            time.sleep(PAUSE_S)
    deadline_s = time.monotonic() + SCRUB_WAIT_S
    while erase_requests.scrubbing_marker(request).exists() and time.monotonic() < deadline_s:
        time.sleep(PAUSE_S)
        eraser.take_turn()
    return by_daemon
