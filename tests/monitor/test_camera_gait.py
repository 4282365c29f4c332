"""What a monitor makes of a camera's walks and movements, alone and beside a depth sensor."""

from dataclasses import replace

import pytest

from gaitstream import Config, Monitor
from gaitstream.assess.camera_notes import SEAT_NOTE, TURN_NOTE
from gaitstream.assess.session import Session
from gaitstream.assess.timed_tests import TESTS
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.multi_sensor import push_in_time_order
from gaitstream.replay.player import Player
from gaitstream.sources.simulator.walkway import crossing
from tests.actor import SEATED, Actor, up_and_go
from tests.scenes import LIMP, NORMAL, events_of, in_a_row, invoke, long_walk, on_treadmill, save, walks_of
from tools.evaluation.splicing import between

TWO_SENSORS = [
    {"name": "hall", "source": "network"},
    {"name": "door", "source": "network", "part_of": "hall"},
]


def by_camera(chunk):
    return replace(chunk, from_camera=True)


def test_a_limp_gets_its_pace_but_no_verdict_no_angles_and_no_alert():
    limps = in_a_row([LIMP] * 3)
    assert "alert" in [event.type for event in events_of(limps)]
    events = [each.to_dict() for each in events_of(by_camera(limps), Config(other_models=["lstm-ensemble"]))]
    assert {event["type"] for event in events} == {"cycle", "walk"}
    for event in events:
        for verdict in (event, event["opinions"]["lstm-ensemble"]):
            assert (verdict["label"], verdict["reason"]) == ("uncertain", "from_camera")
        assert {value for curve in event["curves"].values() for value in curve} == {None}
        known = {name for name, value in event["descriptors"].items() if value is not None}
        assert all(name.endswith(("stride_time_s", "stride_length_m")) for name in known - {"cadence_spm"})
    walk = events[-1]
    assert walk["reliable"]
    assert walk["speed_m_s"] == pytest.approx(LIMP.speed_m_s, rel=0.05)
    assert (walk["findings"], walk["deviation"], walk["affected_side"]) == ([], None, None)


@pytest.mark.parametrize(
    ("cycles", "sensor", "reliable"),
    [
        (1, {"path_deg": 60}, False),
        (2, {"path_deg": 60}, True),
        (2, {}, False),
        (3, {}, True),
        (3, {"rate_hz": 5}, False),
    ],
)
def test_a_pace_takes_more_strides_than_a_depth_sensor_needs(cycles, sensor, reliable):
    chunk = long_walk(seconds=1.4 + 0.55 * cycles, **sensor)
    (depth,) = walks_of(chunk)
    (walk,) = walks_of(by_camera(chunk))
    assert (depth.cycles, depth.reliable) == (cycles, True)
    assert walk.reliable == reliable


def test_a_walk_that_a_wrong_lens_has_stretched_is_not_reliable():
    chunk = long_walk(seconds=4.0, start_m=6.0)
    further_m = 0.45 * chunk.positions_m[:, :1] * (0, 0, 1)
    stretched = replace(chunk, positions_m=chunk.positions_m + further_m, floor=None)
    assert walks_of(stretched)[0].reliable
    assert not walks_of(by_camera(stretched))[0].reliable


def test_no_pace_is_trusted_from_a_camera_that_moves():
    assert walks_of(on_treadmill(), moving_camera=True)[0].reliable
    assert not walks_of(by_camera(on_treadmill()), moving_camera=True)[0].reliable


@pytest.mark.parametrize(("path_deg", "reliable"), [(0, False), (90, True)])
def test_only_rises_seen_from_the_side_count_and_assess_says_so(path_deg, reliable):
    chunk = by_camera(up_and_go().film(15, path_deg=path_deg))
    session = Session(Player(Config(movements={"events": True})))
    movements = [
        event for event in session.monitor.push(chunk) + session.monitor.finish() if event.type == "movement"
    ]
    assert {each.kind: each.reliable for each in movements} == {
        "sit_to_stand": reliable,
        "turn": False,
        "stand_to_sit": reliable,
    }
    assert sum(profile.movements for profile in session.monitor.roster.identifier.profiles) == 2 * reliable
    (trial,) = TESTS["up-and-go"].trials(session)
    assert trial.to_dict("up-and-go", "")["reliable"] == reliable
    assert (SEAT_NOTE in trial.notes, TURN_NOTE in trial.notes) == (not reliable, True)


def test_frames_and_chunks_give_the_same_events():
    chunk = by_camera(crossing(LIMP))
    monitor = Monitor(stream_id="test")
    events = [event for frame in chunk.frames() for event in monitor.push(frame)] + monitor.finish()
    assert [event.to_json() for event in events] == [event.to_json() for event in events_of(chunk)]


def test_a_recording_of_a_camera_is_replayed_plotted_and_reported_as_one(tmp_path):
    path = save(tmp_path / "kinect.csv", by_camera(crossing(LIMP)))
    assert "uncertain (from_camera)" in invoke("replay", path, "--plot", tmp_path / "walk.png").stdout
    assert invoke("report", path, "--out", tmp_path / "report.html").returncode == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Every walk was seen by a camera, and not judged. A camera cannot see the legs" in page
    assert "Cadence" in page
    assert "Knee" not in page
    assert "not seen" not in page


def fused(own, further, **settings):
    config = Config(rooms=TWO_SENSORS, **settings)
    monitor = RoomMonitor(config, "hall")
    return list(push_in_time_order(monitor, config.rooms, [[own], [further]])), monitor


@pytest.mark.parametrize("camera_first", [True, False])
def test_beside_a_camera_the_depth_sensor_measures_and_judges(camera_first):
    depth = crossing(LIMP)
    camera = by_camera(crossing(replace(LIMP, stride_length_m=1.1 * LIMP.stride_length_m), seed=1))
    events, _ = fused(*((camera, depth) if camera_first else (depth, camera)))
    (walk,) = (event for event in events if event.type == "walk")
    (alone,) = walks_of(depth)
    assert (walk.label, walk.affected_side) == ("stiff_legged", "left")
    assert walk.speed_m_s == pytest.approx(alone.speed_m_s)
    assert walk.probabilities == pytest.approx(alone.probabilities)


def test_a_further_camera_feeds_no_baseline_and_takes_no_rise_from_the_depth_sensor():
    depth = Actor(SEATED).wait(1.5).rise().wait(3).film(15, path_deg=90)
    early = replace(by_camera(depth), time_s=depth.time_s - 0.2)
    events, monitor = fused(depth, early, movements={"events": True})
    assert [event.kind for event in events] == ["sit_to_stand"]
    (profile,) = monitor.roster.identifier.profiles
    assert (profile.movements, profile.measuring.from_camera) == (1, False)
    _, monitor = fused(between(depth, 0, 1), by_camera(crossing(NORMAL)))
    assert monitor.roster.identifier.profiles == []
