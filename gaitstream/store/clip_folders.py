"""Where each room's clips are kept."""

from pathlib import Path

from gaitstream.textfiles import safe_file_name


def clip_folder(data_dir: Path, room: str) -> Path:
    return data_dir / "clips" / safe_file_name(room)


def clips_of(data_dir: Path, room: str) -> dict[str, Path]:
    """A room's clips, by the id of the event that each was kept for. An alert's first has the `alert_id`."""
    paths = sorted(clip_folder(data_dir, room).glob("*.csv.gz"))
    return {event_id_of(path): path for path in paths}


def event_id_of(clip: Path) -> str:
    return clip.name.split("-", 2)[-1].removesuffix(".csv.gz")
