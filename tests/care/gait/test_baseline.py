"""Simulated days of walks, straight into a room's rules."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from gaitstream import Config
from gaitstream.care.residents.roster import Roster
from gaitstream.care.walk_rules import WalkRules
from gaitstream.monitor.commands import Acknowledge
from gaitstream.monitor.resident_states import resident_states
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.store.saved_rooms import parse_saved_room
from tests.scenes import LIMP, NORMAL, events_of, in_a_row, walks_of
from tools.evaluation.seen import STAMP

ADA = np.array([0.37, 0.36, 0.26, 0.235, 0.34, 0.143, 0.55, 0.22])
BEN = ADA * 1.09
NURSE = ADA * 0.92
START = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
(HEALTHY,) = walks_of(crossing(NORMAL))
(LIMPING,) = walks_of(crossing(LIMP))


class Home:
    def __init__(self, residents=("Ada",), **settings):
        rooms = [{"name": "hall", "source": "network", "residents": residents}]
        self.config = Config(rooms=rooms, **{"time_zone": "UTC", **settings})
        self.care = WalkRules(Roster(self.config, "hall"))
        self.rng = np.random.default_rng(0)
        self.day = 0
        self.alerts = []
        self.said = []

    def live(self, days, *people, each=10):
        """People are (limbs, speed, share of limping walks)."""
        for _ in range(days):
            form = self.rng.normal(0, 0.02)
            for turn in range(each):
                for limbs_m, speed_m_s, limping in people:
                    self.walk(limbs_m, speed_m_s + form, self.rng.random() < limping, 8 + turn)
            self.day += 1
        return self

    def walk(self, limbs_m, speed_m_s, limping, hour, alone=True, **fields):
        t_s = (24 * self.day + hour) * 3600.0
        speed_m_s += self.rng.normal(0, 0.05)
        label = {"label": LIMPING.label, "affected_side": "left"} if limping else {}
        walk = replace(HEALTHY, t_s=t_s, speed_m_s=speed_m_s, room="hall", **label, **fields)
        walk, changes = self.care.observe(
            walk, (limbs_m + self.rng.normal(0, 0.004, 8)).tolist(), START + t_s, alone
        )
        self.note(walk, changes)

    def note(self, event, changes):
        self.said.append(event.resident)
        header = STAMP | {"id": str(event.t_s)}
        self.alerts += [(self.day, self.care.roster.alerts.apply(change, header)) for change in changes]

    def residents(self):
        return [state.model_dump(mode="json") for state in resident_states(self.care.roster)]

    def story(self):
        return [(alert.kind, alert.state) for _, alert in self.alerts]

    def restart(self, config=None):
        text = SavedRoom(care=self.care.roster.snapshot(0.0)).to_json()
        self.care = WalkRules(Roster(config or self.config, "hall"))
        saved = parse_saved_room(text, self.config, "hall")
        assert saved.unreadable == []
        self.alerts += [(self.day, alert) for alert in self.care.roster.restore(saved.care, lambda: STAMP)]
        return self


def test_a_drop_in_speed_is_raised_once_with_what_how_much_and_since_when_and_clears():
    home = Home().live(40, (ADA, 1.0, 0)).restart().live(1, (ADA, 0.88, 0)).restart().live(20, (ADA, 0.88, 0))
    ((day, alert),) = home.alerts
    assert alert.kind == "decline"
    assert alert.resident == "Ada"
    assert 41 <= day <= 44
    change = alert.evidence["changes"]["speed_m_s"]
    assert change["usual"] == pytest.approx(1.0, abs=0.04)
    assert change["change"] == pytest.approx(-0.12, abs=0.04)
    assert (
        f"Ada's walking in hall has changed since 2026-04-10: speed has fallen from {change['usual']:.2f}"
        in alert.message
    )
    assert home.live(10, (ADA, 1.0, 0)).story() == [("decline", "raised"), ("decline", "cleared")]


def test_a_slow_slide_is_not_learnt_as_usual_and_is_said_again_as_it_goes_on():
    home = Home().live(14, (ADA, 1.0, 0))
    for day in range(120):
        home.live(1, (ADA, 1.0 - 0.002 * day, 0))
    assert home.story() == [("decline", "raised")] * 2
    assert len({alert.alert_id for _, alert in home.alerts}) == 1
    assert home.alerts[0][0] < 14 + 50


def test_one_bad_day_a_better_pace_and_days_away_raise_nothing():
    home = Home().live(20, (ADA, 1.0, 0)).live(1, (ADA, 0.4, 0)).live(10, (ADA, 1.0, 0))
    assert home.live(10, (ADA, 0.5, 0), each=1).live(20).live(30, (ADA, 1.2, 0)).alerts == []


def test_accepting_makes_the_new_pace_usual_and_a_further_drop_is_raised():
    home = Home().live(15, (ADA, 1.0, 0)).live(6, (ADA, 0.8, 0))
    for change in home.care.accept(home.alerts[0][1], "GP"):
        home.alerts.append((home.day, home.care.roster.alerts.apply(change, STAMP)))
    assert home.live(30, (ADA, 0.8, 0)).story() == [("decline", "raised"), ("decline", "cleared")]
    assert home.residents()[0]["usual"]["speed_m_s"] == pytest.approx(0.8, abs=0.03)
    assert home.live(5, (ADA, 0.65, 0)).story()[2:] == [("decline", "raised")]


def test_someone_who_has_always_limped_does_not_alert_daily_but_another_limp_does():
    home = Home().live(2, (ADA, 0.7, 0.5))
    early = len(home.alerts)
    home.live(60, (ADA, 0.7, 0.5))
    assert ("abnormal_gait", "raised") in home.story()[:early]
    assert home.story()[early:] in ([], [("abnormal_gait", "cleared")])
    assert home.care.roster.alerts.latest_events() == []
    other_leg = replace(LIMPING, affected_side="right", t_s=home.day * 86_400.0)
    changes = [change for _ in range(3) for change in home.care.observe(other_leg, ADA.tolist(), None)[1]]
    assert [(change.kind, change.resident) for change in changes] == [("abnormal_gait", "Ada")]


def test_a_new_limp_alerts_although_the_limbs_look_different_and_a_nurse_walks_between():
    home = Home().live(15, (ADA, 1.0, 0)).live(1, (ADA * 1.04, 0.6, 1), (NURSE, 1.3, 0), (NURSE, 1.3, 0))
    assert home.live(1, (NURSE, 1.3, 0)).story() == [("abnormal_gait", "raised")]


def test_a_busy_nurse_never_enters_the_baseline():
    home = Home()
    for _ in range(4):
        home.live(5, (NURSE, 1.4, 0), (NURSE, 1.4, 0), (ADA, 0.8, 0)).live(2, (ADA, 0.8, 0))
    assert home.residents()[0]["usual"]["speed_m_s"] == pytest.approx(0.8, abs=0.03)
    home.said.clear()
    assert home.live(10, (NURSE, 0.5, 0), (ADA, 0.8, 0)).alerts == []
    assert set(home.said[::2]) == {None}
    assert home.said[1::2].count("Ada") > 95


def test_two_residents_are_kept_apart_and_someone_between_them_is_nobody():
    home = Home(("Ben", "Ada")).live(16, (ADA, 0.8, 0), (BEN, 1.1, 0)).restart()
    home.live(1, (ADA, 0.8, 0), (BEN, 1.1, 1)).live(5, (ADA, 0.65, 0), (BEN, 1.1, 1))
    raised = {(alert.kind, alert.resident) for _, alert in home.alerts}
    assert raised == {("abnormal_gait", "Ben"), ("decline", "Ada"), ("decline", "Ben")}
    assert {alert.state for _, alert in home.alerts} == {"raised"}
    home.walk((ADA + BEN) / 2, 1.0, False, 9)
    assert home.said[-1] is None


def test_a_new_name_in_the_configuration_inherits_nothing():
    home = Home().live(15, (ADA, 1.0, 0)).live(5, (ADA, 0.7, 1)).restart(Home(("Ben",)).config)
    assert home.care.roster.alerts.latest_events() == []
    assert home.residents()[0]["status"] == "unknown"


def test_days_are_the_sites():
    home = Home(time_zone="Pacific/Auckland").live(1, (ADA, 1.0, 0))  # 08:00 to 17:00 UTC is 21:00 to 06:00
    (day_update,) = home.care.log.take_day_updates()
    assert [(day.date, day.walks) for day in day_update.days] == [("2026-03-01", 3), ("2026-03-02", 7)]
    with pytest.raises(ValueError, match="did you mean Europe/Berlin"):
        Config(time_zone="europe/berlim")


def test_from_frames_to_a_decline_with_a_visitor_in_between():
    slower = replace(NORMAL, stride_time_s=1.35)
    visitor = replace(NORMAL, leg_length_m=0.88)
    walkers = ([NORMAL] * 4 + [visitor]) * 4 + ([slower] * 4 + [visitor]) * 4
    events = events_of(
        in_a_row(walkers, pause_s=86_400 / 5), Config(baseline={"learning_days": 3}), room="hall"
    )
    residents = [event.resident for event in events if event.type == "walk"]
    assert residents[10:] == ["hall", "hall", "hall", "hall", None] * 6
    (alert,) = (event for event in events if event.type == "alert")
    assert "Walking in hall has changed since day 5: speed has fallen from 1.09 to 0.89 m/s" in alert.message


def test_a_limp_that_is_accepted_raises_nothing_more():
    monitor = RoomMonitor(Config())
    raised = (monitor.push(in_a_row([LIMP] * 3)) + monitor.finish())[-1]
    (cleared,) = monitor.command(Acknowledge("room", raised.alert_id, "GP", accept=True), 0.0)
    assert cleared.state == "cleared"
    assert cleared.evidence == {"accepted_by": "GP"}
    assert "alert" not in {event.type for event in monitor.push(in_a_row([LIMP] * 6))}


def test_a_brisk_nurse_of_the_same_build_neither_hides_a_decline_nor_makes_one():
    home = Home().live(20, (ADA, 0.8, 0), (ADA, 0.8, 0), (ADA, 1.2, 0))
    assert home.residents()[0]["usual"]["speed_m_s"] == pytest.approx(0.8, abs=0.03)
    assert home.live(10, (ADA, 0.8, 0)).alerts == []  # her holiday
    assert home.live(7, (ADA, 0.68, 0), (ADA, 0.68, 0), (ADA, 1.2, 0)).story() == [("decline", "raised")]


def test_on_the_first_day_only_the_person_who_limped_can_clear_the_alert():
    home = Home().live(1, (ADA, 0.6, 1), each=3).live(1, (NURSE, 1.3, 0), each=15)
    for hour in range(8):
        home.walk(ADA, 1.3, False, hour, alone=False)
    assert home.story() == [("abnormal_gait", "raised")]
    assert home.live(1, (ADA, 0.8, 0)).story()[1:] == [("abnormal_gait", "cleared")]


def test_the_resident_is_who_is_there_alone_and_at_night_though_a_nurse_walks_more_every_day():
    home = Home()
    for home.day in range(15):
        for hour in (3, 7, 12, 18, 22):
            home.walk(ADA, 0.8, False, hour)
        for turn in range(14):
            home.walk(NURSE, 1.3, False, 23 - 0.1 * (15 - turn), alone=False)
    assert home.residents()[0]["usual"]["speed_m_s"] == pytest.approx(0.8, abs=0.04)


def test_a_limp_that_changes_the_limbs_is_still_the_residents_if_they_are_alone():
    home = Home().live(3, (ADA, 1.0, 0))
    for alone in (True, False):
        home.walk(ADA * 1.028, 0.6, True, 9, alone)
    assert home.said[-2:] == ["Ada", None]


def test_only_reliable_walks_feed_the_days_and_they_need_no_verdict():
    home = Home().live(1, (ADA, 1.0, 0))
    for _ in range(10):
        home.walk(ADA, 0.2, False, 9, reliable=False)
        home.walk(ADA, 0.8, False, 9, label="uncertain")
    today = home.care.log.take_day_updates()[0].days[-1]
    assert today.count("speed_m_s") == 10
    assert today.mean("speed_m_s") == pytest.approx(0.8, abs=0.05)
    assert today.kinds == {"normal": 10}
