"""Whose report holds a fall, which names nobody, when a room changes hands."""

import json
import sqlite3
from contextlib import closing

import pytest

from gaitstream import Config
from gaitstream.store.archive import Archive
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.store import Store

DAYS = [("Ann", "2026-01-01"), ("Ann", "2026-03-01"), ("Bea", "2026-03-10")]
FALLS = {  # Los Angeles is 8 hours behind UTC, and 7 from 8 March
    "eve of Ann's last day": "2026-03-01T03:00:00.000Z",
    "Ann's last day": "2026-03-01T08:00:00.000Z",
    "night of Bea's first day": "2026-03-11T06:00:00.000Z",
    "day after": "2026-03-11T07:00:00.000Z",
}


@pytest.mark.parametrize(
    ("resident", "days", "expected"),
    [
        ("Bea", DAYS, slice(1, 4)),
        ("Bea", DAYS[:2], slice(1, 4)),
        ("Ann", DAYS, slice(0, 3)),
        ("Bea", [("Ann", "day 1")], slice(0, 4)),
    ],
    ids=["newcomer", "not yet seen walking", "predecessor", "undated"],
)
def test_falls_are_divided_by_the_sites_days(tmp_path, resident, days, expected):
    rooms = [{"name": "flat", "source": "network", "residents": ["Bea"]}]
    config = Config(data_dir=tmp_path, rooms=rooms, time_zone="America/Los_Angeles")
    Store(tmp_path, 365).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database, database:
        database.executemany("INSERT INTO days VALUES (?, 'flat', ?, 0, 0, '{}')", days)
        database.executemany(
            "INSERT INTO events VALUES (NULL, ?, 'flat', 'alert', ?, 0, ?)",
            [(name, time, json.dumps({"id": name})) for name, time in FALLS.items()],
        )
    assert [alert["id"] for alert in Archive(config, resident, None, None).alerts()] == list(FALLS)[expected]
