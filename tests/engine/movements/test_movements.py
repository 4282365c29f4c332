"""Turns, rises and sittings down, of a simulated person and in real recordings."""

import json

import numpy as np
import pytest

from gaitstream import Chunk, Config, Monitor, Movement
from gaitstream.config.analysis import FallSettings
from gaitstream.engine.kinematics.limb_lengths import limb_lengths_m
from gaitstream.engine.outputs import MeasuredMovement
from gaitstream.replay.multi_sensor import push_in_time_order
from gaitstream.skeleton import Joint
from tests import actor
from tests.actor import SEATED, STANDING, Actor, up_and_go
from tests.fusion.test_fusion import BACK, ROOMS
from tests.scenes import LIMP, events_of, fall, invoke, long_walk, run_engine, save, strides_of, together
from tools.papers.sensor_pairs import moved
from tools.training.corpus import whole_recording

BRISK = up_and_go()
FRAIL = up_and_go(frail=True)
WITH_EVENTS = Config(movements={"events": True})


def movements_of(chunk, **options):
    outputs = run_engine(chunk, falls=FallSettings(), **options)[1]
    return [output for output in outputs if isinstance(output, MeasuredMovement)]


def assert_as_done(found, done):
    assert [each.kind for each in found] == [kind for kind, *_ in done]
    assert np.array([(each.start_s, each.end_s) for each in found]) == pytest.approx(
        np.array([times_s for _, *times_s in done]), abs=0.6
    )


@pytest.mark.parametrize("person", [BRISK, FRAIL], ids=["brisk", "frail"])
@pytest.mark.parametrize(
    "sensor",
    [
        {"rate_hz": 10},
        {"rate_hz": 120},
        {"back_as_front": True},
        {"tilt_deg": 30, "height_m": 2.3, "reports_floor": False},
        {"path_deg": 90, "start_m": 3},
        {"noise_m": 0.015},
    ],
    ids=str,
)
def test_each_movement_is_timed(person, sensor):
    found = movements_of(person.film(**sensor))
    assert_as_done(found, person.done)
    assert [each.angle_deg for each in found] == [None, *[pytest.approx(180, abs=15)] * 2, None]


@pytest.mark.parametrize(
    ("degrees", "seconds", "steps", "back_as_front"),
    [(180, 6, 8, False), (-180, 6, 8, True), (90, 3, 4, False), (360, 8, 12, False)],
)
def test_a_turn_on_the_spot_has_its_angle_and_steps(degrees, seconds, steps, back_as_front):
    person = Actor().wait(3).turn(degrees, seconds, steps).wait(3)
    [turn] = movements_of(person.film(back_as_front=back_as_front))
    assert_as_done([turn], person.done)
    assert turn.angle_deg == pytest.approx(abs(degrees), abs=10)
    assert turn.steps == pytest.approx(steps, abs=1)


def test_standing_before_and_after_is_no_part_of_a_turn():
    person = Actor().walk(2, 0.5).wait(4).turn(180, 3).wait(4).walk(2, 0.5)
    assert_as_done(movements_of(person.film(back_as_front=True)), person.done)


def test_lying_down_and_sitting_up_are_no_part_of_a_transfer():
    person = Actor().wait(1).sit().wait(1).bend(2, actor.LYING).wait(8).bend(2, SEATED).wait(1).rise().wait(1)
    assert_as_done(movements_of(person.film()), person.done)


def test_a_rise_is_found_after_long_sitting_with_no_floor_and_with_the_feet_hidden():
    person = Actor(SEATED).wait(30).rise().wait(2)
    chunk = person.film(reports_floor=False, tilt_deg=20)
    chunk.positions_m[:900, Joint.AnkleLeft] = chunk.positions_m[:900, Joint.AnkleRight] = np.nan
    assert_as_done(movements_of(chunk), person.done)


def test_a_moving_camera_gives_transfers_and_no_turns():
    found = movements_of(BRISK.film(follows=True), moving_camera=True)
    assert_as_done(found, [each for each in BRISK.done if each[0] != "turn"])


def down_and_up(posture):
    return Actor().wait(1).bend(1.5, posture).wait(3).bend(1.5, STANDING).wait(1).film()


@pytest.mark.parametrize(
    "scene",
    {
        "squat": lambda: down_and_up(actor.SQUATTING),
        "stoop": lambda: down_and_up(actor.STOOPING),
        "kneel": lambda: down_and_up(actor.KNEELING),
        "fall": lambda: fall(rises=True),
        "limp": lambda: long_walk(LIMP),
        "failed rise": lambda: (
            Actor(SEATED).wait(1).bend(2, actor.LEANING, actor.LIFTED, SEATED).wait(3).film()
        ),
        "twist": lambda: Actor().wait(2).turn(80, 2, steps=0).wait(3).film(),
        "swivel chair": lambda: Actor(SEATED).wait(2).turn(180, 3).wait(3).film(),
        "stepping back": lambda: Actor().walk(2).walk(2, -0.5).film(),
        "gentle curve": lambda: Actor().walk(1).walk(5, curve_deg=180).walk(1).film(),
    }.items(),
    ids=lambda scene: scene[0],
)
def test_other_actions_are_no_movement(scene):
    assert movements_of(scene[1]()) == []


def test_limbs_are_those_of_the_walks():
    chunk = BRISK.film()
    walked_m = limb_lengths_m(strides_of(chunk)[0].pose_m)
    assert movements_of(chunk)[1].limbs_m == pytest.approx(walked_m.tolist(), abs=0.015)


def test_events_are_opt_in_and_do_not_depend_on_chunking():
    chunk = BRISK.film()
    events = events_of(chunk, WITH_EVENTS)
    assert_as_done([event for event in events if isinstance(event, Movement)], BRISK.done)
    others = [event.to_json() for event in events if not isinstance(event, Movement)]
    assert [event.to_json() for event in events_of(chunk)] == others
    monitor = Monitor(WITH_EVENTS, stream_id="test")
    one_by_one = [event for frame in chunk.frames() for event in monitor.push(frame)] + monitor.finish()
    assert [event.to_json() for event in one_by_one] == [event.to_json() for event in events]


def test_replay_shows_them_on_request(tmp_path):
    path = save(tmp_path / "test.csv", BRISK.film())
    assert "sit_to_stand" not in invoke("replay", path).stdout
    assert "degrees; 4 steps" in invoke("replay", path, "--set", "movements.events=true").stdout
    lines = invoke("replay", path, "--json", "--set", "movements.events=true").stdout.splitlines()
    assert [each["steps"] for each in map(json.loads, lines) if each["type"] == "movement"] == [
        None,
        4,
        3,
        None,
    ]


@pytest.mark.parametrize("people", [1, 2])
def test_what_two_sensors_see_is_counted_once_for_each_person(people):
    chunk = together(*(up_and_go(beside_m=0.55 * index).film(body_id=str(index)) for index in range(people)))
    config = Config(rooms=ROOMS, movements={"events": True})
    late = Chunk.of(list(moved(chunk, BACK, 0).frames())[5:])
    events = push_in_time_order(Monitor(config, room="hall"), config.rooms, [[chunk], [late]])
    kinds = [event.kind for event in events if event.type == "movement"]
    assert sorted(kinds) == sorted([kind for kind, *_ in BRISK.done] * people)


def test_a_tight_turn_gives_no_cycles_and_a_gentle_curve_keeps_all():
    def strides(curve_deg):
        return strides_of(Actor().walk(4, 0.6, curve_deg).film())

    assert len(strides(150)) == len(strides(0)) > 5
    assert strides(330) == []


@pytest.mark.parametrize("trial", [19, 23, 26])
def test_real_turns_are_found_and_their_steps_are_no_cycles(data, trial):
    events = events_of(whole_recording(data / "tst_tug" / f"trial{trial}.csv"), WITH_EVENTS)
    kinds = [event.kind for event in events if event.type == "movement"]
    assert kinds == ["sit_to_stand", "turn", "turn", "stand_to_sit"]
    assert max(120 / event.stride_time_s for event in events if event.type == "cycle") < 140


@pytest.mark.parametrize(
    ("name", "rises"),
    [("s01_sit_to_stand_incorrect", 10), ("s02_sit_to_stand", 10), ("s01_squat", 0), ("s01_side_lunge", 0)],
)
def test_real_rises_are_counted(data, name, rises):
    found = movements_of(whole_recording(data / "wider" / "prmd" / f"{name}.csv"))
    assert [each.kind for each in found].count("sit_to_stand") == rises
