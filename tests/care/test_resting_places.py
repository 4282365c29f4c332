"""A resting place's height, and noticing that it is no longer where it was marked."""

import numpy as np
import pytest

from gaitstream import load_config
from gaitstream.config.analysis import RestingPlace
from tests.care.falls.lives import placed
from tests.care.falls.test_room_model import Room, level
from tests.scenes import LIES, SITS, STANDS, events_of
from tools.evaluation.fall_situations import phases
from tools.evaluation.room_situations import knocked
from tools.training.corpus import whole_recording

UP = np.array((0.0, 1.0, 0.0))
BED = RestingPlace(name="bed", left_m=0.45, right_m=0.45, near_m=2.0, far_m=4.0)
ON_FLOOR = placed(LIES, 0, 3, 90)
IN_BED = ON_FLOOR + 0.5 * UP
BESIDE = placed(STANDS, 0.9, 3)
NIGHT = level((BESIDE, 2), (IN_BED, 5), (IN_BED, 15))
FALL = level((BESIDE, 2), (ON_FLOOR, 0.8), (ON_FLOOR, 5))


@pytest.fixture
def slept_in():
    room = Room([BED])
    assert room.play(NIGHT, 30.0) == []
    assert room.monitor.not_ready_cause() is None
    return room


def test_the_floor_inside_a_bed_is_the_floor_also_after_a_restart(slept_in):
    slept_in.restart()
    assert phases(slept_in.play(FALL)) == ["fell"]
    assert slept_in.monitor.presence.displayed.doing == "on_floor"
    assert "'bed' is not where it was marked" in slept_in.monitor.not_ready_cause()


def test_a_long_lie_there_does_not_become_the_beds_height(slept_in):
    slept_in.play(FALL, level((ON_FLOOR, 120)), 900.0)
    assert phases(slept_in.play(level((ON_FLOOR, 22)))) == ["on_floor"]


def test_throwing_oneself_on_it_is_no_fall(slept_in):
    assert slept_in.play(level((BESIDE, 2), (IN_BED - 0.1 * UP, 0.6), (IN_BED - 0.1 * UP, 25))) == []


def test_a_height_that_is_given_holds_from_the_start():
    assert Room([BED]).play(FALL) == []
    assert phases(Room([BED.model_copy(update={"height_m": 0.5})]).play(FALL)) == ["fell"]


def test_a_sofa_that_is_only_sat_on_gets_its_height():
    room = Room([BED])
    sitting_m = placed(SITS, 0, 3)
    assert phases(room.play(level((BESIDE, 2), (sitting_m, 2), (sitting_m, 10)), 30.0, FALL)) == ["fell"]


def test_a_bed_that_was_replaced_by_a_mattress_takes_one_false_alarm(slept_in):
    night = level((BESIDE, 2), (ON_FLOOR, 9), (ON_FLOOR, 25))
    (alert,) = slept_in.play(night)
    slept_in.say(alert, "false_alarm")
    assert slept_in.play(level((ON_FLOOR, 20)), 60.0, night) == []
    assert slept_in.monitor.not_ready_cause() is None


@pytest.mark.parametrize("gap_s", [0.0, 3.0])
@pytest.mark.parametrize("angle_deg", [-6, 10, 20])
def test_a_knock_while_someone_is_in_bed(angle_deg, gap_s):
    room = Room([BED])
    gap = [gap_s] if gap_s else []
    assert room.play(NIGHT, *gap, knocked(level((IN_BED, 3)), UP, angle_deg)) == []
    room.restart()
    assert "room" in room.monitor.moves
    assert "its resting places need checking" in room.monitor.not_ready_cause()


@pytest.mark.parametrize(
    "later",
    [
        level((BESIDE, 2), (IN_BED, 5), (IN_BED, 25)),
        level((placed(STANDS, -0.5, 4), 4), (placed(STANDS, -0.5, 2), 3)),
    ],
    ids=["going to bed", "walking past it"],
)
def test_a_knock_in_an_empty_room_shows_in_what_people_do_next(slept_in, later):
    assert slept_in.play(later, 30.0) == []
    assert slept_in.monitor.not_ready_cause() is None
    assert slept_in.play(knocked(later, UP, 11)) == []
    assert "need checking" in slept_in.monitor.not_ready_cause()


def test_a_place_is_right_again_once_it_is_drawn_anew_and_keeps_its_height(slept_in):
    slept_in.play(FALL)
    moved = Room([BED.model_copy(update={"left_m": 0.6})])
    moved.monitor.resting.restore(slept_in.monitor.resting.snapshot())
    assert moved.monitor.resting.not_ready_cause is None
    assert phases(moved.play(FALL)) == ["fell"]


def test_or_has_been_rested_in_for_long(slept_in, monkeypatch):
    monkeypatch.setattr("gaitstream.care.resting_places.CONFIRMING_S", 20.0)
    slept_in.play(FALL, 30.0, NIGHT)
    assert slept_in.monitor.not_ready_cause()
    slept_in.play(level((IN_BED, 10)))
    assert slept_in.monitor.not_ready_cause() is None


def test_reported_case(data):
    path = data / "room_cases/floor_beside_bed.csv"
    events = events_of(whole_recording(path), load_config(path.with_suffix(".toml")), room="replay")
    (alert,) = (event for event in events if event.type == "alert")
    assert (alert.evidence["phase"], alert.t_s) == ("fell", pytest.approx(76.5, abs=1))
