"""The statements that erase and relabel history. Names only ever go in as values."""

import json
from collections.abc import Iterable

from gaitstream.store.database import RESIDENT_SQL, Statement


def erase_resident(
    resident: str, rooms: Iterable[str], alone: Iterable[str], alert_ids: Iterable[str]
) -> list[Statement]:
    """Delete a resident's rows, and the nameless events that are theirs.

    Those are the walks in their `rooms`, the alerts with `alert_ids`, and the alerts where they lived
    `alone`. One of the last that is still in the outbox stays: it may be an emergency.
    """
    lists = (json.dumps(list(each)) for each in (rooms, alone, alert_ids))
    return [
        ("DELETE FROM days WHERE resident = ?", (resident,)),
        (f"DELETE FROM notifications WHERE {RESIDENT_SQL} = ?", (resident,)),
        (
            f"""DELETE FROM events WHERE {RESIDENT_SQL} = ?1 OR ({RESIDENT_SQL} IS NULL AND CASE type
                WHEN 'walk' THEN room IN (SELECT value FROM json_each(?2))
                ELSE json_extract(payload, '$.alert_id') IN (SELECT value FROM json_each(?4))
                    OR (room IN (SELECT value FROM json_each(?3)) AND seq NOT IN (SELECT seq FROM outbox))
                END)""",
            (resident, *lists),
        ),
        ("DELETE FROM outbox WHERE seq NOT IN (SELECT seq FROM events)", ()),
    ]


def _relabel_days(column: str, other: str, old: str, new: str) -> list[Statement]:
    """Rename in one column of `days`. Of a day stored under both names, the fuller summary stays."""
    fuller = f"""EXISTS (SELECT 1 FROM days AS twin WHERE twin.{column} = ?2 AND twin.{other} = days.{other}
        AND twin.date = days.date
        AND json_extract(twin.payload, '$.walks') > json_extract(days.payload, '$.walks'))"""
    return [
        (f"DELETE FROM days WHERE {column} = ?1 AND {fuller}", (old, new)),
        (f"UPDATE OR REPLACE days SET {column} = ?2 WHERE {column} = ?1", (old, new)),
    ]


def rename_resident(old: str, new: str) -> list[Statement]:
    return [
        *_relabel_days("resident", "room", old, new),
        *(
            (
                f"UPDATE {table} SET payload = json_set(payload, '$.resident', ?2) WHERE {RESIDENT_SQL} = ?1",
                (old, new),
            )
            for table in ("events", "notifications")
        ),
    ]


def rename_room(old: str, new: str) -> list[Statement]:
    return [
        *_relabel_days("room", "resident", old, new),
        (
            "UPDATE events SET room = ?2, payload = json_set(payload, '$.room', ?2) WHERE room = ?1",
            (old, new),
        ),
        ("UPDATE outbox SET room = ?2 WHERE room = ?1", (old, new)),
    ]


def move_day(resident: str, date: str, old: str, new: str) -> list[Statement]:
    """Move the day in progress to the new room, where it goes on, so that it is not stored twice."""
    query = "UPDATE OR IGNORE days SET room = ? WHERE resident = ? AND room = ? AND date = ?"
    return [(query, (new, resident, old, date))]
