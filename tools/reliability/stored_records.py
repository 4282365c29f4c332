"""What a database holds, read with SQL alone, so that a check does not rely on the code under test."""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple


class Stored(NamedTuple):
    """The events, daily figures and learnt residents of one database."""

    events: dict[str, tuple[str, str, str | None, str | None]]  # by id: room, type, resident, kind
    days: dict[tuple[str, str, str], int]  # by resident, room and date: walks
    learnt: dict[tuple[str, str], tuple[str, int]]  # by name and room: id, and the walks behind the figure

    @classmethod
    def of(cls, path: Path) -> Stored:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            events = database.execute(
                "SELECT id, room, type, json_extract(payload, '$.resident'), json_extract(payload, '$.kind') "
                "FROM events"
            ).fetchall()
            days = database.execute("SELECT resident, room, date, json_extract(payload, '$.walks') FROM days")
            rooms = {name: json.loads(state) for name, state in database.execute("SELECT * FROM rooms")}
            assert not any(state["unread"] for state in rooms.values())
            learnt = {
                (each["name"], room): (each["id"], each["figure"]["walks"])
                for room, state in rooms.items()
                for each in state["care"]["residents"]
                if each["figure"] and each["figure"]["settled"]
            }
            # Until someone is learnt, their days may turn out to be another person's.
            return cls(
                {row[0]: row[1:] for row in events}, {d[:3]: d[3] for d in days if d[:2] in learnt}, learnt
            )
