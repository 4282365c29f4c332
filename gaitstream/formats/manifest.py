"""A list of recordings with their subjects and labels, for tuning and training."""

import re
from dataclasses import dataclass
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.formats.tabular.named_columns import read_table

_CHOICES = {"side": ("", "left", "right", "both"), "camera": ("", "fixed", "moving")}


@dataclass(frozen=True)
class ManifestEntry:
    """One recording of a manifest."""

    path: Path
    set: str  # the data set that it belongs to
    subject: str
    label: str  # empty if unknown
    side: str  # left or right; empty for both, or if unknown
    moving_camera: bool
    room: str = ""  # its name in the configuration


def normalise_label(cell: str) -> str:
    """A label in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def read_manifest(path: Path) -> list[ManifestEntry]:
    """The entries of a manifest, whose paths are relative to its own folder."""
    entries = []
    for line_number, row in read_table(path, ("file", "subject", "label")):
        where = f"{path}: line {line_number}"
        for column, choices in _CHOICES.items():
            if row.get(column, "").lower() not in choices:
                raise InputError(f"{where}: {column} is {row[column][:40]!r}, not {' or '.join(choices[1:])}")
        if not (row["file"] and row["subject"]) or "\0" in row["file"]:
            raise InputError(f"{where}: every recording needs a file and a subject")
        entry = ManifestEntry(
            path.parent / row["file"].replace("\\", "/"),
            row.get("set", ""),
            row["subject"],
            normalise_label(row["label"]),
            row.get("side", "").lower().replace("both", ""),
            row.get("camera", "").lower() == "moving",
            row.get("room", ""),
        )
        entries.append(entry)
    if not entries:
        raise InputError(f"{path}: lists no recording")
    return entries
