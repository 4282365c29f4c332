"""Old alerts, heaps, pets, reflections and the pause. Resting places are in care/test_resting_places.py."""

from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config, Joint
from gaitstream.config.analysis import FallSettings
from gaitstream.monitor.commands import Acknowledge, Pause, Review
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from gaitstream.store.saved_rooms import parse_saved_room
from tests.care.falls.lives import FLOOR, placed
from tests.scenes import LIES, NORMAL, STANDS, events_of, fall, posed, together, walks_of
from tools.evaluation.acted_fall import ActedFall
from tools.evaluation.fall_situations import phases
from tools.evaluation.room_situations import ROOM_SITUATIONS, Stay, reflection
from tools.evaluation.splicing import another, as_one, beside, between, joined, morphed, with_floor
from tools.training.corpus import whole_recording

WALK = crossing(NORMAL)
SIDE_WALL = np.array((1.0, 0.0, 0.0)), 1.7
HEAP = another(posed((LIES, 23)), "heap", (0, 0, 0))


class Room(Stay):
    def __init__(self, resting=()):
        super().__init__(FallSettings(), resting)

    def say(self, alert, outcome=None):
        command = Review("room", alert.alert_id, "Jo", outcome, None) if outcome else None
        return self.monitor.command(command or Acknowledge("room", alert.alert_id, "Jo"), 0.0)

    def restart(self):
        config = self.monitor.roster.config
        saved = parse_saved_room(self.monitor.snapshot().to_json(), config, "room")
        assert not saved.unreadable
        self.monitor = RoomMonitor(config, judges_walks=False)
        self.monitor.restore(saved, 0.0)


def level(*steps):
    """Poses in the space of a level sensor, each with the seconds that it takes to get there."""
    pairs = zip([steps[0], *steps], steps, strict=False)
    chunk = as_one(joined(morphed(before[0], after[0], after[1]) for before, after in pairs))
    return with_floor(chunk, FLOOR[:3], FLOOR[3])


def on_all_fours(ahead_m, size, heading_deg=90):
    return placed(LIES, 0.3, ahead_m, heading_deg, size) + np.array((0, 0.15, 0))


def trotting(size=0.5, takes_s=2.5, heading_deg=90):
    start_m, end_m = (on_all_fours(ahead_m, size, heading_deg) for ahead_m in (4.4, 2.4))
    lying_m = placed(LIES, 0.3, 2.4, heading_deg, size)
    return level((start_m, 0.5), (end_m, takes_s), (lying_m, 0.3), (lying_m, 25))


@pytest.mark.parametrize("name", ROOM_SITUATIONS)
def test_each_situation_made_of_a_simulated_fall(name):
    assert ROOM_SITUATIONS[name](ActedFall(replace(fall(), floor=None)), FallSettings())


def test_someone_who_is_found_again_after_a_minute_is_told_of_again_as_the_same_fall():
    room = Room()
    first = room.play(fall(down_s=35), 60.0)
    (again,) = room.play(posed((LIES, 5)))
    assert again.alert_id == first[0].alert_id
    assert "is still on the floor" in again.message


def test_and_as_a_new_one_if_they_may_have_walked_since():
    room = Room()
    first = room.play(fall(), 40.0, WALK, 20.0)
    (again,) = room.play(posed((LIES, 22)))
    assert again.alert_id != first[0].alert_id
    assert again.message.startswith("Someone in room")


@pytest.mark.parametrize("unseen_s", [120.0, 900.0])
def test_someone_whom_the_tracker_keeps_finding_is_told_of_each_time_and_in_the_end_as_one_alert(unseen_s):
    room = Room()
    lying = posed((LIES, 3))
    room.play(WALK, *[unseen_s, lying] * 8)
    alerts = room.monitor.open_alerts()
    assert len(alerts) <= 4
    assert [each.alert_id for each in room.play(*[unseen_s, lying] * 5)] == [alerts[-1].alert_id] * 5


def test_someone_who_is_next_seen_in_bed_is_not_still_on_the_floor():
    room = Room()
    room.say(room.play(fall())[0])
    assert room.play(15.0, posed((LIES + np.array((0, 0.45, 0)), 200))) == []


@pytest.fixture
def dismissed():
    room = Room()
    (room.alert,) = room.play(WALK, 15.0, HEAP)
    room.say(room.alert, "false_alarm")
    return room


def test_a_dismissed_heap_is_nobody_also_after_a_restart(dismissed):
    dismissed.restart()
    assert dismissed.play(60.0, HEAP, 60.0, beside(HEAP, another(WALK, "2", (-1, 0, 0))), 7200.0, HEAP) == []
    assert dismissed.monitor.presence.displayed.doing == "nobody"


@pytest.mark.parametrize(
    "scene",
    [
        pytest.param(
            [posed((LIES, 3), (LIES + np.array((0, 0, 0.3)), 2), (LIES + np.array((0, 0, 0.3)), 25))],
            id="moves",
        ),
        pytest.param([60.0, posed((LIES[:, ::-1] + np.array((0.8, 0, -0.8)), 23))], id="another pose"),
        pytest.param([60.0, fall(takes_s=9, down_s=25)], id="someone lies down there"),
        pytest.param([90_000.0, HEAP], id="found again after a day"),
    ],
)
def test_until_it_changes(dismissed, scene):
    assert phases(dismissed.play(*scene)) == ["on_floor"]


def test_or_the_word_is_taken_back(dismissed):
    dismissed.say(dismissed.alert, "fall")
    assert phases(dismissed.play(HEAP)) == ["on_floor"]


def test_a_false_alarm_for_someone_who_was_seen_to_fall_holds_for_that_lie_only():
    room = Room()
    room.say(room.play(fall())[0], "false_alarm")
    assert phases(room.play(posed((LIES, 60)), 40.0, posed((LIES, 22)))) == ["on_floor"]


@pytest.mark.parametrize("heading_deg", [90, 0])
def test_a_pet_that_trots_in_and_lies_down_is_nobody(heading_deg):
    room = Room()
    assert room.play(trotting(heading_deg=heading_deg)) == []
    assert room.monitor.presence.displayed.doing == "nobody"
    assert not room.monitor.presence.sign_of_life


def test_nor_is_it_when_the_tracker_or_a_restarted_daemon_finds_it_there_again():
    room = Room()
    asleep = another(between(trotting(), 4, 99), "9", (0, 0, 0))
    room.play(trotting())
    room.restart()
    assert room.play(asleep, 60.0, asleep) == []
    assert phases(room.play(900.0, asleep)) == ["on_floor"]


@pytest.mark.parametrize(
    "chunk",
    [
        pytest.param(trotting(size=1.0), id="a person crawls"),
        pytest.param(trotting(takes_s=12), id="and is shrunk by the tracker"),
        pytest.param(between(trotting(), 4, 99), id="small and found down"),
        pytest.param(trotting(takes_s=0.1), id="a small skeleton jumps"),
    ],
)
def test_in_doubt_it_is_a_person(chunk):
    assert phases(Room().play(chunk))[:1] == ["on_floor"]


def test_someone_small_who_gets_up_briskly_is_seen_to():
    small_m = placed(LIES, 0, 3.6, 90, 0.4)
    standing_m = placed(STANDS, 0, 1.9, 0, 0.8)
    assert phases(Room().play(level((small_m, 22), (standing_m, 3), (standing_m, 3)))) == [
        "on_floor",
        "got_up",
    ]


def test_a_pets_skeleton_that_passes_to_someone_lying_beside_it():
    assert phases(Room().play(trotting(), level((placed(LIES, 0.3, 2.5), 25)))) == ["on_floor"]


def test_a_fall_beside_a_pet():
    pet = another(trotting(), "pet", (0, 0, 0))
    standing_m = placed(STANDS, -0.3, 2.6)
    lying_m = placed(LIES, -0.3, 2.6, 90)
    assert phases(Room().play(beside(level((standing_m, 8), (lying_m, 0.7), (lying_m, 5)), pet))) == ["fell"]


@pytest.mark.parametrize("exchanges_sides", [True, False])
def test_a_walk_past_a_mirror_is_one_person_and_one_walk(exchanges_sides):
    chunk = beside(WALK, reflection(WALK, *SIDE_WALL, exchanges_sides))
    room = Room()
    room.play(chunk)
    assert room.monitor.presence.displayed.people == 1
    assert [walk.track for walk in walks_of(chunk)] == ["1"]


def test_a_mirror_is_remembered_for_someone_who_is_found_down_and_tracked_badly_in_it():
    room = Room()
    room.play(beside(WALK, reflection(WALK, *SIDE_WALL)))
    room.restart()
    lying = another(posed((LIES, 25)), "1", (-0.5, 0, 0))
    image = reflection(lying, *SIDE_WALL)
    image.positions_m[:, [Joint.AnkleLeft, Joint.WristRight]] += 0.15
    assert phases(room.play(beside(lying, image))) == ["on_floor"]


def test_someone_who_is_then_seen_only_in_the_mirror_is_still_down_and_can_get_up():
    chunk = another(fall(down_s=40, rises=True), "1", (-0.5, 0, 0))
    image = reflection(chunk, *SIDE_WALL)
    alerts = Room().play(beside(between(chunk, 0, 6), image), between(image, 6, 99))
    assert phases(alerts) == ["fell", "still_down", "got_up"]
    assert "still on the floor" in alerts[1].message


def test_a_floor_that_reflects_stays_where_it_is():
    walk = crossing(NORMAL, SimulatedSensor(tilt_deg=0, reports_floor=False))
    image = reflection(walk, np.array((0.0, -1.0, 0.0)), 1.0)
    room = Room()
    assert room.play(*[beside(image, walk), 3.0] * 4) == []
    assert room.monitor.moves == {}
    assert room.monitor.sensors.engine().room.scene.floor.up == pytest.approx((0, 1, 0), abs=0.05)


@pytest.mark.parametrize("behind_s", [0.0, 0.55], ids=["in step", "out of step"])
def test_two_people_side_by_side_are_two(behind_s):
    time_s = WALK.time_s + behind_s
    other_m = NORMAL.pose_m(time_s) * (1, 0.9, 1) - (0, 0, NORMAL.speed_m_s * behind_s)
    other = SimulatedSensor().film(WALK.time_s, other_m, np.random.default_rng(1))
    assert len(walks_of(together(WALK, another(other, "2", (0.9, 0, 0))))) == 2


@pytest.fixture
def paused():
    room = Room()
    room.play(WALK, 5.0)
    room.monitor.command(Pause("room", 100, "Jo"), 1.8e9)
    return room


def test_a_pause_holds_over_a_restart_and_then_whoever_is_still_down_is_told_of(paused):
    assert paused.play(fall(takes_s=9, down_s=40)) == []
    paused.restart()
    assert paused.play(posed((LIES, 45))) == []
    assert phases(paused.play(posed((LIES, 6)))) == ["on_floor"]
    assert paused.monitor.incidents.pause is None


def test_someone_who_has_left_during_the_pause_is_not(paused):
    assert paused.play(fall(takes_s=9, down_s=40), 200.0) == []


def test_a_drop_is_told_and_escalates_in_a_pause(paused):
    assert phases(paused.play(fall(down_s=35))) == ["fell", "still_down"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("found_down_again", ["fell", "still_down", "on_floor"]), ("large_dog", [])],
)
def test_reported_cases(data, name, expected):
    events = events_of(whole_recording(data / "room_cases" / f"{name}.csv"), Config())
    assert phases([event for event in events if event.type == "alert"]) == expected
