"""A database with years of history, made in SQL from one real walk."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from gaitstream import Monitor
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.store import Store

ROW_BYTES = 4200  # a walk fills a page, and has its place in three indexes
WALKS_A_DAY = 50  # in each room


def fill(data_dir: Path, rooms: Sequence[str], walks: int) -> None:
    """Add delivered walks, in each room in turn, and their days.

    Each room's resident goes by its name. Every seventh walk is nobody's.
    """
    monitor = Monitor()
    events = [*monitor.push(crossing(Walker.usual())), *monitor.finish()]
    walk = next(event for event in events if event.type == "walk").to_json()
    Store(data_dir, 365).close()
    numbered = """WITH RECURSIVE
        numbers(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < ?1),
        placed AS (SELECT n, json_extract(?2, printf('$[%d]', n % ?3)) AS room FROM numbers)"""
    names = json.dumps(list(rooms))
    with closing(sqlite3.connect(data_dir / FILE_NAME, isolation_level=None)) as database:
        for pragma in ("journal_mode = OFF", "synchronous = OFF", "cache_size = -500000"):
            database.execute(f"PRAGMA {pragma}")
        database.execute(
            f"""{numbered} INSERT INTO events SELECT NULL, lower(hex(randomblob(18))), room, 'walk', NULL,
            n / 1e6, ?4 || json_quote(room) || ',"resident":' || iif(n % 7, json_quote(room), 'null') || ?5
            FROM placed""",
            (walks, names, len(rooms), '{"room":', "," + _without_names(walk)[1:]),
        )
        database.execute(
            f"""{numbered} INSERT OR IGNORE INTO days
            SELECT room, room, date('2000-01-01', printf('%d days', n / ?3)), 1, 0, '{{"walks":50}}'
            FROM placed""",
            (walks // WALKS_A_DAY, names, len(rooms)),
        )
        database.execute("UPDATE clock SET seq = (SELECT max(seq) FROM events)")
        database.execute("PRAGMA journal_mode = WAL")


def _without_names(walk: str) -> str:
    fields = {key: value for key, value in json.loads(walk).items() if key not in ("room", "resident")}
    return json.dumps(fields, separators=(",", ":"))
