"""Today's `export`, `report`, `erase` and `restore` on the data folder that a released daemon left."""

import csv
import gzip
import io
import json

import pytest

from gaitstream import __version__
from tests.promises.folders import FORMAT_OF, OPEN, Content, Folder, since, unpack
from tests.promises.program import RELEASED, in_process, lost
from tools.reliability.harness import write_config


def formats(versions):
    return pytest.mark.parametrize("folder", versions, indirect=True)


@pytest.fixture
def folder(request, tmp_path):
    return Folder(tmp_path, request.param)


def run(folder, command, *flags):
    """None of these commands connects to the broker."""
    config = write_config(folder.path / "ward.toml", 1, folder.rooms(), time_zone="UTC")
    return in_process(command, "--config", config, *flags)


def old_export(folder, name):
    return gzip.decompress((RELEASED / folder.release / f"export-{name}.gz").read_bytes()).decode()


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@formats(FORMAT_OF.values())
@pytest.mark.parametrize("rows", ["walks", "days", "alerts"])
def test_an_export_has_the_releases_rows_and_columns(folder, rows):
    old = table(old_export(folder, f"{rows}.csv"))
    assert len(old) >= 7
    new = table(run(folder, "export", "--rows", rows))
    assert lost(old, new) == []
    assert list(new[0])[: len(old[0])] == list(old[0])


@formats(since(4))
def test_a_fhir_bundle_has_the_releases_ids_and_codes(folder):
    old = json.loads(old_export(folder, "fhir.json").replace("gaitstream 0.1.0", f"gaitstream {__version__}"))
    new = run(folder, "export", "--format", "fhir", "--resident", "Ada", "--from", "2026-03-08")
    assert lost(old, json.loads(new)) == []


@formats(OPEN)
def test_walks_are_exported_before_any_daemon_has_migrated_the_file(folder):
    walks = [event["id"] for event in folder.old.events if event["type"] == "walk"]
    assert sorted(row["id"] for row in table(run(folder, "export"))) == sorted(walks)


@formats(FORMAT_OF.values())
def test_a_report_covers_the_old_days(folder):
    page = folder.path / "report.html"
    run(folder, "report", "--resident", "Ada", "--out", page)
    (decline,) = folder.old.open_alerts("flat")
    assert decline["message"].partition(": ")[2] in page.read_text(encoding="utf-8")


@formats(FORMAT_OF.values())
def test_erasing_finds_the_old_events_and_clips(folder):
    assert len(list(folder.data.glob("clips/*/*"))) == 1
    for resident in ("Ada", "fell"):
        run(folder, "erase", "--resident", resident, "--yes")
    now = Content(folder.database)
    assert now.of_room("flat", "walk") == []
    assert now.of_room("limp", "walk") == folder.old.of_room("limp", "walk")
    assert len(now.days) == len(folder.old.days) - 7
    assert list(folder.data.glob("clips/*/*")) == []


@formats(since(4))
def test_a_backup_is_restored_whole(folder):
    backup = unpack(RELEASED / folder.release / "backup.sqlite.gz", folder.path / "backup.sqlite")
    folder.database.unlink()
    run(folder, "restore", backup)
    restored = Content(folder.database)
    for part in ("events", "outbox", "rooms", "days", "notifications"):
        assert lost(getattr(folder.old, part), getattr(restored, part)) == []
