"""Time in which nobody was watched is told once, is in the report, and is never invented."""

import json

import pytest

from gaitstream.daemon.site import Site
from gaitstream.events import rfc3339
from gaitstream.reports.page import render
from gaitstream.store import archive, backup, last_watched
from gaitstream.store.data_folder import FILE_NAME
from gaitstream.store.watched_time import unix_s_of
from tools.reliability import simulated_site
from tools.reliability.harness import Subscriber, gaitstream, write_config
from tools.reliability.simulated_site import TALL_M, Place, SimulatedSite, walking

HOUR_S = 3600.0


class Machine(SimulatedSite):
    """A site on a machine that can sleep and be started anew."""

    boot = 1
    uptime_at_zero_s = 5000.0

    def start(self):
        def on_this_machine(config, **keywords):
            return Site(config, **keywords | {"boot_clock": self._boot_clock})

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(simulated_site, "Site", on_this_machine)
            super().start()

    def _boot_clock(self):
        return self.uptime_at_zero_s + self.now_s, self.boot and f"boot {self.boot}"

    def sleep(self, seconds):
        self.uptime_at_zero_s += seconds
        self.unix_s += seconds

    def reboot(self, clock_moves_s):
        self.stop(killed=True)
        self.boot = self.boot and self.boot + 1
        self.uptime_at_zero_s = 30.0 - self.now_s
        self.unix_s += clock_moves_s
        self.start()

    def told(self, room="hall"):
        events = [event for event in self.said if event["room"] == room and event["type"] == "alert"]
        return [event for event in events if event["evidence"].get("fault") == "monitor_down"]

    def gaps_s(self):
        evidence = [event["evidence"] for event in self.told() if event["state"] == "raised"]
        return [unix_s_of(each["to"]) - unix_s_of(each["from"]) for each in evidence]


@pytest.fixture
def site(tmp_path):
    site = Machine(tmp_path, [Place("hall", ["Ada"]), Place("den", ["Cy"])])
    site.wait(2)
    yield site
    site.stop(killed=True)


@pytest.mark.parametrize("killed", [False, True])
def test_a_stop_is_told_once_in_each_room(site, killed):
    stopped_s = site.unix_s
    site.stop(killed)
    site.sleep(HOUR_S)
    site.start()
    site.stop(killed=True)
    site.start()
    raised, cleared = site.told()
    assert (raised["kind"], raised["state"], cleared["state"]) == ("sensor_offline", "raised", "cleared")
    assert raised["id"] == raised["alert_id"] == cleared["alert_id"] != site.told("den")[0]["alert_id"]
    assert unix_s_of(raised["evidence"]["from"]) == pytest.approx(stopped_s, abs=10 if killed else 0.01)
    assert "from Fri 15 Jan 08:00 to Fri 15 Jan 09:00" in raised["message"]
    assert {raised["id"], cleared["id"]} <= site.delivered
    assert site.open_alerts("hall") == []


def test_a_sleep_is_seen_while_running_and_leaves_an_open_alert_alone(site):
    site.places[0].trouble = "silent"
    site.wait(6)
    (offline,) = site.open_alerts("hall")
    site.sleep(HOUR_S)
    site.wait(2)
    assert site.gaps_s() == pytest.approx([HOUR_S], abs=1)
    assert site.open_alerts("hall") == [offline]
    site.places[0].trouble = None
    site.wait(3)
    assert (site.said[-1]["alert_id"], site.said[-1]["state"]) == (offline["alert_id"], "cleared")


@pytest.mark.parametrize("has_boot_id", [True, False])
@pytest.mark.parametrize("clock_at_start_s", [HOUR_S, 20.0, -1.8e9], ids=["right", "stood still", "1970"])
def test_a_power_cut_is_told_once_the_clock_is_right(tmp_path, monkeypatch, clock_at_start_s, has_boot_id):
    monkeypatch.setattr(Machine, "boot", 1 if has_boot_id else None)
    site = Machine(tmp_path, [Place("hall", ["Ada"])])
    site.reboot(clock_at_start_s)
    site.wait(2)
    site.unix_s += HOUR_S - clock_at_start_s
    site.wait(2)
    assert site.gaps_s() == pytest.approx([HOUR_S], abs=1)
    site.stop()


def test_a_gap_is_told_when_the_data_folder_is_mounted_late(site):
    site.stop()
    site.sleep(HOUR_S)
    site.set_disk("away")
    site.start()
    site.set_disk("fine")
    site.wait(22)
    assert site.gaps_s() == pytest.approx([HOUR_S], abs=1)


def test_none_is_invented(site, tmp_path):
    backup.copy_database(site.data_dir / FILE_NAME, copy := tmp_path / "copy")
    for _ in range(3):
        site.sleep(110)
        site.wait(0.5)
    site.unix_s += HOUR_S  # the clock is set while it runs
    site.wait(0.5)
    site.stop()
    site.unix_s += HOUR_S  # and while it does not
    backup.restore(site.config, copy)
    site.start()
    site.reboot(60)
    site.unix_s += HOUR_S  # and after a quick reboot
    site.wait(0.5)
    site.unix_s = 100.0
    site.wait(11)
    site.reboot(1.8e9)  # it had never been set before
    assert site.told() == []


def test_a_moment_that_could_not_be_saved_leaves_no_older_one(site):
    site.set_disk("full")
    for _ in range(3):
        site.sleep(100)
        site.wait(0.5)
    site.stop(killed=True)
    site.set_disk("fine")
    site.start()
    assert site.told() == []


def test_the_report_counts_gaps_and_offline_sensors_once(site, monkeypatch):
    monkeypatch.setattr(archive.time, "time", lambda: site.unix_s)
    hall = site.places[0]
    site.play(hall, walking(TALL_M, "usual"))
    first_s = unix_s_of(site.said[0]["time"])
    hall.trouble = "silent"
    site.wait(10)
    site.sleep(HOUR_S)
    site.wait(10)
    hall.trouble = None
    site.wait(3)
    site.unix_s = first_s + 4 * HOUR_S + 100
    site.wait(11)
    history = archive.Archive(site.config, "Ada", None, None).history()
    (watched,) = history.watched
    assert (watched.monitor_down_s, watched.sensor_offline_s) == pytest.approx((HOUR_S, 21), abs=2)
    page = render("Ada", "", history, None)
    assert "Watched in hall</th><td>75% of the time" in page
    assert "not running for 60 minutes" in page
    site.unix_s += HOUR_S  # and it is not running now
    (watched,) = archive.Archive(site.config, "Ada", None, None).history().watched
    assert watched.monitor_down_s == pytest.approx(2 * HOUR_S, abs=15)


def test_the_report_counts_a_gap_that_is_the_rooms_first_event(site, monkeypatch):
    monkeypatch.setattr(archive.time, "time", lambda: site.unix_s)
    site.sleep(HOUR_S)
    site.wait(1)
    site.unix_s += HOUR_S
    site.wait(11)
    (watched,) = archive.Archive(site.config, "Ada", None, None).history().watched
    assert watched.share == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("came_back", "offline_s"), [(True, 5), (False, HOUR_S + 11)])
def test_an_outage_whose_end_a_restore_has_lost_does_not_last_for_ever(
    site, tmp_path, monkeypatch, came_back, offline_s
):
    monkeypatch.setattr(archive.time, "time", lambda: site.unix_s)
    hall = site.places[0]
    site.play(hall, walking(TALL_M, "usual"))
    hall.trouble = "silent"
    site.wait(6)
    backup.copy_database(site.data_dir / FILE_NAME, tmp_path / "copy")
    hall.trouble = None if came_back else "silent"
    site.wait(5)
    site.stop()
    backup.restore(site.config, tmp_path / "copy")
    site.start()
    site.unix_s += HOUR_S - 11
    site.wait(11)
    (watched,) = archive.Archive(site.config, "Ada", None, None).history().watched
    assert watched.sensor_offline_s == pytest.approx(offline_s, abs=3)


def test_the_daemon_tells_of_a_gap_since_another_boot(tmp_path, broker):
    config = write_config(tmp_path / "d.toml", broker.port, [{"name": "hall", "source": "network"}])
    (data_dir := tmp_path / "d-state").mkdir()
    before = last_watched.Moment(1.7e9, 1e9, "another")
    last_watched.write_last_watched(data_dir, before)
    with Subscriber(broker.port) as carer, gaitstream("run", config):
        cleared = carer.wait("/hall/alert", lambda alert: alert["state"] == "cleared")
    assert cleared["evidence"]["from"] == rfc3339(before.unix_s)
    assert json.loads((data_dir / last_watched.FILE_NAME).read_text())["unix_s"] > before.unix_s


def test_a_phone_hears_once_for_the_whole_site(tmp_path):
    notify = [{"name": "desk", "url": "json://127.0.0.1:1/"}]
    site = Machine(tmp_path, [Place("hall", ["Ada"]), Place("den", ["Cy"])], notify=notify)
    site.sleep(HOUR_S)
    site.wait(30)
    (notification,) = site.site.escalations.queues["desk"]
    assert "Nobody was watched from Fri 15 Jan 08:00 to Fri 15 Jan 09:00" in notification.text
    site.stop()
