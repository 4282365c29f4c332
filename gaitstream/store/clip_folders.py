"""Where each room's clips are kept."""

import hashlib
import re
from pathlib import Path


def clip_folder(data_dir: Path, room: str) -> Path:
    """The room's name becomes one harmless part of the path, on any system."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", room)
    mark = hashlib.sha256(room.encode()).hexdigest()[:6]
    return data_dir / "clips" / f"{plain}-{mark}"


def clips_of(data_dir: Path, room: str) -> dict[str, Path]:
    """By the id of the event that each was kept for. An alert's first has the `alert_id`."""
    paths = sorted(clip_folder(data_dir, room).glob("*.csv.gz"))
    return {event_id_of(path): path for path in paths}


def event_id_of(clip: Path) -> str:
    return clip.name.split("-", 2)[-1].removesuffix(".csv.gz")
