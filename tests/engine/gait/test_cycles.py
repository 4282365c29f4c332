"""What the engine measures in clean frames."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.config.analysis import EngineSettings
from gaitstream.engine.kinematics.descriptors import cycle_descriptors, cycle_kinematics
from gaitstream.engine.outputs import Stride, WalkEnd
from gaitstream.skeleton import Joint
from gaitstream.sources.simulator.walker import Walker
from tests.scenes import (
    NORMAL,
    film,
    footfalls,
    hip_flexion_deg,
    long_walk,
    on_treadmill,
    run_engine,
    sides_exchanged,
    standing,
    strides_of,
)
from tools.training.corpus import GIST_LABELS


def assert_true_to(walker, strides, at_least=5):
    assert len(strides) >= at_least
    for stride in strides:
        assert np.abs(walker.heel_strikes_s(stride.side, 60) - stride.end_s).min() < 0.05
        assert stride.stride_time_s == pytest.approx(walker.stride_time_s, abs=0.05)
        assert stride.stride_length_m == pytest.approx(walker.stride_length_m, abs=0.04)
        assert stride.speed_m_s == pytest.approx(walker.speed_m_s, abs=0.02)


@pytest.mark.parametrize("gait", GIST_LABELS)
@pytest.mark.parametrize("rate_hz", [15, 30, 120])
def test_every_gait_at_any_frame_rate(gait, rate_hz):
    walker = Walker.usual(gait, "left")
    strides = strides_of(long_walk(walker, 8, rate_hz=rate_hz))
    assert_true_to(walker, strides)
    assert np.median([stride.t_s - stride.end_s for stride in strides]) <= (0.25 if rate_hz >= 30 else 0.3)


@pytest.mark.parametrize("reports_floor", [True, False])
@pytest.mark.parametrize(("tilt_deg", "path_deg"), [(0, 0), (30, 40), (-15, 90), (20, 180)])
def test_no_level_sensor_or_axis_is_assumed(tilt_deg, path_deg, reports_floor):
    level = strides_of(long_walk(tilt_deg=0, noise_m=0))
    strides = strides_of(
        long_walk(tilt_deg=tilt_deg, path_deg=path_deg, reports_floor=reports_floor, noise_m=0)
    )
    assert_true_to(NORMAL, strides)
    np.testing.assert_allclose(hip_flexion_deg(strides[-1]), hip_flexion_deg(level[-1]), atol=2)


@pytest.mark.parametrize(
    ("step_m", "stride_time_s"),
    [((0.65, 0.65), 1.1), ((0.3, 0.3), 2.4), ((0.09, 0.09), 0.9), ((0.45, 0.0), 1.4), ((0.4, -0.08), 1.6)],
    ids=["brisk", "slow", "shuffle", "step-to", "never-passes"],
)
def test_strikes_and_steps_of_an_independent_walker(step_m, stride_time_s):
    chunk, contacts_s = footfalls(step_m, stride_time_s, seconds=7 * stride_time_s)
    strides = strides_of(chunk)
    assert len(strides) >= 8
    for stride in strides[1:]:
        # This foot slows to a halt, and the reach peaks once it is slower than the pelvis.
        assert np.abs(contacts_s[stride.side] - stride.end_s).min() < 0.04 + 0.03 * stride_time_s
        assert stride.stride_length_m == pytest.approx(sum(step_m), abs=0.03)
        assert stride.step_length_m == pytest.approx(step_m[stride.side == "right"], abs=0.03)
    assert np.median(
        [cycle_descriptors(cycle_kinematics(s))["stance_share"] for s in strides]
    ) == pytest.approx(0.64, abs=0.05)


def test_angles_and_width_of_known_poses():
    pose_m, time_s = standing(6)
    pose_m[..., 2] = time_s[:, None]
    for side, phase, x_m in (("Left", 0, -0.09), ("Right", np.pi, 0.09)):
        hip = np.radians(10 + 20 * np.sin(2 * np.pi * time_s / 1.2 + phase))
        pose_m[:, Joint["Hip" + side], :2] = x_m, 0.9
        for upper, lower, angle in (("Hip", "Knee", hip), ("Knee", "Ankle", hip - np.radians(25))):
            bone_m = 0.4 * np.c_[0 * angle, -np.cos(angle), np.sin(angle)]
            pose_m[:, Joint[lower + side]] = pose_m[:, Joint[upper + side]] + bone_m
    measured = cycle_descriptors(
        cycle_kinematics(strides_of(film(pose_m, time_s, noise_m=0, tilt_deg=15))[2])
    )
    expected = {
        "hip_flexion_max_deg": 30,
        "hip_flexion_min_deg": -10,
        "knee_flexion_max_deg": 25,
        "cadence_spm": 100,
    }
    assert {name: measured[name] for name in expected} == pytest.approx(expected, abs=0.5)
    assert measured["step_width_m"] == pytest.approx(0.18, abs=0.005)
    assert measured["leg_length_m"] == pytest.approx(0.8, abs=0.005)


def sitting():
    pose_m, time_s = standing(10)
    for side, phase in (("Left", 0), ("Right", np.pi)):  # and swinging both legs
        pose_m[:, Joint["Knee" + side]] = pose_m[:, Joint["Hip" + side]] + (0, 0, 0.4)
        angle = 0.5 * np.sin(5 * time_s + phase)
        pose_m[:, Joint["Ankle" + side]] = (
            pose_m[:, Joint["Knee" + side]] + 0.4 * np.c_[0 * angle, -np.cos(angle), np.sin(angle)]
        )
    return pose_m, time_s


def stepping_in_place():
    pose_m, time_s = standing(20)
    for side, phase in (("Left", 0), ("Right", np.pi)):
        lift = np.maximum(0, np.sin(5 * time_s + phase))[:, None]
        pose_m[:, Joint["Knee" + side]] += lift * (0, 0.2, 0.3)
        pose_m[:, Joint["Ankle" + side]] += lift * (0, 0.25, 0.2)
    pose_m[..., 2] += 0.03 * time_s[:, None]  # nobody stays quite on the spot
    return pose_m, time_s


def turning_on_the_spot():
    pose_m, time_s = standing(12)
    pose_m[:, Joint.AnkleLeft, 2] += 0.08 * np.sin(5 * time_s)
    pose_m[:, Joint.AnkleRight, 2] -= 0.08 * np.sin(5 * time_s)
    turns = Rotation.from_euler("y", 1.2 * time_s[:, None]).as_matrix()
    return np.einsum("nab,njb->nja", turns, pose_m + np.array([0.12, 0, 0])), time_s


@pytest.mark.parametrize("moving_camera", [False, True])
@pytest.mark.parametrize("scene", [lambda: standing(20), sitting, stepping_in_place, turning_on_the_spot])
def test_what_is_not_walking_gives_no_cycle(scene, moving_camera):
    engine, outputs = run_engine(film(*scene(), noise_m=0.006), moving_camera=moving_camera)
    assert engine.counts()["tracks"] == 1
    assert outputs == []


def test_a_treadmill_needs_the_moving_camera_mode():
    assert strides_of(on_treadmill()) == []
    strides = strides_of(on_treadmill(path_deg=30), moving_camera=True)
    assert len(strides) >= 14
    assert [stride.stride_time_s for stride in strides] == pytest.approx([1.1] * len(strides), abs=0.03)
    assert np.mean([stride.stride_length_m for stride in strides]) == pytest.approx(1.2, rel=0.15)


def test_sides_stay_anatomical_when_the_tracker_takes_a_back_for_a_front():
    strides = strides_of(sides_exchanged(long_walk(path_deg=180)))
    assert_true_to(NORMAL, strides)
    assert all(stride.facing < -0.9 for stride in strides)


def test_a_following_camera_notices_that_too():
    strides = strides_of(sides_exchanged(on_treadmill(path_deg=180)), moving_camera=True)[-8:]
    assert [stride.facing < -0.9 for stride in strides] == [True] * 8
    assert all(np.abs(NORMAL.heel_strikes_s(s.side, 20) - s.end_s).min() < 0.05 for s in strides)


def test_stopping_ends_the_walk_while_the_person_stays():
    time_s = np.arange(0, 14, 1 / 30)
    walked_s = np.minimum(time_s, 4) + np.maximum(0, time_s - 9)
    _, outputs = run_engine(film(NORMAL.pose_m(walked_s), time_s))
    ends_s = [output.t_s for output in outputs if isinstance(output, WalkEnd)]
    assert ends_s == [pytest.approx(6.5, abs=0.4), pytest.approx(time_s[-1])]
    assert max(output.stride_time_s for output in outputs if isinstance(output, Stride)) < 1.2


def test_an_endless_walk_is_cut_into_walks_without_losing_a_cycle():
    chunk = on_treadmill(seconds=35)
    _, outputs = run_engine(chunk, EngineSettings(max_walk_s=10), moving_camera=True)
    assert sum(isinstance(output, WalkEnd) for output in outputs) == 4
    assert len(outputs) - 4 == len(strides_of(chunk, moving_camera=True))


def test_feet_and_arms_are_not_needed():
    chunk = long_walk()
    positions_m = np.full_like(chunk.positions_m, np.nan)
    legs = [Joint[part + side] for part in ("Hip", "Knee", "Ankle") for side in ("Left", "Right")]
    positions_m[:, legs] = chunk.positions_m[:, legs]
    assert_true_to(NORMAL, strides_of(replace(chunk, positions_m=positions_m, floor=None)))
