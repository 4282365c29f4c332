"""The statements that erase and relabel history. Names only ever go in as values."""

from __future__ import annotations

import json
from collections.abc import Iterable

from gaitstream.store.database import Statement

_RESIDENT = "json_extract(payload, '$.resident')"


def erasing(
    resident: str, rooms: Iterable[str], alone: Iterable[str], episodes: Iterable[str]
) -> list[Statement]:
    """All that is theirs, nobody's walks in their `rooms`, and nobody's alerts where they lived `alone`.

    Of the last, one that is still on its way is left: it may be an emergency.
    """
    lists = (json.dumps(list(each)) for each in (rooms, alone, episodes))
    return [
        ("DELETE FROM days WHERE resident = ?", (resident,)),
        (f"DELETE FROM notifications WHERE {_RESIDENT} = ?", (resident,)),
        (
            f"""DELETE FROM events WHERE {_RESIDENT} = ?1 OR ({_RESIDENT} IS NULL AND CASE type
                WHEN 'walk' THEN room IN (SELECT value FROM json_each(?2))
                ELSE json_extract(payload, '$.alert_id') IN (SELECT value FROM json_each(?4))
                    OR (room IN (SELECT value FROM json_each(?3)) AND seq NOT IN (SELECT seq FROM outbox))
                END)""",
            (resident, *lists),
        ),
        ("DELETE FROM outbox WHERE seq NOT IN (SELECT seq FROM events)", ()),
    ]


def _relabelling_days(column: str, other: str, old: str, new: str) -> list[Statement]:
    """Of a day that was stored under both names, the fuller summary stays. Its walks all do."""
    fuller = f"""EXISTS (SELECT 1 FROM days AS twin WHERE twin.{column} = ?2 AND twin.{other} = days.{other}
        AND twin.date = days.date
        AND json_extract(twin.payload, '$.walks') > json_extract(days.payload, '$.walks'))"""
    return [
        (f"DELETE FROM days WHERE {column} = ?1 AND {fuller}", (old, new)),
        (f"UPDATE OR REPLACE days SET {column} = ?2 WHERE {column} = ?1", (old, new)),
    ]


def renaming_resident(old: str, new: str) -> list[Statement]:
    return [
        *_relabelling_days("resident", "room", old, new),
        *(
            (
                f"UPDATE {table} SET payload = json_set(payload, '$.resident', ?2) WHERE {_RESIDENT} = ?1",
                (old, new),
            )
            for table in ("events", "notifications")
        ),
    ]


def renaming_room(old: str, new: str) -> list[Statement]:
    return [
        *_relabelling_days("room", "resident", old, new),
        (
            "UPDATE events SET room = ?2, payload = json_set(payload, '$.room', ?2) WHERE room = ?1",
            (old, new),
        ),
        ("UPDATE outbox SET room = ?2 WHERE room = ?1", (old, new)),
    ]


def moving_day(resident: str, date: str, old: str, new: str) -> list[Statement]:
    """The day in progress goes on in the new room, and must not be there twice."""
    query = "UPDATE OR IGNORE days SET room = ? WHERE resident = ? AND room = ? AND date = ?"
    return [(query, (new, resident, old, date))]
