import math
from dataclasses import replace

import numpy as np
import pytest

from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.lifting.lifter import FLOOR, Lifter
from gaitstream.skeleton import INFERRED, TRACKED, Joint, one_body
from tests.actor import SQUATTING, _bent
from tests.pose.lifting.filming import (
    CORNER,
    ON_BED,
    ON_FLOOR,
    ON_SEAT,
    PORTRAIT,
    SHELF,
    WALL,
    at,
    falls,
    heights_m,
    keeps,
    moves,
    seen,
    together,
    walks,
)
from tests.scenes import STANDS
from tools.evaluation.camera_situations import watch
from tools.evaluation.rigid_bodies import rigid
from tools.evaluation.virtual_camera import EXACT, lift

CAMERAS = pytest.mark.parametrize(
    "camera", [SHELF, WALL, CORNER, PORTRAIT], ids=["shelf", "wall", "corner", "portrait"]
)


def walked_in(camera):
    lifter = Lifter(camera.field_of_view_deg)
    lift(seen(camera, walks(), from_s=-60, body_id="walker"), lifter)
    return lifter


def resized(frames, size):
    def scaled(person):
        middle = person.pixels[23:25].mean(axis=0)
        return replace(person, pixels=middle + size * (person.pixels - middle))

    return [replace(frame, people=[scaled(person) for person in frame.people]) for frame in frames]


@CAMERAS
def test_walks_give_the_mounting_and_then_every_joint(camera):
    lifter = walked_in(camera)
    assert math.degrees(lifter.mounting.tilt_rad) == pytest.approx(camera.tilt_deg, abs=5)
    assert lifter.mounting.height_m == pytest.approx(camera.height_m, rel=0.12)
    true_m = at(keeps(STANDS, 1), 0.5, 3.5, 30)
    frame = list(lift(seen(camera, true_m, errors=EXACT), lifter).frames())[-1]
    assert frame.from_camera
    assert frame.floor == FLOOR
    errors_m = frame.bodies[0].positions_m - true_m[-1]
    assert np.abs(errors_m[Joint.SpineBase]).max() < 0.35
    assert np.abs(errors_m - errors_m[Joint.SpineBase]).max() < 0.15


@CAMERAS
def test_a_fall_within_a_second_of_a_cold_start_is_found(camera):
    poses_m = falls()
    starts = np.argmax(poses_m[:, Joint.Head, 1] < STANDS[Joint.Head, 1] - 0.01)
    assert watch([lift(seen(camera, at(poses_m[starts - 3 :], -0.5, 3.5, 20)))]).phases == ["fell"]


@pytest.mark.parametrize("heading_deg", [90, 270])
def test_a_fall_along_the_line_of_sight_is_found_and_teaches_nothing(heading_deg):
    lifter = Lifter()
    lifted = lift(seen(WALL, at(falls(), 0, 4, heading_deg)), lifter)
    assert watch([lifted]).phases == ["fell"]
    assert lifter.mounting.height_m == pytest.approx(WALL.height_m, abs=0.4)


def test_someone_first_seen_sitting_is_seated_and_can_fall():
    sitting = at(keeps(ON_SEAT, 4), heading_deg=40)
    lifted = lift(seen(WALL, sitting))
    assert heights_m(lifted)[-1] == pytest.approx(0.5, abs=0.12)
    assert not watch([lifted]).phases
    falling = at(np.concatenate([moves(ON_SEAT, ON_FLOOR, 0.6), keeps(ON_FLOOR, 2)]), heading_deg=40)
    assert watch([lift(seen(WALL, sitting[:10], falling))]).phases == ["fell"]


@pytest.mark.parametrize("camera", [SHELF, WALL], ids=["shelf", "wall"])
def test_someone_already_lying_is_found(camera):
    assert watch([lift(seen(camera, at(keeps(ON_FLOOR, 4))))]).phases == ["on_floor"]


def test_lying_down_from_a_seat_stays_on_the_bed_though_the_network_shrinks_them():
    lying_down = rigid(one_body(np.arange(20), at(moves(ON_SEAT, ON_BED, 2))), 1.7).positions_m
    frames = seen(WALL, at(keeps(ON_SEAT, 1)), lying_down, keeps(lying_down[-1], 4))
    lifted = lift(frames[:25] + resized(frames[25:], 0.75), walked_in(WALL))
    assert heights_m(lifted)[-1] > 0.42
    assert not watch([lifted]).phases


def test_someone_who_topples_is_on_the_floor_though_a_wide_lens_enlarges_them():
    frames = seen(WALL, at(falls(), -0.5))
    lifted = lift(frames[:-20] + resized(frames[-20:], 1.35))
    assert heights_m(lifted)[-1] < 0.3


def test_a_long_lie_does_not_end_when_a_carer_teaches_the_floor_but_does_on_a_stretcher():
    lying = resized(seen(WALL, at(keeps(ON_FLOOR, 23), -0.8, 3)), 1.3)
    lifter = Lifter()
    lifted = lift(
        lying[:160] + together(lying[160:], seen(WALL, walks(), keeps(walks()[-1], 3), body_id="carer")),
        lifter,
    )
    assert heights_m(lifted, body_id="1")[-20:].max() < 0.35
    raised = seen(WALL, at(keeps(ON_BED + np.array([0, 0.3, 0]), 2), -0.8, 3), from_s=23)
    assert heights_m(lift(raised, lifter))[-1] > 0.5


def test_a_deep_squat_is_not_on_the_floor():
    squat_m = _bent(*SQUATTING)
    squat_m[:, 1] *= 0.8  # as the network draws it
    poses_m = np.concatenate([keeps(STANDS, 1), moves(STANDS, squat_m, 0.8), keeps(squat_m, 4)])
    lifted = lift(seen(SHELF, at(poses_m, heading_deg=30)))
    assert heights_m(lifted)[-10:].mean() > 0.24
    assert not watch([lifted]).phases


def test_hidden_legs_and_joints_outside_the_picture_are_inferred():
    standing = at(keeps(STANDS, 1))
    for frames in (seen(WALL, standing, behind_table=True), seen(SHELF, at(keeps(STANDS, 1), ahead_m=1.4))):
        lifted = lift(frames)
        assert (lifted.states[:, [Joint.AnkleLeft, Joint.FootRight]] == INFERRED).all()
        assert (lifted.states[:, Joint.SpineBase] == TRACKED).all()
        assert heights_m(lifted)[-1] == pytest.approx(0.9, abs=0.2)
    outside = [replace(person, visibility=np.ones(33)) for person in frames[0].people]
    assert lift([replace(frames[0], people=outside)]).states[0, Joint.AnkleLeft] == INFERRED


def test_people_of_different_heights_walk_on_one_floor():
    films = [
        seen(WALL, walks(size, (left_m, left_m)), body_id=str(size))
        for size, left_m in ((0.7, -1.0), (1.0, 0.0), (1.12, 1.0))
    ]
    lifted = lift(together(*films))
    watched = watch([lifted])
    assert not (watched.phases)
    assert not (watched.sensor_moved)
    for body_id in set(lifted.body_ids):
        assert np.median(heights_m(lifted, Joint.AnkleLeft, body_id)) == pytest.approx(0.12, abs=0.08)


def test_the_residents_height_scales_the_body_about_the_floor():
    frames = seen(WALL, at(keeps(STANDS, 1)))
    usual_m = heights_m(lift(frames), Joint.Head)
    assert heights_m(lift(frames, Lifter(None, 1.53)), Joint.Head) == pytest.approx(0.9 * usual_m)


def test_learning_from_one_person_does_not_drop_another():
    sitting = seen(CORNER, at(keeps(ON_SEAT, 6), -1.2, 2.5), body_id="sits", behind_table=True)
    walking = seen(CORNER, walks(), from_s=2)
    lifter = Lifter()
    lifted = lift(sitting[:20] + together(sitting[20:], walking), lifter)
    assert lifter.mounting.height_m is not None
    assert np.diff(heights_m(lifted, body_id="sits")[::5]).min() > -0.2
    assert not watch([lifted]).phases


def test_a_skeleton_that_slides_on_to_a_table_leg_is_nobody_but_a_shrunk_faller_stays():
    standing = seen(WALL, at(keeps(STANDS, 2)))
    lying = seen(WALL, at(keeps(ON_FLOOR, 4)), from_s=2)
    slid = lift(standing + resized(lying, 0.3))
    assert len(slid.body_ids) == len(standing)
    assert not watch([slid]).phases
    assert not lift(resized(lying, 0.2), walked_in(WALL)).body_ids
    assert watch([lift(resized(lying, 0.55), walked_in(WALL))]).phases == ["on_floor"]
    falling = seen(WALL, at(falls()))
    fallen = lift(falling[:-20] + resized(falling[-20:], 0.3))
    assert len(fallen.body_ids) == len(falling)
    assert watch([fallen]).phases == ["fell"]


def test_landmarks_that_form_no_body_and_a_clock_that_steps_back_do_no_harm():
    frames = seen(WALL, at(keeps(STANDS, 1)))
    person = frames[0].people[0]
    broken = [
        replace(person, id="nan", pixels=person.pixels * np.nan),
        replace(person, id="point", pixels=np.ones((33, 2))),
        replace(person, id="no metres", world_m=np.zeros((33, 3))),
    ]
    lifter = Lifter()
    assert not lifter.push(PoseFrame(0.0, 320, 240, broken)).bodies
    random = np.random.default_rng(0)
    for index in range(60):
        pixels = random.normal(100, 10 ** random.uniform(0, 4), (33, 2))
        noise = replace(person, pixels=pixels, world_m=random.normal(size=(33, 3)))
        for body in lifter.push(PoseFrame(index // 2 / 10, 320, 240, [noise])).bodies:
            assert np.isfinite(body.positions_m).all()
    assert heights_m(lift(frames + frames))[-1] == pytest.approx(0.9, abs=0.1)
