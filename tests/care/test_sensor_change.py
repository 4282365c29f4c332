"""Residents and their baselines on a camera, and when a room's sensor is changed."""

import json
from dataclasses import replace

import pytest

from gaitstream import Config
from gaitstream.care.residents.measuring import Measuring
from gaitstream.care.residents.resident import AwayMark
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.store.saved_rooms import parse_saved_room
from tests.care.gait.test_baseline import ADA, BEN, HEALTHY, START, Home
from tests.promises.folders import Folder
from tests.scenes import NORMAL, invoke
from tools.evaluation.seen import STAMP
from tools.reliability.harness import write_config
from tools.reliability.simulated_site import Place, SimulatedSite, walking

KINECT = Measuring(False, "kinect2")
CAMERA = Measuring(True, "camera None None")


class Refitted(Home):
    """A home whose sensor can be changed."""

    def __init__(self, measuring, residents=("Ada",)):
        super().__init__(residents, baseline={"learning_days": 4})
        self.measuring = measuring

    def walk(self, limbs_m, speed_m_s, limping, hour, alone=True):
        t_s = (24 * self.day + hour) * 3600.0
        from_camera = self.measuring.from_camera
        self.note(
            replace(HEALTHY, t_s=t_s),
            self.care.measure_with(self.measuring, t_s, START + t_s, not from_camera),
        )
        fields = {}
        if from_camera:
            limbs_m = BEN + self.rng.normal(0, 0.04, 8)
            fields = {"label": "uncertain", "reason": "from_camera"}
        super().walk(limbs_m, speed_m_s, limping, hour, alone, **fields)

    def change_to(self, measuring):
        self.restart()
        self.measuring = measuring
        return self


def test_a_cameras_only_resident_gets_a_baseline_and_a_decline():
    home = Refitted(CAMERA).live(6, (ADA, 1.0, 0)).change_to(CAMERA)
    (ada,) = home.residents()
    assert ada["status"] == "learnt"
    assert ada["usual"]["speed_m_s"] == pytest.approx(1.0, abs=0.04)
    assert not home.care.roster.recognises("Ada")
    assert home.live(5, (ADA, 0.75, 0)).story() == [("decline", "raised")]


def test_a_camera_names_nobody_in_company_far_too_brisk_or_while_the_resident_is_away():
    home = Refitted(CAMERA).live(3, (ADA, 0.7, 0))
    home.walk(ADA, 0.7, False, 8)
    home.walk(ADA, 0.7, False, 9, alone=False)
    home.walk(ADA, 1.3, False, 10)
    home.care.roster.set_away("Ada", AwayMark(until=None, by=None, since=None))
    home.walk(ADA, 0.7, False, 11)
    assert home.said[-7::2] == ["Ada", None, None, None]


def test_a_camera_does_not_guess_between_two_residents():
    home = Refitted(CAMERA, ("Ben", "Ada")).live(6, (ADA, 0.7, 0), (BEN, 1.0, 0))
    assert set(home.said) == {None}


@pytest.mark.parametrize(
    ("before", "after", "kind"),
    [
        (KINECT, CAMERA, "to_camera"),
        (Measuring(), Measuring(True), "to_camera"),
        (CAMERA, KINECT, "to_depth_sensor"),
        (KINECT, Measuring(False, "azure"), "setup"),
        (CAMERA, Measuring(True, "camera None 1.5"), "setup"),
    ],
)
def test_another_sensor_starts_a_new_baseline_instead_of_a_decline(before, after, kind):
    home = Refitted(before).live(6, (ADA, 1.0, 0))
    (earlier,) = home.residents()
    home.change_to(after).live(2, (ADA * 0.93, 0.8, 0)).change_to(after).live(6, (ADA * 0.93, 0.8, 0))
    (ada,) = home.residents()
    assert home.alerts == []
    assert ada["id"] == earlier["id"]
    assert ada["usual"]["speed_m_s"] == pytest.approx(0.8, abs=0.04)
    assert ada["sensor_change"] == {"date": "2026-03-07", "kind": kind}


def test_the_same_sensor_behind_a_sender_keeps_the_baseline_and_is_still_remembered():
    home = Refitted(Measuring()).live(6, (ADA, 1.0, 0))
    for measuring in (KINECT, Measuring()):
        assert home.change_to(measuring).live(1, (ADA, 1.0, 0)).residents()[0]["status"] == "learnt"
    home.change_to(Measuring(False, "azure")).live(1, (ADA, 1.0, 0))
    assert home.residents()[0]["status"] == "learning"


def test_days_are_kept_also_if_the_name_was_in_doubt_when_the_sensor_changed():
    home = Refitted(KINECT).live(1, (ADA, 1.0, 0))
    home.care.log.take_day_updates()
    home.care.roster.identifier.profiles[0].resident = None  # as while a visitor rivals them
    home.change_to(CAMERA).live(1, (ADA, 1.0, 0))
    (update,) = home.care.log.take_day_updates()
    assert not update.discarded_profiles


def test_alerts_that_a_camera_could_never_clear_are_closed_and_say_why():
    home = Refitted(KINECT).live(6, (ADA, 1.0, 0)).live(4, (ADA, 0.7, 1))
    assert {alert.kind for alert in home.care.roster.alerts.latest_events()} == {"abnormal_gait", "decline"}
    home.change_to(CAMERA).live(1, (ADA, 0.7, 0))
    assert home.care.roster.alerts.latest_events() == []
    assert [alert.evidence for _, alert in home.alerts[-2:]] == [{"closed": "sensor_changed"}] * 2


@pytest.mark.parametrize(("source", "kinds"), [("kinect2", []), ("network", []), ("azure", ["setup"])])
def test_the_configured_source_is_what_a_monitor_compares(source, kinds):
    home = Refitted(KINECT).live(1, (ADA, 1.0, 0))
    monitor = RoomMonitor(Config(rooms=[{"name": "hall", "source": source, "residents": ["Ada"]}]), "hall")
    monitor.roster.restore(home.care.roster.snapshot(0.0), dict)
    monitor.push(crossing(NORMAL))
    monitor.finish()
    assert [change.kind for change in monitor.roster.by_name["Ada"].sensor_changes] == kinds


@pytest.mark.parametrize("version", [2, 4])
def test_a_released_baseline_was_a_depth_sensors(version, tmp_path):
    home = Refitted(KINECT)
    saved = parse_saved_room(json.dumps(Folder(tmp_path, version).old.rooms["flat"]), home.config, "hall")
    home.care.roster.restore(saved.care, lambda: STAMP)
    assert home.care.measure_with(KINECT, 0.0, START, True) == []
    assert home.residents()[0]["status"] == "learnt"
    (closed,) = home.care.measure_with(CAMERA, 0.0, START, False)
    assert (closed.kind, closed.state) == ("decline", "cleared")
    assert home.residents()[0]["usual"] == {}


def test_a_site_keeps_the_days_from_before_a_camera_and_reports_the_change(tmp_path):
    hall = Place("hall", ["Ada"])
    site = SimulatedSite(tmp_path, [hall])
    site.live_a_day(hall, [0.8], walks=6)
    site.stop()
    site.unix_s += 86_400
    site.start()
    site.play(hall, [replace(frame, from_camera=True) for frame in walking(0.9, "slow")] * 6)
    assert site.states["hall"]["residents"][0]["sensor_change"]["kind"] == "to_camera"
    site.stop()
    rooms = [{"name": "hall", "source": "network", "residents": ["Ada"]}]
    config = write_config(tmp_path / "site.toml", 1, rooms, time_zone="UTC", data_dir=str(site.data_dir))
    assert len(invoke("export", "--config", config, "--rows", "days").stdout.splitlines()) == 3
    invoke("report", "--config", config, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a camera took the place of the depth sensor, so learning what is usual began again" in page
    assert "2 of the walks were seen by a camera" in page
