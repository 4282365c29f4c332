"""A restore neither invents an alarm nor hides one, whatever has become of the database that it replaces."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import date

import pytest

from gaitstream.monitor.commands import SetAway
from gaitstream.store.backup import copy_database, restore
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.saved_rooms import parse_saved_room
from gaitstream.store.store import Store
from tests.scenes import command
from tools.reliability.harness import Subscriber, gaitstream, write_config
from tools.reliability.simulated_site import TALL_M, Place, SimulatedSite, acted, walking

MONTH_S = 30 * 86_400
FATES = ["gone", "garbage", "begun afresh"]


class Home(SimulatedSite):
    """One room and one phone, whose notifications wait."""

    def __init__(self, folder):
        self.hall = Place("hall", ["Ada"])
        self.copy = folder / "backup.sqlite"
        super().__init__(folder, [self.hall], notify=[{"name": "desk", "url": "unused://"}])

    def falls(self):
        self.play(self.hall, acted("falling"))
        self.wait(8)
        assert "emergency" in [alert["severity"] for alert in self.open_alerts("hall", "fall")]

    def back_up(self):
        copy_database(self.data_dir / FILE_NAME, self.copy)

    def loses_its_database(self, fate, later_s):
        """It is left stopped."""
        self.stop()
        self.unix_s += later_s
        shutil.rmtree(self.data_dir)
        if fate == "garbage":
            self.data_dir.mkdir()
            (self.data_dir / FILE_NAME).write_bytes(b"no database" * 999)
        elif fate == "begun afresh":
            self.start()
            self.stop()

    def restores(self):
        restore(self.config, self.copy)
        self.delivered.clear()
        self.broker_up = True
        self.start()
        self.wait(1)

    def saved(self):
        return parse_saved_room(self.site.store.state_of("hall"), self.config, "hall")

    def waiting(self):
        return self.site.escalations.queues["desk"]

    def published(self):
        return [each["state"] for each in self.said if each["id"] in self.delivered and "state" in each]


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    yield home
    home.stop(killed=True)


@pytest.mark.parametrize("fate", FATES)
def test_a_month_old_emergency_is_closed_and_rings_nowhere(home, fate):
    home.broker_up = False
    home.falls()
    home.back_up()
    home.loses_its_database(fate, MONTH_S)
    home.restores()
    home.wait(20)
    assert home.open_alerts("hall") == []
    assert home.waiting() == []
    assert home.published() == ["cleared"]
    assert home.said[-1]["evidence"] == {"closed": "old_backup"}


@pytest.mark.parametrize("fate", FATES)
def test_a_recent_emergency_goes_on_also_after_a_later_restart(home, fate):
    home.broker_up = False
    home.falls()
    home.back_up()
    home.loses_its_database(fate, 600)
    home.restores()
    assert [alert["severity"] for alert in home.open_alerts("hall")] == ["emergency"]
    assert "emergency" in [each.severity for each in home.waiting()]
    assert home.published() == ["raised", "raised"]
    home.stop()
    home.unix_s += MONTH_S
    home.start()
    assert len(home.open_alerts("hall")) == 1


def test_restoring_twice_does_not_make_an_old_emergency_new(home):
    home.falls()
    home.back_up()
    home.loses_its_database("gone", MONTH_S)
    restore(home.config, home.copy)
    home.restores()
    assert (home.open_alerts("hall"), home.waiting()) == ([], [])


def test_todays_emergency_outlives_the_backups_old_one(home):
    home.falls()
    home.wait(100)
    home.back_up()
    home.loses_its_database("gone", MONTH_S)
    home.start()
    home.broker_up = False
    home.falls()
    [today] = home.open_alerts("hall")
    run_s = home.site.store.run_s
    home.stop()
    home.restores()
    assert home.open_alerts("hall") == [today]
    assert {each.alert_id for each in home.waiting()} == {today["alert_id"]}
    assert today["id"] in home.delivered
    assert home.site.store.run_s == pytest.approx(run_s, abs=2)  # by which its repeats are timed


def test_a_damaged_table_does_not_cost_what_the_others_know(home):
    home.back_up()
    home.falls()
    home.stop()
    with closing(sqlite3.connect(home.data_dir / FILE_NAME)) as database:
        database.execute("DROP TABLE events")
    home.restores()
    assert len(home.open_alerts("hall", "fall")) == 1


def test_a_backup_that_is_newer_than_the_database_keeps_its_emergency(home, tmp_path):
    home.play(home.hall, walking(TALL_M, "usual"))
    copy_database(home.data_dir / FILE_NAME, tmp_path / "spare")
    home.falls()
    home.back_up()
    home.loses_its_database("gone", 60)
    home.data_dir.mkdir()
    shutil.copy(tmp_path / "spare", home.data_dir / FILE_NAME)
    home.restores()
    assert len(home.open_alerts("hall", "fall")) == 1


@pytest.mark.parametrize("away_now", [True, False])
def test_every_part_of_a_rooms_state_stays_as_it_is_now(home, away_now):
    home.live_a_day(home.hall, [TALL_M])
    home.site.command(SetAway("hall", not away_now, "Ada", date(2027, 3, 1), "then"))
    home.back_up()
    home.live_a_day(home.hall, [TALL_M], "slow")
    home.site.command(SetAway("hall", away_now, "Ada", date(2027, 4, 1), "now"))
    home.stop()
    now = home.saved()
    restore(home.config, home.copy)
    with closing(Store(home.data_dir, 90)) as store:
        assert json.loads(store.state_of("hall")) == json.loads(now.to_json())
    home.start()
    assert bool(home.states["hall"]["away"]) == away_now


def test_a_fresh_database_gets_the_baseline_back_and_keeps_its_own_floor_and_away_mark(home):
    for _ in range(3):
        home.live_a_day(home.hall, [TALL_M])
    home.site.command(SetAway("hall", True, "Ada", date(2027, 3, 1), "then"))
    then = home.saved()
    home.back_up()
    home.loses_its_database("gone", MONTH_S)
    home.start()
    home.play(home.hall, walking(TALL_M, "slow"))
    home.site.command(SetAway("hall", True, "Ada", date(2027, 4, 1), "now"))
    home.stop()
    now = home.saved()
    home.restores()
    [ada] = home.saved().care.residents
    assert ada.is_learnt
    assert ada.id == then.care.residents[0].id
    assert ada.away.by == "now"
    assert home.saved().scenes == now.scenes != then.scenes


def test_an_old_emergency_also_expires_on_a_disk_that_comes_late(home):
    home.falls()
    home.back_up()
    home.loses_its_database("gone", MONTH_S)
    restore(home.config, home.copy)
    home.set_disk("away")
    home.start()
    home.set_disk("fine")
    home.wait(10)
    assert home.said[-1]["evidence"] == {"closed": "old_backup"}
    assert (home.open_alerts("hall"), home.waiting()) == ([], [])


def test_the_commands_publish_only_the_end_of_an_old_emergency(home, broker, tmp_path):
    home.unix_s = time.time() - MONTH_S
    home.broker_up = False
    home.falls()
    home.back_up()
    config = write_config(tmp_path / "d.toml", broker.port, [{"name": "hall", "source": "network"}])
    assert command("restore", "--config", config, home.copy).returncode == 0
    with Subscriber(broker.port) as carer, gaitstream("run", config):
        assert carer.wait("/hall/alert")["evidence"] == {"closed": "old_backup"}
        assert "fall" not in [alert["kind"] for alert in carer.wait("/hall/state")["alerts"]]
