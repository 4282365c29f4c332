"""Made-up days with deviations, turns and rises, straight into a room's rules."""

import json
import math

import numpy as np
import pytest

from gaitstream.care.gait.daily_summary import MEASURES, DailySummary
from gaitstream.events import Movement
from gaitstream.store.saved_rooms import parse_saved_room
from tests.care.gait.test_baseline import ADA, BEN, NURSE, START, Home
from tests.promises.folders import Folder
from tools.evaluation.seen import STAMP

PARTS = {"pace": 1.0, "rhythm": 1.0, "asymmetry": 1.0, "posture": math.nan, "curves": 1.0}


def movement(kind, duration_s, t_s=0.0, track=None, **fields):
    header = STAMP | {"room": "hall", "t_s": t_s, "track": track}
    return Movement(
        **header,
        resident=None,
        kind=kind,
        start_s=t_s - duration_s,
        end_s=t_s,
        duration_s=duration_s,
        **fields,
    )


class Flat(Home):
    def __init__(self, residents=("Ada",)):
        super().__init__(residents, baseline={"learning_days": 5})

    def move(self, limbs_m, time_s, hour, kind="sit_to_stand", alone=True, **fields):
        t_s = (24 * self.day + hour) * 3600.0
        made = movement(kind, time_s * self.rng.lognormal(0, 0.1), t_s, **fields)
        limbs_m = (limbs_m + self.rng.normal(0, 0.004, 8)).tolist() if len(limbs_m) else []
        self.note(*self.care.observe_movement(made, limbs_m, START + t_s, alone))
        return self.said[-1]

    def spend(self, days, rise_s=2.0, speed_m_s=1.0, nurse=None, build=ADA, walks=4, **parts):
        """Each day has six rises. `parts` are added to the deviation's, and half of each to the whole."""
        for _ in range(days):
            for hour in range(6):
                if rise_s:
                    self.move(build - 0.012, rise_s, 8 + 2 * hour)
                if hour < walks:
                    noise = self.rng.normal(0, 0.2)
                    deviations = {name: usual + parts.get(name, 0) + noise for name, usual in PARTS.items()}
                    whole = 1 + sum(parts.values()) / 2 + noise
                    self.walk(build, speed_m_s, False, 8.5 + 2 * hour, deviation=whole, deviations=deviations)
                if nurse is not None and hour % 2:
                    self.move(nurse - 0.012, 1.0, 9 + 2 * hour, alone=False)
            self.day += 1
        return self

    @property
    def usual(self):
        return self.residents()[0]["usual"]

    def messages(self):
        return [alert.message for _, alert in self.alerts]


def test_a_gait_that_worsens_at_the_same_speed_is_raised_once_and_names_the_part():
    flat = Flat().spend(8).restart().spend(12, asymmetry=2.4)
    ((day, alert),) = flat.alerts
    assert day <= 8 + 4
    assert alert.message.startswith(
        "Ada's walking in hall has changed since 2026-03-09: the two legs move less"
    )
    assert alert.evidence["changes"]["deviation_asymmetry"]["change"] == pytest.approx(2.4, abs=0.3)
    assert "speed_m_s" not in alert.evidence["changes"]
    assert flat.spend(12).messages()[1:] == ["Ada's walking in hall is back to what is usual."]


def test_a_change_that_is_spread_over_the_parts_names_the_largest():
    ((_, alert),) = Flat().spend(8).spend(10, rhythm=0.6, asymmetry=0.6, curves=0.9, pace=0.6).alerts
    assert list(alert.evidence["changes"]) == ["deviation_curves", "deviation"]
    assert "deviation from healthy walking has risen from 1.0 to 2." in alert.message


def test_the_deviation_does_not_repeat_a_drop_in_speed():
    flat = Flat().spend(8).spend(15, speed_m_s=0.8, pace=3.0)
    assert [list(alert.evidence["changes"]) for _, alert in flat.alerts] == [["speed_m_s"]]
    assert flat.spend(15).story() == [("decline", "raised"), ("decline", "cleared")]


def test_one_bad_day_of_any_measure_raises_nothing():
    assert Flat().spend(8).spend(1, rise_s=6.0, curves=8.0).spend(10).alerts == []


def test_someone_who_never_walks_in_view_gets_days_a_baseline_and_a_decline():
    flat = Flat().spend(3, walks=0, nurse=NURSE).restart()
    assert flat.residents()[0]["days_learnt"] == 2
    assert flat.spend(4, walks=0, nurse=NURSE).usual == {"rise_time_s": pytest.approx(2.0, abs=0.1)}
    assert flat.residents()[0]["status"] == "learnt"
    assert {(day["walks"], day["rises"]) for day in flat.residents()[0]["days"]} == {(0, 6)}
    (message,) = flat.spend(10, rise_s=3.0, walks=0, nurse=NURSE).messages()
    assert message.startswith(
        "Ada's mobility in hall has changed since 2026-03-08: rising from a seat takes 3."
    )


@pytest.mark.parametrize(
    ("nurse", "days_before"), [(BEN, 0), (ADA, 1)], ids=["another build", "the same build"]
)
def test_a_nurse_who_walks_is_not_taken_for_the_resident_who_only_rises(nurse, days_before):
    flat = Flat().spend(days_before, walks=0)
    for _ in range(8):
        for hour in (6.0, 6.2, 6.4, 6.6):
            flat.walk(nurse, 1.4, False, hour, alone=False)
        flat.spend(1, walks=0)
    assert list(flat.usual) == ["rise_time_s"]
    assert flat.said[-10:] == [None] * 4 + ["Ada"] * 6


def test_walks_that_come_later_or_seldom_are_learnt_too():
    flat = Flat().spend(7, walks=0)
    for _ in range(5):
        flat.spend(1).spend(9, walks=0)
    assert flat.usual["speed_m_s"] == pytest.approx(1.0, abs=0.04)
    assert len(flat.care.roster.identifier.profiles) == 1
    assert len(flat.care.roster.identifier.profiles[0].baseline.days) == 31


@pytest.mark.parametrize("nurse", [NURSE, ADA], ids=["another build", "the same build"])
def test_a_nurses_brisk_rises_neither_enter_the_baseline_nor_hide_a_decline(nurse):
    flat = Flat().spend(8, nurse=nurse)
    assert flat.usual["rise_time_s"] == pytest.approx(2.0, abs=0.1)
    assert flat.spend(8).alerts == []  # her holiday
    assert flat.spend(6, rise_s=3.0, nurse=nurse).story() == [("decline", "raised")]


def test_a_slow_visitor_makes_no_decline():
    flat = Flat().spend(7)
    for _ in range(10):
        assert {flat.move(BEN, 4.0, 7 + minute / 60, alone=False) for minute in range(6)} == {None}
        flat.spend(1)
    assert flat.alerts == []


def test_a_movement_is_theirs_who_has_just_walked_on_its_track():
    flat = Flat(("Ben", "Ada"))
    flat.live(7, (ADA, 0.8, 0), (BEN, 1.1, 0), each=4)
    between = (ADA + BEN) / 2
    for limbs_m, name in ((ADA, "Ada"), (BEN, "Ben"), (NURSE * 0.98, None)):
        flat.walk(limbs_m, 0.8, False, 9, track="7")
        assert flat.move(between if name else ADA, 2.0, 9.001, "turn", track="7", angle_deg=180.0) == name
        assert flat.move([], 2.0, 9.002, "stand_to_sit", track="7") == name
    flat.walk(ADA, 0.8, False, 10, track="7")
    assert flat.move(between, 2.0, 10.001, track="8") is None
    assert flat.move(between, 2.0, 10.1, track="7") is None


@pytest.mark.parametrize("first", ["walk", "rise"])
def test_rises_that_look_like_someone_elses_do_not_take_the_name_from_the_walks(first):
    flat = Flat()
    if first == "walk":
        flat.walk(ADA, 1.0, False, 6, alone=False)
    for flat.day in range(7):
        for hour in range(7, 22):
            flat.move(ADA - 0.035, 2.0, hour, track="1")
            if hour % 4 == 0:
                flat.walk(ADA, 1.0, False, hour + 0.002, track="1")
    assert flat.usual["speed_m_s"] == pytest.approx(1.0, abs=0.05)
    assert flat.usual["rise_time_s"] == pytest.approx(2.0, abs=0.1)


def test_two_residents_who_are_never_alone_are_both_learnt():
    flat = Flat(("Ben", "Ada"))
    flat.rng = np.random.default_rng(1)  # with 0, her first walks are so unlike that they make two profiles
    for flat.day in range(8):
        for hour in range(8, 14):
            for limbs_m, time_s, speed_m_s in ((ADA, 2.4, 0.7), (BEN, 1.5, 1.1)):
                flat.move(limbs_m - 0.008, time_s, hour, alone=False)
                flat.walk(limbs_m, speed_m_s, False, hour + 0.5, alone=False)
    ben, ada = (resident["usual"] for resident in flat.residents())
    assert [ada["speed_m_s"], ben["speed_m_s"]] == pytest.approx([0.7, 1.1], abs=0.05)
    assert [ada["rise_time_s"], ben["rise_time_s"]] == pytest.approx([2.4, 1.5], abs=0.1)


def test_a_corridor_and_a_broken_duration_give_no_day():
    assert Flat(()).spend(2).care.log.take_day_updates() == []
    flat = Flat().spend(2)
    assert [flat.move(ADA, time_s, 9) for time_s in (0.0, -1.0, math.nan, math.inf)] == [None] * 4


def test_turns_of_any_angle_are_scaled_to_half_a_turn():
    day = DailySummary("")
    for angle_deg, time_s, steps in ((180, 2.0, 4), (-45, 1.0, 2), (360, 2.83, None)):
        day.add(movement("turn", time_s, angle_deg=angle_deg, steps=steps))
    assert day.to_dict()["turns"] == 3
    assert day.mean("turn_time_s") == pytest.approx(2.0, abs=0.01)
    assert day.mean("turn_steps") == 4


def test_accepting_learns_every_measure_again():
    flat = Flat().spend(7).spend(5, rise_s=3.0, curves=3.0)
    for change in flat.care.accept(flat.alerts[-1][1], "GP"):
        flat.care.roster.alerts.apply(change, STAMP)
    raised = len(flat.alerts)
    assert flat.usual == {}
    usual = flat.restart().spend(2, rise_s=3.0, curves=3.0).spend(10, rise_s=3.0, curves=3.0).usual
    assert usual["rise_time_s"] == pytest.approx(3.0, abs=0.15)
    assert usual["deviation"] == pytest.approx(2.5, abs=0.15)
    assert usual["speed_m_s"] == pytest.approx(1.0, abs=0.04)
    assert len(flat.alerts) == raised


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_released_baseline_learns_the_new_measures_while_its_own_are_watched(version, tmp_path):
    flat = Flat()
    saved = parse_saved_room(json.dumps(Folder(tmp_path, version).old.rooms["flat"]), flat.config, "hall")

    flat.care.roster.restore(saved.care, lambda: STAMP)
    (profile,) = flat.care.roster.identifier.profiles
    build = ADA * 0 + profile.limbs_m
    old = flat.usual
    flat.day = 400
    assert not old.keys() & MEASURES[5:]
    flat.spend(3, speed_m_s=old["speed_m_s"] - 0.45, build=build, walks=6)
    assert flat.story()[0] == ("decline", "raised")  # worse again
    assert flat.usual == old
    new = flat.restart().spend(4, speed_m_s=old["speed_m_s"] - 0.45, build=build, walks=6).usual
    assert old.items() < new.items()
    assert new["deviation"] == pytest.approx(1.0, abs=0.15)
    assert new["rise_time_s"] == pytest.approx(2.0, abs=0.1)
