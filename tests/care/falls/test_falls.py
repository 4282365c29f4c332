"""From frames to fall alerts. What needs the daemon's clock or a restart is in daemon/test_falls.py."""

from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config, Monitor
from gaitstream.care.falls.incident_tracker import MAX_INCIDENTS
from gaitstream.skeleton import Joint
from gaitstream.sources.simulator.poses import standing, toppling
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.fusion.test_fusion import BACK, ROOMS
from tests.scenes import LIES, NORMAL, SITS, STANDS, events_of, fall, film, posed, together
from tools.evaluation.acted_fall import ActedFall
from tools.evaluation.fall_situations import SITUATIONS, phases
from tools.evaluation.fall_trials import fell, is_everyday, is_fall, recordings
from tools.evaluation.splicing import another, between, joined
from tools.papers.sensor_pairs import moved
from tools.training import faults
from tools.training.corpus import whole_recording

SOON = Config(falls={"stay_down_s": 5})


def alerts_of(*parts, config=SOON):
    monitor = Monitor(config, stream_id="test")
    return [event for chunk in joined(parts) for event in monitor.push(chunk) if event.type == "alert"]


@pytest.mark.parametrize(
    "sensor",
    [{}, {"reports_floor": False, "tilt_deg": 25}, {"rate_hz": 15}, {"path_deg": 80, "height_m": 2.2}],
)
def test_a_fall_is_raised_within_two_seconds_then_escalates_then_records_the_rise(sensor):
    pose_m, time_s = toppling(down_s=8, rises=True)
    every = 30 // sensor.get("rate_hz", 30)
    fallen, still, up = alerts = alerts_of(film(pose_m[::every], time_s[::every], start_m=3.0, **sensor))
    assert 2.9 < fallen.t_s < 4.9
    assert [(a.kind, a.state, a.alert_id) for a in alerts] == [("fall", "raised", fallen.id)] * 3
    assert [alert.severity for alert in alerts] == ["critical", "emergency", "warning"]
    assert "still on the floor after 5 seconds" in still.message
    assert up.evidence["down_s"] == pytest.approx(8.7, abs=0.5)  # until they are clear of the floor
    assert 0.75 < fallen.evidence["drop_m"] < 1.3


def test_the_same_alerts_frame_by_frame():
    chunk = fall(down_s=8, rises=True)
    monitor = Monitor(SOON, stream_id="test")
    assert [event for frame in chunk.frames() for event in monitor.push(frame)] == alerts_of(chunk) != []


@pytest.mark.parametrize("name", SITUATIONS)
def test_each_situation_made_of_a_simulated_fall(name):
    assert SITUATIONS[name](ActedFall(replace(fall(), floor=None)), Config().falls)


def test_an_accelerometers_floor_has_no_height_and_serves_too():
    chunk = fall()
    assert phases(alerts_of(replace(chunk, floor=chunk.floor * (1, 1, 1, np.nan)))) == ["fell"]


def test_a_body_that_is_lost_on_the_way_down_is_alerted_after_a_wait():
    cut = between(fall(), 0, 2.78)
    fallen, still = alerts_of(cut, 10.0)
    assert fallen.evidence["lost_from_view"] is True
    assert 5 < fallen.t_s < 8
    assert "has not been seen to get up" in still.message
    assert [event.kind for event in events_of(cut)] == ["fall"]


def test_and_not_if_they_reappear_upright():
    assert alerts_of(between(fall(), 0, 2.78), 2.0, posed((STANDS + np.array((0.6, 0, 0)), 10))) == []


def test_a_body_that_is_found_again_on_the_floor_under_a_new_id():
    chunk = fall(down_s=4, rises=True)
    later = another(between(chunk, 3.2, 99), "7", (0, 0, 0))
    assert phases(alerts_of(between(chunk, 0, 2.55), 0.6, later))[::2] == ["fell", "got_up"]


def test_a_fall_out_of_bed():
    in_bed = LIES + np.array((0, 0.6, 0.6))
    assert phases(alerts_of(posed((in_bed, 5), (LIES, 0.6), (LIES, 3)))) == ["fell"]


@pytest.mark.parametrize(
    "chunk", [fall(takes_s=9, down_s=27), posed((LIES, 27))], ids=["slowly", "found there"]
)
def test_on_the_floor_with_no_drop(chunk):
    found, still = alerts_of(chunk)
    assert phases([found, still]) == ["on_floor", "still_down"]
    assert found.severity == "critical"
    assert found.evidence["drop_m"] is None
    assert found.evidence["down_s"] == pytest.approx(20, abs=0.6)
    assert "has been on the floor for 20 seconds" in found.message


def test_someone_whom_the_tracker_loses_on_the_floor_is_not_forgotten():
    assert phases(alerts_of(posed((LIES, 5)), 18.0)) == ["on_floor"]


@pytest.mark.parametrize(
    "chunk",
    [
        pytest.param(
            posed((STANDS, 2), (LIES, 4), (LIES, 10), (STANDS, 3), (STANDS, 2)),
            id="on the floor for a short while",
        ),
        pytest.param(posed((STANDS, 2), (SITS, 0.6), (SITS, 40)), id="dropping into a chair"),
        pytest.param(
            posed((SITS, 2), (LIES + np.array((0, 0.45, 0)), 2), (LIES + np.array((0, 0.45, 0)), 40)),
            id="a sofa",
        ),
        pytest.param(crossing(NORMAL), id="walking out of view"),
    ],
)
def test_what_is_no_fall(chunk):
    assert alerts_of(chunk, 30.0) == []


def test_a_skeleton_that_sinks_as_it_walks_out_under_the_sensor():
    time_s = np.arange(0, 3.6, 1 / 30)
    pose_m = NORMAL.pose_m(time_s)
    pose_m[..., 1] *= np.interp(time_s, (3.1, 3.6), (1, 0.35))[:, None]
    assert alerts_of(film(pose_m, time_s), 30.0) == []


def test_a_skeleton_that_sinks_or_dips_is_no_fall():
    for recovers, lasts_s in ((False, 3.15), (False, 6), (True, 6)):
        pose_m, time_s = standing(lasts_s)
        pose_m[(time_s > 3) & ~(recovers & (time_s > 3.5)), :, 1] -= 0.9
        assert alerts_of(film(pose_m, time_s), 5.0) == []


def test_a_resting_place_excuses_only_its_own_rectangle():
    def with_mat(near_m):
        mat = {"name": "mat", "left_m": 2.0, "right_m": 2.0, "near_m": near_m, "far_m": near_m + 1}
        return Config(rooms=[{"name": "room", "source": "network", "resting": [mat]}])

    assert alerts_of(fall(down_s=40), config=with_mat(2.5)) == []
    assert phases(alerts_of(fall(down_s=40), config=with_mat(3.8))) == ["fell", "still_down"]


def test_someone_who_walks_up_is_not_the_fallen_person_rising():
    nurse = crossing(NORMAL, body_id="2")
    assert phases(alerts_of(between(fall(), 0, 4.5), 0.5, nurse, 2.0)) == ["fell", "still_down"]


def test_two_people_fall_and_one_gets_up():
    other = another(fall(down_s=9), "2", (-2.0, 0, 0))
    first, second, up = alerts_of(together(fall(down_s=3, rises=True), other), config=Config())
    assert first.alert_id != second.alert_id
    assert second.message.startswith("Another person")
    assert up.track == "1"
    assert up.evidence["phase"] == "got_up"
    assert "Another has not" in up.message


def test_two_sensors_raise_one_fall():
    monitor = Monitor(Config(rooms=ROOMS), room="hall")
    chunk = fall(rises=True)
    pairs = zip(chunk.frames(), moved(chunk, BACK, 0).frames(), strict=True)
    events = [event for a, b in pairs for event in monitor.push(a) + monitor.push(b, "door")]
    assert phases(events) == ["fell", "got_up"]


@pytest.mark.parametrize("behind", [0, 9, 18])
@pytest.mark.parametrize("both_see", [False, True])
def test_a_second_sensor_neither_delays_nor_hides_someone_on_the_floor(behind, both_see):
    monitor = Monitor(Config(rooms=ROOMS), room="hall")
    chunk = posed((LIES, 25))
    hall = [frame if both_see else replace(frame, bodies=()) for frame in chunk.frames()]
    events = [event for frame in hall[:behind] for event in monitor.push(frame)]
    for a, b in zip(hall[behind:], moved(chunk, BACK, 0).frames(), strict=False):
        events += monitor.push(a) + monitor.push(b, "door")
    assert phases(events) == ["on_floor"]
    assert events[0].t_s == pytest.approx(21, abs=1.5)


def test_falls_that_nobody_acknowledges_do_not_pile_up_without_end():
    alerts = alerts_of(*[fall(down_s=2, rises=True)] * (MAX_INCIDENTS + 2))
    last = {alert.alert_id: alert.state for alert in alerts}
    assert list(last.values()) == ["cleared"] * 2 + ["raised"] * MAX_INCIDENTS


def test_it_can_be_switched_off():
    assert alerts_of(fall(down_s=30), config=Config(falls={"enabled": False})) == []


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e30])
def test_garbage_joints_neither_raise_a_fall_nor_hide_the_next(fault):
    spoilt = posed((STANDS, 3))
    spoilt.positions_m[30:60:3, [Joint.SpineShoulder, Joint.SpineBase, Joint.AnkleLeft]] = fault
    assert phases(alerts_of(faults.turned(spoilt, 0, 0), faults.turned(fall(), 0, 0))) == ["fell"]


@pytest.mark.heavy
def test_real_recordings(data):
    """The rules were made with these in view, so this is a guard and no accuracy figure."""
    chosen = [
        each for n, each in enumerate(recordings()) if is_fall(each) or each.set == "uncut" or n % 4 == 0
    ]
    found = {recording: fell(recording, Config().falls) for recording in chosen}
    for name, least in (("tst_fall", 0.95), ("smartfall_young", 0.85)):
        assert np.mean([said for each, said in found.items() if is_fall(each) and each.set == name]) >= least
    false = [each.set for each, said in found.items() if said and is_everyday(each)]
    assert false == []


@pytest.mark.parametrize(("before", "gap_s"), [("11", 15.0), ("15", 15.0), ("18", 1.0)])
def test_whoever_has_just_moved_the_sensor_has_not_fallen(data, before, gap_s):
    """The second recording opens with its operator at the sensor, low by the floor of the first."""
    first, second = (
        whole_recording(data / "homes/uncut" / name) for name in (f"kinect1_{before}.csv", "kinect2_05.csv")
    )
    assert phases(alerts_of(first, gap_s, second, 60.0)) == []


@pytest.mark.parametrize(("pose", "phase"), [(STANDS, "fell"), (SITS, "on_floor")])
def test_a_fall_just_after_the_sensor_has_been_turned_is_raised_and_stays(pose, phase):
    turned = posed((pose, 4), (LIES, 0.6), (LIES, 40), tilt_deg=-8)
    assert phases(alerts_of(crossing(NORMAL, SimulatedSensor(tilt_deg=0)), 15.0, turned)) == [
        phase,
        "still_down",
    ]


def test_reported_cases(data):
    def said(name):
        return phases([e for e in events_of(whole_recording(data / "cases" / name)) if e.type == "alert"])

    assert (
        {path.name: said(path.name)[:1] for path in (data / "cases").glob("fall_*.csv")}
        == {path.name: ["fell"] for path in (data / "cases").glob("fall_*.csv")}
        != {}
    )
    assert said("fall_then_ghost.csv") == ["fell", "still_down"]
    assert said("sitting_floor_plane_jumps.csv") == []
