"""What is a drop, and what only looks like one."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.config.analysis import FallSettings
from gaitstream.skeleton import Joint
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.engine.scene.test_scene import LEVEL, watched, waving
from tests.scenes import LIES, NORMAL, SITS, STANDS, film, posed
from tools.evaluation.acted_fall import UPPER
from tools.evaluation.fall_edge_cases import edge_cases
from tools.evaluation.fall_situations import alerts_of, phases
from tools.evaluation.fall_trials import fell, recordings, wider
from tools.evaluation.splicing import between, with_floor
from tools.training.corpus import whole_recording

WRISTS = [Joint.WristLeft, Joint.WristRight]
KNEES = [Joint.KneeLeft, Joint.KneeRight]
LOWER = [Joint.AnkleLeft, Joint.AnkleRight, Joint.FootLeft, Joint.FootRight]


def said(*parts):
    return phases(alerts_of(parts, FallSettings()))


def bent(pelvis_m, lean_deg, behind_m=0.0, wrists_m=None):
    """The standing pose with its feet in place, its pelvis at that height, and its trunk leaning forward."""
    pose_m = STANDS.copy()
    base_m = STANDS[Joint.SpineBase]
    pose_m[UPPER] = base_m + Rotation.from_euler("x", lean_deg, degrees=True).apply(STANDS[UPPER] - base_m)
    above = [joint for joint in Joint if joint not in KNEES + LOWER]
    pose_m[above] += (0, pelvis_m - base_m[1], -behind_m)
    pose_m[KNEES, 1:] = 0.35, 0.3 - behind_m
    if wrists_m is not None:
        pose_m[WRISTS, 1] = wrists_m
    return pose_m


def on_floor(wrists_m):
    return bent(0.1, 20, 0.6, wrists_m)


def going_down(wrists_m, takes_s):
    crouch_m = bent(0.3, 35, 0.2, wrists_m)
    sat_m = on_floor(wrists_m)
    return posed((STANDS, 2), (crouch_m, 0.75 * takes_s), (sat_m, 0.25 * takes_s), (sat_m, 25))


def test_someone_who_lets_themselves_down_on_a_hand_is_on_the_floor_and_has_not_fallen():
    assert said(going_down(0.05, 1.0)) == ["on_floor"]


@pytest.mark.parametrize(("wrists_m", "takes_s"), [(0.45, 1.0), (np.nan, 1.0), (0.05, 0.5)])
def test_with_no_hand_seen_on_the_floor_or_quickly_it_is_a_fall(wrists_m, takes_s):
    assert said(going_down(wrists_m, takes_s)) == ["fell"]


def test_slipping_from_a_chair_on_to_the_hands_is_a_fall():
    propped_m = bent(0.1, 40, 0.6, -0.1)
    assert said(posed((SITS, 5), (propped_m, 0.6), (propped_m, 3))) == ["fell"]


@pytest.mark.parametrize(
    "pose_m",
    [bent(0.3, 35, 0.1, 0.5), bent(0.29, 28, 0.4, 0.5)],
    ids=["squatting", "sitting down on a sofa"],
)
def test_someone_lost_while_held_up_has_not_fallen_unless_they_were_fast(pose_m):
    assert said(posed((STANDS, 2), (pose_m, 0.8)), 10.0) == []
    assert said(posed((STANDS, 2), (pose_m, 0.35)), 10.0) == ["fell"]


def test_someone_lost_while_lying_back_on_a_sofa_has_not_fallen():
    sat_m = bent(0.4, 0, 0.4, 0.5)
    assert said(posed((STANDS, 2), (sat_m, 0.8), (bent(0.4, -85, 0.4, 0.5), 0.6)), 10.0) == []


def test_someone_lost_while_pitching_forward_over_their_knees_has_fallen():
    kneeling_m = bent(0.55, 20, 0.0, 0.6)
    assert said(posed((STANDS, 2), (kneeling_m, 0.4), (bent(0.55, 70, -0.3, 0.4), 0.35)), 10.0) == ["fell"]


def test_someone_who_is_up_again_when_the_recording_ends_has_not_fallen():
    assert said(posed((STANDS, 2), (LIES, 0.6), (LIES, 0.3), (STANDS, 0.4), (STANDS, 0.4)), 10.0) == []


@pytest.mark.parametrize("tilt_deg", [0, 30])
@pytest.mark.parametrize("path_deg", [0, 45, 90, 180, 270])
def test_getting_up_as_a_recording_begins_is_no_fall_and_gives_the_floor(path_deg, tilt_deg):
    supine_m = Rotation.from_euler("x", -90, degrees=True).apply(STANDS) + np.array((0, 0.1, 0.2))
    steps = (supine_m, 2), (on_floor(0.05), 1), (bent(0.35, 45), 0.7), (STANDS, 0.8), (STANDS, 3)
    chunk = posed(*steps, reports_floor=False, path_deg=path_deg, tilt_deg=tilt_deg, height_m=1.8)
    assert said(chunk, 10.0) == []
    room = watched(chunk)[0]
    assert room.not_ready_cause is None
    assert room.scene.floor.height_m == pytest.approx(1.8, abs=0.25)


def test_a_skeleton_that_sinks_under_the_sensor_just_after_it_appears_is_no_fall():
    time_s = np.arange(0, 3.8, 1 / 30)
    pose_m = NORMAL.pose_m(time_s)
    pose_m[..., 1] *= np.interp(time_s, (2.9, 3.3, 3.8), (1, 0.9, 0.4))[:, None]
    assert said(between(film(pose_m, time_s), 2.9, 9), 10.0) == []


def test_a_floor_that_is_put_right_makes_nobody_sink():
    walk = crossing(NORMAL, SimulatedSensor(**LEVEL))
    _, observations = watched(with_floor(walk, (0, 1, 0), 1.8))
    assert min(seen.chest_height_m for each in observations for seen in each.people) > 1.25


@pytest.mark.parametrize(("takes_s", "phase"), [(0.6, "fell"), (8, "on_floor")])
def test_where_people_only_sit_a_fall_and_a_slide_are_found(takes_s, phase):
    down = posed((SITS, 1), (on_floor(0.3), takes_s), (LIES, takes_s / 4), (LIES, 22), **LEVEL)
    assert said(waving(SITS), replace(down, floor=None)) == [phase]


def test_recordings_that_start_lying(data):
    paths = sorted((data / "file_cases").glob("starts_lying_*"))
    assert [said(whole_recording(path), 10.0) for path in paths] == [[], []]


def test_real_lunges_wheelchairs_and_levelled_walks(data):
    """The rules were made with these in view, so this is a guard and no accuracy figure."""
    named = {each.path.stem: each for each in wider() + recordings()}
    assert not fell(named["s02_side_lunge_incorrect"], FallSettings())
    wheelchair = named["201_wheelchair_26"].chunk
    assert watched(wheelchair)[0].not_ready_cause is None
    assert said(wheelchair, 30.0) == []
    (results,) = edge_cases(named["kinect1_07"]).values()
    assert set(results) == {False}
