"""One name in two rooms: two people, or one."""

import csv
import io
import json

import pytest

from gaitstream.store import erase_requests
from tests.scenes import invoke
from tests.store.test_store import column
from tools.reliability.harness import write_config
from tools.reliability.simulated_site import SHORT_M, TALL_M, Place, SimulatedSite, walking


def lived(folder, legs_m, at_once=False):
    """Bed A walks in `hall` and in `den`, with these legs. Returns the site, stopped, and its file."""
    site = SimulatedSite(folder, [Place("hall", ["Bed A"]), Place("den", ["Bed A"])])
    for _ in range(8):
        site.unix_s += 3600
        for place, leg_m in zip(site.places, legs_m, strict=True):
            place.script.extend(walking(leg_m, "usual"))
            site.wait(0 if at_once else 7)
        site.wait(7 if at_once else 0)
    site.stop()
    rooms = [{"name": place.name, "source": "network", "residents": ["Bed A"]} for place in site.places]
    return site, write_config(folder / "d.toml", 1, rooms, data_dir="state")


def run(command, config, *flags):
    more = {"erase": ["--yes"], "report": ["--out", config.with_name("r.html")], "export": []}[command]
    return invoke(command, "--config", config, *more, *flags)


def rooms_exported(config, *flags):
    return {row["room"] for row in csv.DictReader(io.StringIO(run("export", config, *flags).stdout))}


def rooms_stored(site):
    return column(site.data_dir, "SELECT room FROM events UNION SELECT room FROM days")


@pytest.mark.parametrize(
    ("legs_m", "at_once", "reason"),
    [((TALL_M, SHORT_M), False, "of another build"), ((TALL_M, TALL_M), True, "in den and in hall at once")],
)
def test_two_people_of_one_name_are_refused_until_a_room_is_chosen(tmp_path, legs_m, at_once, reason):
    site, config = lived(tmp_path, legs_m, at_once)
    name = "--resident", "Bed A"
    for command, *flags in (("erase", *name), ("report",), ("export", *name), ("export", "--format", "fhir")):
        result = run(command, config, *flags)
        assert result.returncode == 2
        assert reason in result.stderr
        assert "--room 'den', --room 'hall'" in result.stderr
    assert "the rooms are: den, hall" in run("erase", config, *name, "--room", "attic").stderr
    for rows in ("walks", "days"):
        assert rooms_exported(config, *name, "--rows", rows, "--room", "den") == {"den"}
    assert rooms_exported(config, *name, "--room", "den", "--room", "hall") == {"den", "hall"}
    bundles = [run("export", config, "--format", "fhir", "--room", room).stdout for room in ("den", "hall")]
    assert len({json.loads(bundle)["entry"][1]["fullUrl"] for bundle in bundles}) == 2
    assert run("erase", config, *name, "--room", "hall").returncode == 0
    assert rooms_stored(site) == ["den"]
    assert column(site.data_dir, "SELECT name FROM rooms WHERE state LIKE '%\"limbs_m\"%'") == ["den"]


def test_a_report_is_of_the_chosen_room_and_a_released_request_of_all(tmp_path):
    site, config = lived(tmp_path, (TALL_M, SHORT_M))
    assert run("report", config, "--room", "den").returncode == 0
    page = config.with_name("r.html").read_text()
    assert "Walking report: Bed A, den" in page
    assert "hall" not in page.partition("<h2>Trends")[0]
    (site.data_dir / "erase-0.request").write_text('"Bed A"')
    site.start()
    site.wait(2)
    assert (rooms_stored(site), list(erase_requests.pending(site.data_dir))) == ([], [])
    site.stop()


def test_one_person_in_two_rooms_needs_no_room(tmp_path):
    site, config = lived(tmp_path, (TALL_M, TALL_M))
    assert rooms_exported(config, "--resident", "Bed A") == {"den", "hall"}
    assert run("erase", config, "--resident", "Bed A").returncode == 0
    assert rooms_stored(site) == []
