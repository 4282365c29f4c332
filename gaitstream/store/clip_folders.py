"""Where each room's clips are kept."""

import hashlib
import re
from pathlib import Path


def clip_folder(data_dir: Path, room: str) -> Path:
    """A room's folder of clips. Its name becomes one harmless part of the path, on any system."""
    safe_name = re.sub(r"[^A-Za-z0-9_-]+", "_", room)
    digest = hashlib.sha256(room.encode()).hexdigest()[:6]
    return data_dir / "clips" / f"{safe_name}-{digest}"


def clips_of(data_dir: Path, room: str) -> dict[str, Path]:
    """A room's clips, by the id of the event that each was kept for. An alert's first has the `alert_id`."""
    paths = sorted(clip_folder(data_dir, room).glob("*.csv.gz"))
    return {event_id_of(path): path for path in paths}


def event_id_of(clip: Path) -> str:
    return clip.name.split("-", 2)[-1].removesuffix(".csv.gz")
