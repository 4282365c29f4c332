"""Presence, no activity, up at night and being away, on simulated people."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from gaitstream import Config, Frame
from gaitstream.care.activity.inactivity import InactiveSpell
from gaitstream.events import Alert
from gaitstream.monitor.commands import SetAway
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import Chunk, Joint
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.store.saved_rooms import parse_saved_room
from tests.scenes import LIES, NORMAL, SITS, STANDS, in_a_row, invoke, posed, save, together
from tools.training.corpus import whole_recording

HOUR = 3600
MIDNIGHT = datetime(2027, 1, 4, tzinfo=UTC).timestamp()
WALK = crossing(NORMAL)
VISITOR = crossing(replace(NORMAL, leg_length_m=0.7), body_id="2")
BED = {"name": "bed", "left_m": 2.5, "right_m": 2.5, "near_m": 2.5, "far_m": 3.5}


class Home:
    def __init__(self, room=(), **settings):
        rooms = [{"name": "flat", "source": "network", **dict(room)}]
        self.config = Config(time_zone="UTC", rooms=rooms, **settings)
        self.monitor = RoomMonitor(self.config, room="flat")
        self.now_s = 0.0
        self.alerts = []
        self.push(Frame(0.0))

    def push(self, frame):
        self.now_s = frame.time_s
        self.keep(self.monitor.push(replace(frame, unix_s=MIDNIGHT + frame.time_s)))

    def keep(self, events):
        self.alerts += [event for event in events if isinstance(event, Alert)]

    def until(self, hour):
        while self.now_s < hour * HOUR:
            self.push(Frame(min(self.now_s + 600, hour * HOUR)))

    def play(self, chunk, then_s=12):
        start_s = self.now_s + 0.05
        for frame in chunk.frames():
            self.push(replace(frame, time_s=start_s + frame.time_s))
        for _ in range(then_s):
            self.push(Frame(self.now_s + 1))

    def walks_at(self, *hours, who=WALK):
        for hour in hours:
            self.until(hour)
            self.play(who)

    def usual_days(self, days):
        self.walks_at(*(24 * day + hour for day in days for hour in (7, 10, 13, 16, 19, 22)))

    def restart(self, config=None):
        self.config = config or self.config
        saved = parse_saved_room(self.monitor.snapshot().to_json(), self.config, "flat")
        assert not saved.unreadable
        self.monitor = RoomMonitor(self.config, room="flat")
        self.keep(self.monitor.restore(saved, MIDNIGHT + self.now_s))
        self.push(Frame(self.now_s + 0.1))

    def away(self, *names, until=None):
        for name in names or ["flat"]:
            self.keep(self.monitor.command(SetAway("flat", True, name, until, "Desk"), MIDNIGHT + self.now_s))

    @property
    def state(self):
        away = [
            {"resident": name, **mark.model_dump(mode="json", include={"until", "by", "since"})}
            for name, mark in self.monitor.roster.away.items()
        ]
        return {"presence": self.monitor.presence.displayed.model_dump(), "away": away}

    @property
    def told(self):
        """Each alert with its hour since the first midnight."""
        return [
            (a.severity, round((datetime.fromisoformat(a.time).timestamp() - MIDNIGHT) / HOUR))
            for a in self.alerts
        ]


@pytest.fixture
def settled():
    home = Home()
    home.usual_days(range(8))
    assert home.alerts == []
    return home


def test_in_the_first_week_only_24_hours_are_too_long_and_restarts_keep_the_count():
    home = Home()
    home.walks_at(1)
    for hour in (8, 16, 24.5, 30):
        home.until(hour)
        home.restart()
    home.walks_at(31)
    assert home.told == [("critical", 25), ("info", 31)]
    raised, cleared = home.alerts
    assert raised.kind == "no_activity"
    assert raised.alert_id == cleared.alert_id
    assert raised.message.startswith("Nobody has been seen moving in flat for 24 hours.")
    assert raised.evidence["last_seen"].startswith("2027-01-04T01:00:0")


def test_not_getting_up_is_told_two_hours_late_and_again_after_a_day(settled):
    settled.restart()
    settled.until(9 * 24)
    assert settled.told == [("warning", 8 * 24 + 9), ("critical", 8 * 24 + 22)]
    assert "longer than usual at this time of day" in settled.alerts[0].message


def test_six_hours_are_too_long_by_day_and_not_by_night(settled):
    settled.walks_at(8 * 24 + 7, 8 * 24 + 10)
    settled.until(8 * 24 + 20)
    assert settled.told == [("warning", 8 * 24 + 16)]


def test_one_long_absence_does_not_become_usual_and_two_do(settled):
    settled.walks_at(*(24 * day + hour for day in (8, 9, 10) for hour in (7, 10, 19, 22)))
    assert [hour // 24 for severity, hour in settled.told if severity == "warning"] == [8, 9]


@pytest.mark.parametrize(
    ("day_h", "age_h"), [(19, 0), (21, 1), (23, 3), (3, 7), (6, 9), (8.9, 9), (9.1, 0), (15, 0)]
)
def test_a_night_is_usual_from_two_hours_before_it_to_two_after(day_h, age_h):
    assert InactiveSpell(22 * HOUR, 9 * HOUR, 0, False).age_s(day_h * HOUR) == pytest.approx(age_h * HOUR)


def test_a_ghost_is_no_sign_of_life():
    home = Home()
    home.walks_at(*range(1, 27, 2), who=posed((SITS, 5)))
    assert home.told == [("critical", 24)]


def test_someone_who_only_shifts_in_their_chair_is_seen():
    home = Home()
    home.walks_at(*range(1, 27, 2), who=posed((SITS, 2), (SITS + np.array([0, 0, 0.06]), 2), (SITS, 1)))
    assert home.alerts == []


def test_someone_who_came_in_and_sits_still_is_seen():
    home = Home(activity={"max_quiet_s": 20})
    home.play(posed((STANDS, 1), (SITS, 1), (SITS, 40)))
    assert home.alerts == []
    home.until(1)
    assert home.told == [("critical", 0)]


@pytest.mark.parametrize(
    "more", [{"room": {"residents": []}}, {"activity": {"enabled": False}}], ids=["corridor", "off"]
)
def test_exempt_rooms_raise_nothing_and_an_open_alert_is_closed(more):
    exempt = Home(**more)
    home = Home()
    exempt.until(50)
    home.until(25)
    home.restart(exempt.config)
    assert exempt.alerts == []
    assert home.alerts[-1].evidence == {"closed": "switched_off"}


def test_it_does_not_need_fall_detection():
    home = Home(falls={"enabled": False})
    home.walks_at(20)
    home.until(50)
    assert home.told == [("critical", 44)]


def test_time_without_a_sensor_does_not_count():
    home = Home()
    home.until(10)
    home.monitor.presence.set_offline("flat", True)  # frames arrive, and are of no use
    home.until(20)
    home.monitor.presence.set_offline("flat", False)
    home.monitor.interrupt("flat")  # none arrive
    home.push(Frame(50.0 * HOUR))
    home.until(70)
    assert home.told == [("critical", 64)]


def test_away_until_seen_outlasts_a_visitor_and_a_restart(settled):
    settled.until(8 * 24 + 10)
    settled.away()
    assert settled.alerts[-1].state == "cleared"
    assert settled.alerts[-1].evidence == {"away_by": "Desk"}
    settled.walks_at(9 * 24 + 10, 9 * 24 + 11, who=VISITOR)
    settled.restart()
    settled.until(12 * 24)
    assert len(settled.alerts) == 2
    assert settled.state["away"][0]["by"] == "Desk"
    settled.walks_at(12 * 24 + 10)
    settled.until(12 * 24 + 20)
    assert settled.state["away"] == []
    assert settled.told[2:] == [("warning", 12 * 24 + 16)]


def test_away_until_a_date_ends_with_that_day():
    home = Home()
    home.away(until=date(2027, 1, 6))
    home.walks_at(30)
    home.until(100)
    assert home.told == [("critical", 96)]


def test_a_room_that_is_lived_in_again_ends_any_absence():
    home = Home()
    home.away(until=date(2027, 6, 1))
    home.walks_at(*range(30, 35))
    assert home.state["away"]
    home.walks_at(35)
    assert not home.state["away"]


def test_their_leaving_is_not_their_coming_home():
    home = Home()
    home.play(posed((STANDS, 1), (SITS, 1), (SITS, 3)), then_s=0)
    home.away()
    home.play(WALK)
    assert home.state["away"]
    home.walks_at(5)
    assert not home.state["away"]


def test_while_one_of_two_is_at_home_the_room_is_minded():
    home = Home({"residents": ["Ada", "Bo"]})
    home.away("Ada")
    home.until(25)
    home.away("Bo")
    assert home.told == [("critical", 24), ("info", 25)]


def test_up_at_night_only_in_its_hours_and_once_for_one_stroll():
    home = Home({"up_at_night": "22:30-6"})
    home.walks_at(7, 22, 23, 23.1, 29.9, 30.5)
    assert home.told == [("warning", 23), ("info", 23), ("warning", 30), ("info", 30)]
    assert {alert.kind for alert in home.alerts} == {"up_at_night"}


def test_a_nurse_beside_a_sleeper_is_not_the_resident_up():
    home = Home({"up_at_night": "22:00-06:00", "resting": [BED]})
    sleeper = posed((LIES + np.array([0.6, 0.5, 0]), 5))
    home.play(sleeper, then_s=0)
    assert home.state["presence"] | {"since": 0} == {
        "doing": "in_bed", "since": 0, "people": 1, "place": "bed", "last": None,
    }  # fmt: skip
    home.play(together(sleeper, VISITOR), then_s=0)
    assert home.state["presence"]["people"] == 2
    assert home.alerts == []
    home.walks_at(1)
    assert home.told == [("warning", 1)]


def test_presence_is_steady_and_says_since_when():
    home = Home()
    shown = []
    story = posed(
        (STANDS, 5), (SITS, 1), (SITS, 5), (STANDS, 0.5), (SITS, 0.5), (SITS, 4), (LIES, 6), (LIES, 5)
    )
    for frame in [*story.frames(), *(Frame(28.0 + second) for second in range(12))]:
        home.push(frame)
        if home.state["presence"] not in shown:
            shown.append(home.state["presence"])
    doings = [each["doing"] for each in shown]
    assert doings[:3] + doings[-2:] == ["nobody", "standing", "seated", "on_floor", "nobody"]
    assert doings.count("seated") == 1
    assert shown[2]["since"][17:19] in ("05", "06")
    assert shown[-1]["last"] == "on_floor"
    assert shown[-1]["since"][17:19] == "26"
    home.restart()
    assert home.state["presence"] == shown[-1]


def test_a_crossing_shows_as_walking_and_a_glimpse_not_at_all():
    home = Home()
    home.play(posed((STANDS, 0.4)), then_s=3)
    assert home.state["presence"]["doing"] == "nobody"
    home.walks_at(1)
    assert home.state["presence"]["last"] == "walking"


def test_replay_takes_time_with_no_rows_for_an_empty_room(tmp_path):
    path = save(tmp_path / "two.csv", in_a_row([NORMAL] * 2, pause_s=25 * HOUR))
    events = [json.loads(line) for line in invoke("replay", "--json", path).stdout.splitlines()]
    alerts = [(event["kind"], event["state"]) for event in events if event["type"] == "alert"]
    assert alerts == [("no_activity", "raised"), ("no_activity", "cleared")]


def test_the_alerts_do_not_depend_on_the_chunks():
    frames = list(in_a_row([NORMAL] * 3, pause_s=30 * HOUR).frames())
    whole, single = (RoomMonitor(stream_id="s") for _ in range(2))
    found = [event.to_json() for event in whole.push(Chunk.of(frames))]
    assert found == [event.to_json() for frame in frames for event in single.push(frame)]
    assert sum("no_activity" in line for line in found) == 4


@pytest.mark.parametrize(("jitter_m", "lasts_frames"), [(0.015, 1), (0.04, 1), (0.015, 10)])
def test_a_ghost_that_jitters_is_no_sign_of_life(jitter_m, lasts_frames):
    ghost = posed((SITS, 150))
    noise_m = np.random.default_rng(0).normal(0, jitter_m, ghost.positions_m[::lasts_frames].shape)
    monitor = RoomMonitor(Config(activity={"max_quiet_s": 120}))
    events = monitor.push(replace(ghost, positions_m=ghost.positions_m + noise_m.repeat(lasts_frames, 0)))
    assert [event.kind for event in events] == ["no_activity"]


def test_someone_who_is_found_sitting_and_moves_only_an_arm_is_seen():
    reaching = SITS + np.outer([joint == Joint.WristLeft for joint in Joint], (0, 0.25, 0))
    monitor = RoomMonitor(Config(activity={"max_quiet_s": 30}))
    assert monitor.push(posed(*[(SITS, 20), (reaching, 1), (reaching, 1), (SITS, 1)] * 4)) == []


@pytest.mark.parametrize(("name", "kinds"), [("ghost_on_chair", ["no_activity"]), ("control_sits_still", [])])
def test_reported_cases(data, name, kinds):
    monitor = RoomMonitor(Config(activity={"max_quiet_s": 120}))
    events = monitor.push(whole_recording(data / "room_cases" / f"{name}.csv"))
    assert [event.kind for event in events if isinstance(event, Alert)] == kinds
