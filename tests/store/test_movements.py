"""A resident's rises, from frames to the store, and from there through every command."""

import csv
import io
import json
from functools import cache

import pytest
from fhir.resources.R4B.bundle import Bundle

from tests.actor import SEATED, Actor, up_and_go
from tests.scenes import invoke, save
from tools.reliability.harness import write_config
from tools.reliability.simulated_site import Place, SimulatedSite

RISES = 3


@cache
def rising():
    actor = Actor(SEATED).wait(1.5)
    for _ in range(RISES):
        actor.rise(2.0).wait(1.5).sit(2.0).wait(1.5)
    return list(actor.film(15).frames())  # about the site's rate


class Lounge(SimulatedSite):
    """Ada only rises and sits down. Nothing reaches the broker."""

    def __init__(self, folder, events):
        self.lounge = Place("lounge", ["Ada"])
        self.toml = folder / "site.toml"
        super().__init__(folder, [self.lounge], movements={"events": events})
        self.broker_up = False
        self.rises()

    def rises(self):
        self.play(self.lounge, rising())
        self.wait(3)

    def run(self, command, *flags):
        rooms = [
            {"name": each.name, "source": "network", "residents": each.residents} for each in self.places
        ]
        tables = {"time_zone": "UTC", "data_dir": str(self.data_dir)}
        result = invoke(command, "--config", write_config(self.toml, 1, rooms, **tables), *flags)
        assert result.returncode == 0, result.stderr
        return result

    def exported(self, rows):
        return list(csv.DictReader(io.StringIO(self.run("export", "--rows", rows).stdout)))

    def shown_rises(self, room="lounge"):
        return [day["rises"] for day in self.states[room]["residents"][0]["days"]]


def test_without_events_rises_are_shown_outlive_a_kill_and_are_exported(tmp_path):
    site = Lounge(tmp_path, events=False)
    assert site.shown_rises() == [RISES]
    site.stop(killed=True)
    site.start()
    site.rises()
    assert site.shown_rises() == [2 * RISES]
    site.stop(killed=True)
    assert site.said == []
    assert "only stored with movements.events" in site.run("export", "--rows", "movements").stderr
    (day,) = site.exported("days")
    assert [day[name] for name in ("walks", "speed_m_s", "rises", "sit_downs")] == ["0", "", "6", "6"]
    assert float(day["rise_time_s"]) == pytest.approx(2.0, abs=0.5)
    text = site.run("export", "--format", "fhir").stdout
    Bundle.model_validate_json(text)
    rises, sittings = (entry["resource"] for entry in json.loads(text)["entry"][2:])
    assert [each["code"]["coding"][0]["code"] for each in (rises, sittings)] == [
        "rise_time_s",
        "sit_down_time_s",
    ]
    assert rises["valueQuantity"]["value"] == float(day["rise_time_s"])
    assert rises["component"][0]["valueQuantity"]["value"] == 6
    site.run("report", "--out", page := tmp_path / "report.html")
    assert f"{float(day['rise_time_s']):.1f}" in page.read_text(encoding="utf-8")


def test_movement_events_are_renamed_moved_backed_up_and_erased_like_others(tmp_path):
    site = Lounge(tmp_path, events=True)
    site.stop()
    assert [row["resident"] for row in site.exported("movements")] == [""] * 4 + ["Ada"] * 2
    site.lounge.residents = ["Eve"]
    site.run("rename", "--resident", "Ada", "--to", "Eve")
    site.lounge.residents = []
    site.places = [site.lounge, Place("annex", ["Eve"])]
    site.run("move", "--resident", "Eve", "--to", "annex")
    site.run("backup", "--out", backup := tmp_path / "backup.sqlite")
    (site.data_dir / "gaitstream.sqlite").unlink()
    site.run("restore", backup)
    assert site.exported("movements")[-1]["resident"] == "Eve"
    site.start()
    assert site.shown_rises("annex") == [RISES]
    assert site.site.store.outbox.waiting["lounge", "movement"] == 2 * RISES
    site.stop()
    site.run("erase", "--resident", "Eve", "--yes")
    assert site.exported("movements") == site.exported("days") == []
    assert b"sit_to_stand" not in (stored := (site.data_dir / "gaitstream.sqlite").read_bytes())
    assert b"rise_time_s" not in stored


def test_a_report_on_a_recording_has_its_movements(tmp_path):
    invoke("report", save(tmp_path / "test.csv", up_and_go().film()), "--out", page := tmp_path / "page.html")
    assert "Time to rise from a seat" in page.read_text(encoding="utf-8")
