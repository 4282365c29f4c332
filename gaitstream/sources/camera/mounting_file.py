"""The file in which a camera's process keeps what it has learnt of its tilt and height."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gaitstream.textfiles import safe_file_name


def mounting_file(data_dir: Path, room: str) -> Path:
    return data_dir / "cameras" / f"{safe_file_name(room)}.json"


@contextmanager
def private_copy(saved: Path) -> Iterator[Path]:
    """A temporary copy, for a command that must place people as the daemon does, but change nothing."""
    with tempfile.TemporaryDirectory(prefix="gaitstream-camera-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder) / saved.name
        with suppress(OSError):  # nothing has been learnt yet
            shutil.copyfile(saved, copy)
        yield copy
