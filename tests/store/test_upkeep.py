"""Upkeep in slices: no tick's work grows with the database, and an erasure is complete all the same."""

import re
import sqlite3
import threading
from contextlib import closing

import pytest

from gaitstream.cli import erase_wait, progress
from gaitstream.daemon.rooms.clip_recorder import ClipRecorder
from gaitstream.store import database, database_file, erase_requests, eraser, erasure
from gaitstream.store.clip_folders import clip_folder
from gaitstream.store.data_folder import FILE_NAME
from tests.store.test_store import column
from tools.reliability.harness import wait_for
from tools.reliability.large_database import fill
from tools.reliability.simulated_site import TALL_M, Place, SimulatedSite, acted, walking

ROOMS = ["hall", "den"]


def ward(folder, walks, *statements, **settings):
    fill(folder / "state", ROOMS, walks)
    site = SimulatedSite(folder, [Place(name, None) for name in ROOMS], **settings)
    site.broker_up = False
    site.stop()
    with closing(sqlite3.connect(folder / "state" / FILE_NAME)) as opened, opened:
        for statement in statements:
            opened.execute(statement)
    site.start()
    return site


def count(site, rows):
    return column(site.data_dir, f"SELECT count(*) FROM {rows}")[0]


def run_until(site, done):
    for _ in range(1000):
        site.wait(0.25)
        if done():
            return
    pytest.fail("it never ends")


def is_erased(site):
    return not list(site.data_dir.glob("erase-*"))


def most_work_in_a_tick(site, done):
    """In hundreds of SQLite's instructions."""
    work = [0]

    def on_progress():
        work[-1] += 1

    site.site.store.file._database._db.set_progress_handler(on_progress, 100)
    run_until(site, lambda: work.append(0) or done())
    site.stop()
    return max(work)


UNDELIVERED = "INSERT INTO outbox SELECT room, type, seq FROM events"


def test_a_tick_of_erasing_does_no_more_work_on_a_larger_database(tmp_path):
    def work(walks):
        site = ward(tmp_path / str(walks), walks, UNDELIVERED)
        erase_requests.write_request(site.data_dir, "hall")
        most = most_work_in_a_tick(site, lambda: is_erased(site))
        for table in ("events", "days", "outbox"):
            assert column(site.data_dir, f"SELECT DISTINCT room FROM {table}") == ["den"]
        assert count(site, "events") == site.site.store.outbox.waiting.total() == walks // 2
        return most

    assert work(8000) < 1.5 * work(2000)


def test_a_tick_of_the_retention_does_no_more_work_on_a_larger_database(tmp_path):
    def work(walks):
        many_days = "INSERT INTO days SELECT id, room, 'day 1', 1, 0, '{}' FROM events"
        site = ward(tmp_path / str(walks), walks, f"{UNDELIVERED} WHERE seq <= {walks - 300}", many_days)
        site.now_s += 400 * 86_400
        most = most_work_in_a_tick(site, lambda: count(site, "events WHERE type = 'walk'") == walks - 300)
        assert count(site, "days") == 0
        return most

    assert work(8000) < 1.5 * work(2000)


def test_a_fall_during_an_erasure_is_told_and_a_walk_during_it_is_erased(tmp_path, monkeypatch):
    monkeypatch.setattr(erasure, "DELETE_ROWS", 10)
    site = ward(tmp_path, 2000)
    hall, den = site.places
    request = erase_requests.write_request(site.data_dir, "hall")
    site.play(den, acted("falling"))
    site.play(hall, walking(TALL_M, "usual"))
    assert site.open_alerts("den", "fall")
    assert site.said[-1]["type"] == "walk"
    assert 50 < erase_requests.read_progress(request).percent < 100
    site.live_a_day(hall, [TALL_M], walks=1)
    run_until(site, lambda: is_erased(site))
    assert count(site, "events WHERE room = 'hall'") == count(site, "days WHERE room = 'hall'") == 0
    assert site.states["hall"]["last_walk"] is None
    site.stop()


def test_after_a_kill_a_room_is_finished_although_nothing_there_names_them_any_more(tmp_path):
    site = ward(
        tmp_path,
        1000,
        "UPDATE events SET room = 'attic' WHERE room = 'hall'",
        "UPDATE events SET payload = json_set(payload, '$.resident', NULL) WHERE room = 'attic' AND seq > 20",
    )
    erase_requests.write_request(site.data_dir, "hall")
    run_until(site, lambda: count(site, "events") < 1000)
    site.stop(killed=True)
    assert count(site, "events WHERE json_extract(payload, '$.resident') = 'hall'") == 0
    assert count(site, "events WHERE room = 'attic'") > 0
    site.start()
    run_until(site, lambda: is_erased(site))
    assert column(site.data_dir, "SELECT DISTINCT room FROM events") == ["den"]
    site.stop()


def test_deleting_waits_for_a_reader_rather_than_grow_the_log(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_LOG_PAGES", 200)
    site = ward(tmp_path, 2000)
    with closing(sqlite3.connect(site.data_dir / FILE_NAME)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM events").fetchone()
        request = erase_requests.write_request(site.data_dir, "hall")
        site.wait(10)
        assert "finish reading" in erase_requests.read_progress(request).waiting_for
        assert site.site.eraser.busy is False
        assert (site.data_dir / f"{FILE_NAME}-wal").stat().st_size < 500 * 4096
    run_until(site, lambda: is_erased(site))
    assert count(site, "events") == 1000
    site.stop()


def test_an_erasure_outlasts_another_writer(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_WAIT_S", 0.0)
    site = ward(tmp_path, 1000)
    request = erase_requests.write_request(site.data_dir, "hall")
    run_until(site, lambda: count(site, "events") < 1000)
    with closing(sqlite3.connect(site.data_dir / FILE_NAME)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        site.wait(5)
        assert "locked" in erase_requests.read_progress(request).waiting_for
    run_until(site, lambda: is_erased(site))
    assert count(site, "events") == 500
    site.stop()


def test_the_rooms_do_not_wait_for_a_clip_that_is_being_written_and_it_is_erased(tmp_path, monkeypatch):
    site = ward(tmp_path, 100, clips={"enabled": True})
    (folder := clip_folder(site.data_dir, "hall")).mkdir(parents=True)
    disk_ready = threading.Event()

    def write_slowly(_recorder):
        disk_ready.wait(10)
        (folder / "20260301T000000Z-fall-1.csv.gz").touch()

    with monkeypatch.context() as patch:
        patch.setattr(ClipRecorder, "close", write_slowly)
        request = erase_requests.write_request(site.data_dir, "hall")
        site.wait(2)
        assert request.exists()
        disk_ready.set()
        run_until(site, lambda: is_erased(site))
    assert list(folder.iterdir()) == []
    site.stop()


def test_an_erasure_that_fails_leaves_the_rooms_watched_and_is_tried_at_the_next_start(tmp_path, monkeypatch):
    site = ward(tmp_path, 100)

    def unreadable(*_):
        raise OSError("Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(erasure, "clip_folder", unreadable)
        request = erase_requests.write_request(site.data_dir, "hall")
        site.play(site.places[1], acted("falling"))
    assert site.open_alerts("den", "fall")
    assert "Input/output error" in erase_requests.read_progress(request).waiting_for
    site.stop()
    site.start()
    run_until(site, lambda: is_erased(site))
    site.stop()


def test_a_large_file_is_migrated_while_the_rooms_are_watched(tmp_path, monkeypatch):
    site = ward(tmp_path, 100)
    site.play(site.places[0], acted("falling"))
    site.stop()
    with closing(sqlite3.connect(site.data_dir / FILE_NAME)) as opened:
        opened.executescript("DROP INDEX events_by_room; DROP TABLE notifications; PRAGMA user_version = 3")
    may_migrate = threading.Event()

    class SlowToMigrate(database.Database):
        def __init__(self, path, writable=True):
            if writable:
                may_migrate.wait(10)
            super().__init__(path, writable)

    monkeypatch.setattr(database_file, "QUICK_MIGRATION_BYTES", 1000)
    monkeypatch.setattr(database_file, "Database", SlowToMigrate)
    site.start()
    site.play(site.places[1], acted("falling"))
    assert site.states["hall"]["storage"]["fault"] == "it is being upgraded"
    assert [len(site.open_alerts(room, "fall")) for room in ROOMS] == [1, 1]
    may_migrate.set()
    site.site.store.file.wait_for_migration()
    site.wait(3)
    assert site.states["hall"]["storage"]["fault"] is None
    assert column(site.data_dir, "PRAGMA user_version") == [len(database.MIGRATIONS)]
    assert count(site, "events WHERE room = 'den' AND type = 'alert'") > 0
    site.stop()


def test_a_daemon_can_start_while_the_command_erases_and_takes_over(tmp_path, monkeypatch):
    monkeypatch.setattr(eraser, "TURN_S", 0.0)
    site = ward(tmp_path, 4000)
    site.stop()
    request = erase_requests.write_request(site.data_dir, "hall")
    by_daemon = []
    command = threading.Thread(
        target=lambda: by_daemon.append(erase_wait.wait_until_erased(site.config, request))
    )
    command.start()
    wait_for(lambda: erase_requests.read_progress(request))
    site.start()
    assert request.exists()
    run_until(site, lambda: is_erased(site))
    command.join()
    assert by_daemon == [True]
    assert count(site, "events") == 2000
    site.stop()


def test_the_command_shows_progress(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(eraser, "TURN_S", 0.0)
    monkeypatch.setattr(erase_wait, "PAUSE_S", 0.0)
    monkeypatch.setattr(progress, "QUIET_S", 0.0)
    monkeypatch.setattr(progress, "LOG_EVERY_S", 0.0)
    site = ward(tmp_path, 2000)
    site.stop()
    assert not erase_wait.wait_until_erased(site.config, erase_requests.write_request(site.data_dir, "hall"))
    shown = [int(percent) for percent in re.findall(r"Erasing: (\d+)%", capsys.readouterr().err)]
    assert shown == sorted(shown)
    assert len(set(shown)) > 5
    assert count(site, "events") == 1000
