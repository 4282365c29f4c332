"""The statements that erase and relabel history. Names only ever go in as values."""

import json
from collections.abc import Sequence

from gaitstream.store.database import RESIDENT_SQL, Statement, day_size_sql

# CROSS JOIN fixes the order, so that neither table is read through.
_OUTBOX_ROWS_SQL = """SELECT outbox.* FROM json_each(?) CROSS JOIN events ON events.seq = value
    CROSS JOIN outbox ON (outbox.room, outbox.type, outbox.seq) = (events.room, events.type, events.seq)"""


def in_outbox(seqs: Sequence[int]) -> Statement:
    """The query for the outbox's rows of these events."""
    return _OUTBOX_ROWS_SQL, (json.dumps(seqs),)


def delete_events(seqs: Sequence[int]) -> list[Statement]:
    values = (json.dumps(seqs),)
    return [
        (f"DELETE FROM outbox WHERE (room, type, seq) IN ({_OUTBOX_ROWS_SQL})", values),
        ("DELETE FROM events WHERE seq IN (SELECT value FROM json_each(?))", values),
    ]


def delete_days(rowids: Sequence[int]) -> Statement:
    return "DELETE FROM days WHERE rowid IN (SELECT value FROM json_each(?))", (json.dumps(rowids),)


def delete_notifications(resident: str) -> Statement:
    """Delete those that name a resident whose events are gone. A namesake's still have their alert."""
    query = f"""DELETE FROM notifications WHERE {RESIDENT_SQL} = ?1 AND NOT EXISTS (SELECT 1 FROM events
        WHERE id = json_extract(notifications.payload, '$.alert_id') AND {RESIDENT_SQL} = ?1)"""
    return query, (resident,)


def _relabel_days(column: str, other: str, old: str, new: str) -> list[Statement]:
    """Rename in one column of `days`. Of a day stored under both names, the fuller summary stays."""
    fuller = f"""EXISTS (SELECT 1 FROM days AS twin WHERE twin.{column} = ?2 AND twin.{other} = days.{other}
        AND twin.date = days.date AND {day_size_sql("twin")} > {day_size_sql("days")})"""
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
