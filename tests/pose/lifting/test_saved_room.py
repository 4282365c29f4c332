import math
from dataclasses import replace

import numpy as np
import pytest

from gaitstream.pose.lifting import last_up
from gaitstream.pose.lifting.lifter import Lifter
from gaitstream.pose.lifting.room import LATEST_WALKS, OLDER_WALKS, Room
from gaitstream.skeleton import Joint
from tests.pose.lifting.filming import (
    ON_BED,
    ON_FLOOR,
    ON_SEAT,
    WALL,
    at,
    heights_m,
    keeps,
    moves,
    seen,
    walks,
)
from tools.evaluation.camera_situations import after_restart, watch
from tools.evaluation.virtual_camera import lift


@pytest.fixture(scope="module")
def walking():
    return seen(WALL, walks(), body_id="walker")


def test_after_a_restart_a_bed_is_a_bed_and_the_floor_in_front_of_it_is_the_floor(walking, monkeypatch):
    monkeypatch.setattr(last_up, "BED_S", 1.0)
    going = at(np.concatenate([keeps(ON_SEAT, 1), moves(ON_SEAT, ON_BED, 2), keeps(ON_BED, 1)]))
    evening = walking + seen(WALL, going, from_s=5)
    # So small that its size alone would put it on the floor behind the bed.
    in_bed = seen(WALL, at(keeps(ON_BED[0] + 0.75 * (ON_BED - ON_BED[0]), 4)))
    assert not watch(after_restart(evening, in_bed)[1:]).phases
    assert watch(after_restart(walking, in_bed)[1:]).phases == ["on_floor"]
    in_front = seen(WALL, at(keeps(ON_FLOOR, 4), ahead_m=2.9))
    assert watch(after_restart(evening, in_front)[1:]).phases == ["on_floor"]


def test_places_stay_and_no_sensor_moves_whoever_comes_first_after_a_restart():
    sitting = seen(WALL, walks(), at(keeps(ON_SEAT, 1), -0.6, 5, 30), from_s=5)
    visitors = [seen(WALL, walks(size), body_id="visitor") for size in (0.85, 1.12)]
    days = [lift(first + sitting) for first in ([], *visitors)]
    places_m = [day.positions_m[-5:, Joint.SpineBase].mean(axis=0) for day in days]
    assert np.ptp(places_m, axis=0).max() < 0.3
    watched = watch(days)
    assert not (watched.phases)
    assert not (watched.sensor_moved)


def test_the_file_serves_any_resolution_but_no_other_lens(walking, tmp_path):
    path = tmp_path / "cameras" / "hall.json"
    after = replace(walking[0], time_s=100.0, people=())
    lifter = Lifter(saved_in=path)
    lift([*walking, after], lifter)
    assert lifter.mounting.height_m
    assert path.stat().st_size < 4000
    for again, frame, kept in (
        (Lifter(saved_in=path), replace(after, width=640, height=480), True),
        (Lifter(saved_in=path), replace(after, width=640, height=360), False),
        (Lifter(100, saved_in=path), after, False),
    ):
        again.push(frame)
        assert (again.mounting == lifter.mounting) == kept


@pytest.mark.parametrize("trouble", ["damaged", "unwritable"])
def test_trouble_with_the_file_is_told_once_and_stops_nothing(walking, tmp_path, caplog, trouble):
    path = tmp_path / "hall.json"
    path.write_text('{"version": 1, "zoom": 0}')
    if trouble == "unwritable":
        path.unlink()
        (tmp_path / "hall.json.part").mkdir()
    lifted = lift([*walking, replace(walking[-1], time_s=100.0)], Lifter(saved_in=path))
    assert np.median(heights_m(lifted)) == pytest.approx(0.9, abs=0.1)
    assert len(caplog.records) == 1
    assert "hall.json cannot be" in caplog.text


def runs_of(camera, size=1.0):
    lifter = Lifter(camera.field_of_view_deg)
    lift(seen(camera, walks(size)), lifter)
    return lifter._room.walks


def lived_in(room, runs, count, from_s):
    for index in range(count):
        room.learn(replace(runs[index % len(runs)]), from_s + 60 * index)
    return room


def test_a_childs_visit_does_not_become_the_room_but_a_turned_camera_is_learnt_again():
    full = LATEST_WALKS + OLDER_WALKS
    room = lived_in(Room(lens_known=True), runs_of(WALL), full, 0)
    usual_m = room.mounting.height_m
    lived_in(room, runs_of(WALL, 0.7), full, 2000)
    assert room.mounting.height_m == pytest.approx(usual_m, rel=0.1)
    lived_in(room, runs_of(replace(WALL, tilt_deg=12)), 2 * LATEST_WALKS, 4000)
    assert math.degrees(room.mounting.tilt_rad) == pytest.approx(12, abs=4)
