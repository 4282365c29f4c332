"""The last moment at which a daemon watched, as a file beside the database.

So a restored backup cannot bring an old one, and a full disk does not stop it.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

FILE_NAME = "last-watched.json"
FILE_BYTES = 256  # always, so that it is overwritten in place, within one sector
MIN_GAP_S = 120.0  # a restart takes less
MONITOR_DOWN = "monitor_down"  # the `fault` of the alert that tells of a gap


class Moment(NamedTuple):
    """A moment by two clocks. `uptime_s` counts sleep and cannot be set, but only lasts for one boot."""

    unix_s: float
    uptime_s: float
    boot_id: str | None  # None where the system has none


def read_last_watched(data_dir: Path) -> Moment | None:
    try:
        return TypeAdapter(Moment).validate_json((data_dir / FILE_NAME).read_bytes())
    except (OSError, ValueError):
        return None


def write_last_watched(data_dir: Path, moment: Moment) -> bool:
    """Returns whether it was written. If not, the old one is removed, as it would show a false gap."""
    path = data_dir / FILE_NAME
    try:
        with path.open("r+b" if path.exists() else "wb") as file:
            file.write(json.dumps(moment._asdict()).ljust(FILE_BYTES).encode())
    except OSError:
        with suppress(OSError):
            path.unlink()
        return False
    return True
