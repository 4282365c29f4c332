"""The floor, the exits and the seats, as they are learnt."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.config.analysis import FallSettings
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.scene.saved_scene import Scene
from gaitstream.engine.scene.view_edges import MIN_EXIT_USES, at_edge
from gaitstream.engine.sensor_engine import Engine
from gaitstream.skeleton import Joint
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.scenes import LIES, NORMAL, SITS, STANDS, posed
from tools.evaluation.splicing import another, joined, levelled, with_floor
from tools.training import faults

LEVEL = {"tilt_deg": 0, "height_m": 1.0}


def watched(*parts):
    engine = Engine(falls=FallSettings())
    outputs = [output for chunk in joined(parts) for output in engine.push(chunk)]
    return engine.room, [output for output in outputs if isinstance(output, Observation)]


def walks(count=1, **sensor):
    sensor = {"reports_floor": False, **LEVEL, **sensor}
    paths = [SimulatedSensor(path_deg=(0, 25, -25)[index % 3], **sensor) for index in range(count)]
    return [part for path in paths for part in (crossing(NORMAL, path), 3.0)]


def off_deg(up, true_up):
    return np.degrees(np.arccos(min(1.0, np.dot(up, true_up))))


@pytest.mark.parametrize(
    ("tilt_deg", "roll_deg"), [(0, 0), (-30, 0), (-60, 0), (-85, 0), (0, 90), (-20, 180)]
)
def test_the_floor_is_learnt_from_walks_however_the_sensor_is_mounted(tilt_deg, roll_deg):
    parts = [
        part if isinstance(part, float) else faults.turned(part, tilt_deg, 0, roll_deg) for part in walks(3)
    ]
    watch, _ = watched(*parts)
    true_up = Rotation.from_euler("yxz", (0, tilt_deg, roll_deg), degrees=True).apply((0, 1, 0))
    assert off_deg(watch.scene.floor.up, true_up) < 4
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.15)
    assert watch.not_ready_cause is None


def test_a_room_says_that_it_cannot_see_falls_until_it_has_a_floor():
    assert "floor is not known" in watched(5.0)[0].not_ready_cause
    assert "floor is not known" in watched(posed((SITS, 5), reports_floor=False))[0].not_ready_cause
    assert watched(posed((SITS, 1)))[0].not_ready_cause is None


def waving(pose_m, **sensor):
    raised_m = pose_m.copy()
    raised_m[[Joint.WristLeft, Joint.HandLeft], 2] += 0.3
    return posed((pose_m, 1), (raised_m, 1), (pose_m, 1), **{"reports_floor": False, **LEVEL, **sensor})


def test_someone_who_only_sits_gives_a_floor_that_a_restart_keeps():
    watch, _ = watched(waving(SITS))
    assert watch.not_ready_cause is None
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.2)
    again = Engine(falls=FallSettings())
    again.room.restore(Scene.model_validate_json(watch.scene.model_dump_json()))
    again.push(posed((SITS, 1), reports_floor=False, **LEVEL))
    assert again.room.not_ready_cause is None


def test_a_floor_from_sitting_gives_way_to_a_stand():
    on_high_bed = waving(SITS + np.array((0, 0.4, 0)))
    watch, _ = watched(on_high_bed, 2.0, posed((STANDS, 1), reports_floor=False, **LEVEL))
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.1)


def test_a_skeleton_that_only_jitters_on_a_chair_gives_no_floor():
    assert watched(posed((SITS, 120), reports_floor=False, noise_m=0.015))[0].not_ready_cause


@pytest.mark.parametrize("pose_m", [STANDS, SITS], ids=["straight", "curled up"])
@pytest.mark.parametrize("yaw_deg", [0, 45, 90, 180, 270])
def test_someone_who_lies_gives_no_floor(pose_m, yaw_deg):
    lying_m = Rotation.from_euler("zy", (90, yaw_deg), degrees=True).apply(pose_m) + np.array((0, 0.6, 0))
    assert watched(waving(lying_m, tilt_deg=30, height_m=2.2))[0].not_ready_cause


@pytest.mark.parametrize("tilt_deg", [0, 15, 35])
def test_a_plane_that_a_levelling_recorder_left_is_overruled_by_a_stand(tilt_deg):
    chunk = posed((STANDS, 1), tilt_deg=tilt_deg, height_m=0.7 + tilt_deg / 20)
    *up, height_m = chunk.floor[0]
    floor = watched(with_floor(levelled(chunk, up, height_m), up, height_m))[0].scene.floor
    assert off_deg(floor.up, (0, 1, 0)) < 1
    assert floor.height_m == pytest.approx(0, abs=0.05)


def test_with_the_origin_on_the_floor_the_view_is_measured_from_above_it():
    watch, _ = watched(levelled(posed((STANDS, 1), **LEVEL), (0, 1, 0), 1.0))
    scene = watch.arrays[0][0].scene
    assert at_edge(scene, (0, 1.35, 1.2))
    assert not at_edge(scene, (0, 1.35, 4.15))


def test_a_plane_that_jumps_to_a_table_is_not_believed():
    sitting = posed((SITS, 30), **LEVEL)
    watch, observations = watched(
        posed((STANDS, 2), (SITS, 1.5), **LEVEL), with_floor(sitting, (0, 1, 0), 0.3)
    )
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.02)
    assert observations[-1].people[0].posture == "seated"


def test_a_sensor_that_starts_on_a_bed_is_put_right_by_feet():
    watch, _ = watched(*(with_floor(part, (0, 1, 0), 0.45) for part in walks(2)[::2]))
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.08)


def test_hours_of_lying_straight_do_not_turn_the_floor():
    watch, observations = watched(
        *walks(), posed((LIES + np.array((0, 0.55, 0)), 60), reports_floor=False, **LEVEL)
    )
    assert off_deg(watch.scene.floor.up, (0, 1, 0)) < 4
    assert observations[-1].people[0].posture == "lying"


@pytest.mark.parametrize("reports_floor", [False, True])
def test_a_moved_sensor_is_noticed_once_and_relearnt(reports_floor):
    before = walks(3, reports_floor=reports_floor)
    after = walks(4, tilt_deg=28, reports_floor=reports_floor)
    watch, observations = watched(*before, *after)
    assert sum(observation.sensor_moved for observation in observations) == 1
    assert off_deg(watch.scene.floor.up, (0, np.cos(np.radians(28)), -np.sin(np.radians(28)))) < 4
    assert not any(seen.transition for observation in observations for seen in observation.people)


def test_someone_on_a_stool_has_not_moved_the_sensor():
    watch, observations = watched(
        *walks(2), posed((STANDS + np.array((0, 0.45, 0)), 40), reports_floor=False, **LEVEL)
    )
    assert watch.scene.floor.height_m == pytest.approx(1.0, abs=0.08)
    assert not any(observation.sensor_moved for observation in observations)


def test_where_walks_begin_and_end_become_exits():
    watch, _ = watched(*walks() * 5)
    exits = sorted(way.place_m[2] for way in watch.scene.exits if way.uses >= MIN_EXIT_USES)
    assert exits == pytest.approx([1.6, 5.0], abs=0.2)


def test_a_moving_camera_takes_each_floor_as_it_comes():
    engine = Engine(falls=FallSettings(), moving_camera=True)
    engine.push(replace(posed((STANDS, 2)), floor=None))
    assert "camera moves" in engine.room.not_ready_cause
    engine.push(joined([2.0, posed((STANDS, 1))])[1])
    assert engine.room.not_ready_cause is None


def test_a_scene_is_saved_whole():
    watch, _ = watched(*walks() * 4, another(posed((SITS, 3), **LEVEL), "2", (0, 0, 0)))
    again = Engine(falls=FallSettings()).room
    again.restore(Scene.model_validate_json(watch.scene.model_dump_json()))
    assert again.scene == watch.scene
    assert all((again.scene.footprints, again.scene.exits, again.scene.seats))
