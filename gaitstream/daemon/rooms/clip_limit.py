"""Which clips go when a room has too many.

An alert's first clip is the one that the page plays and `tune` learns from, and a fall's matters most. So the
order is: the later clips of any alert; being up at night; other kinds; falls. Within each, the oldest first.
"""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from gaitstream.store.clip_folders import event_id_of
from gaitstream.store.database import connect_to_read


def excess_clips(clips: Sequence[Path], max_clips: int, database: Path) -> list[Path]:
    """The clips that must go, so that `max_clips` remain. `clips` come oldest first."""
    if len(clips) <= max_clips:
        return []
    later_ids = _later_event_ids([event_id_of(clip) for clip in clips], database)

    def worth(clip: Path) -> tuple[bool, bool, bool]:
        name = clip.name
        return event_id_of(clip) not in later_ids, "-up_at_night-" not in name, "-fall-" in name

    return sorted(clips, key=worth)[:-max_clips]


def _later_event_ids(event_ids: list[str], database: Path) -> set[str]:
    """Those of these events that were not their alert's first, as far as the database can tell."""
    query = """SELECT id FROM events WHERE id IN (SELECT value FROM json_each(?))
        AND id != json_extract(payload, '$.alert_id')"""
    try:
        with closing(connect_to_read(database)) as connection:
            return {event_id for (event_id,) in connection.execute(query, (json.dumps(event_ids),))}
    except sqlite3.Error:
        return set()
