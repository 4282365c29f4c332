"""Every signal and descriptor, on skeletons that SciPy's rotations build from known angles."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream import Config, Cycle, InputError, Joint
from gaitstream.config.analysis import EngineSettings
from gaitstream.engine.kinematics.angles import SIGNALS, joint_signals, limb_angles
from gaitstream.engine.kinematics.descriptors import cycle_descriptors, cycle_kinematics
from gaitstream.engine.kinematics.landmarks import LANDMARKS, landmarks
from gaitstream.engine.kinematics.orientations import oriented_leg_deg
from gaitstream.skeleton import OPPOSITE
from gaitstream.sources.simulator.walkway import crossing
from tests.scenes import LIMP, NORMAL, events_of, footfalls, long_walk, strides_of, walks_of
from tools.training.corpus import whole_recording

DOWN = np.array([0.0, -1.0, 0.0])


def turn(forward=0.0, right=0.0, twist=0.0):
    """In (right, up, forward): the lower end swings forward, then right; the right side twists forward."""
    return Rotation.from_euler("XZY", (-forward, right, -twist), degrees=True)


def skeleton(pelvis=(0, 0, 0), trunk=(0, 0, 0), hip=(0, 0, 0), knee=(0, 0, 0), shoulder=(0, 0, 0), elbow=0):
    """The right limbs take the angles and the left hang straight. Also returns the right leg's rotations."""
    pelvis = turn(*pelvis)
    trunk = turn(*trunk)
    pose_m = np.zeros((25, 3))
    pose_m[Joint.SpineMid] = pelvis.apply((0, 0.3, 0))
    for side, sign in (("Left", -1), ("Right", 1)):
        moved = sign > 0
        thigh = pelvis * turn(*np.multiply(hip, moved))
        shank = thigh * turn(-knee[0] * moved, knee[1] * moved, knee[2] * moved)
        arm = trunk * turn(*np.multiply(shoulder, moved))
        leg = np.cumsum([pelvis.apply((0.1 * sign, 0, 0)), *(0.4 * r.apply(DOWN) for r in (thigh, shank))], 0)
        pose_m[[Joint[part + side] for part in ("Hip", "Knee", "Ankle")]] = leg
        pose_m[Joint["Foot" + side]] = leg[2] + shank.apply((0, -0.05, 0.12))
        bones = [
            trunk.apply((0.2 * sign, 0.5, 0)),
            *(0.3 * r.apply(DOWN) for r in (arm, arm * turn(elbow * moved))),
        ]
        pose_m[[Joint[part + side] for part in ("Shoulder", "Elbow", "Wrist")]] = np.cumsum(bones, 0)
    return pose_m, (pelvis, thigh, shank)


KNOWN = {
    "pelvis": (-7, 0, 9),
    "trunk": (-12, 0, -5),
    "hip": (31, -6, 10),
    "knee": (48, 0, 0),
    "shoulder": (-20, 8, 0),
}


@pytest.mark.parametrize("side", [0, 1])
def test_each_signal_on_a_known_pose_and_its_mirror_image(side):
    pose_m = skeleton(**KNOWN, elbow=35)[0]
    pose_m = pose_m if side else pose_m[OPPOSITE] * (-1, 1, 1)
    signals = joint_signals(pose_m[None].astype(np.float32))[..., 0]
    expected = {
        "elbow_flexion_deg": 35,
        "knee_flexion_deg": 48,
        "hip_flexion_deg": 31,
        "shoulder_flexion_deg": -20,
        "trunk_tilt_deg": 12,
        "pelvis_tilt_deg": 7,
        "hip_adduction_deg": 6,
        "shoulder_adduction_deg": -8,
        "trunk_rotation_deg": -5,
        "pelvis_rotation_deg": 9,
    }
    assert dict(zip(SIGNALS, signals[side], strict=True)) == pytest.approx(expected, abs=0.05)
    assert signals[1 - side] == pytest.approx([0, 0, 0, 0, 12, 7, 0, 0, 5, -9], abs=0.05)


def test_the_signs_are_the_anatomical_ones():
    pose_m = skeleton(**KNOWN)[0]
    assert pose_m[Joint.KneeRight, 2] > pose_m[Joint.HipRight, 2]  # flexion is forward
    assert pose_m[Joint.HipRight, 2] > pose_m[Joint.HipLeft, 2]  # rotation brings that side forward
    assert pose_m[Joint.SpineMid, 2] > 0  # tilt is forward
    assert skeleton(hip=(0, -6, 0))[0][Joint.KneeRight, 0] < 0.1  # adduction is inward
    assert skeleton(hip=(0, 0, 10))[0][Joint.FootRight, 0] < 0.1  # internal rotation turns the toes in


def kinect_quaternions(pelvis, thigh, shank):
    """For someone who faces the sensor, whose z runs against their forward."""
    quaternions = np.zeros((25, 4))
    flip = np.diag([1.0, 1.0, -1.0])
    for joint, rotation, columns in (
        (Joint.SpineBase, pelvis, [(-1, 0, 0), (0, 1, 0), (0, 0, 1)]),
        *(
            (joint, pelvis, [(0, 0, 1), (0, -1, 0), (-1, 0, 0)])
            for joint in (Joint.KneeLeft, Joint.AnkleLeft)
        ),
        (Joint.KneeRight, thigh, [(0, 0, -1), (0, -1, 0), (1, 0, 0)]),
        (Joint.AnkleRight, shank, [(0, 0, -1), (0, -1, 0), (1, 0, 0)]),
    ):
        matrix = flip @ rotation.as_matrix() @ np.transpose(columns)
        quaternions[joint] = np.roll(Rotation.from_matrix(matrix).as_quat(), 1)
    return quaternions


def test_limb_angles_from_quaternions_and_from_positions():
    pose_m, rotations = skeleton(pelvis=(-7, 3, 9), hip=(31, 6, 10), knee=(60, 0, -12))
    expected = [(31, 6, 10), (60, 0, -12)]
    np.testing.assert_allclose(oriented_leg_deg(kinect_quaternions(*rotations), 1), expected, atol=0.01)
    np.testing.assert_allclose(
        oriented_leg_deg(kinect_quaternions(*rotations), 0), np.zeros((2, 3)), atol=0.01
    )
    np.testing.assert_allclose(limb_angles(pose_m[None].astype(np.float32))[0, 1], expected, atol=0.5)
    mirrored = (pose_m[OPPOSITE] * (-1, 1, 1))[None].astype(np.float32)
    np.testing.assert_allclose(limb_angles(mirrored)[0, 0], expected, atol=0.5)


def test_quaternions_reach_the_cycle_and_a_source_without_them_falls_back():
    chunk = long_walk()
    fixed = np.tile(kinect_quaternions(*skeleton(hip=(31, 6, 10), knee=(60, 4, -12))[1]), (len(chunk), 1, 1))
    fixed[::11] = 0  # the tracker has none for a frame
    stride = strides_of(replace(chunk, orientations=fixed), orientations=True)[2]
    np.testing.assert_allclose(
        stride.limb_deg[:, 1], np.tile([(31, 6, 10), (60, 4, -12)], (41, 1, 1)), atol=0.1
    )
    assert strides_of(chunk, orientations=True)[2].limb_deg is None
    assert strides_of(replace(chunk, orientations=0 * fixed), orientations=True)[2].limb_deg is None


def test_quaternions_are_not_kept_for_legs_that_are_mended_afterwards(data):
    chunk = whole_recording(data / "dijon/no_time_column.txt")
    strides = strides_of(chunk, orientations=True, moving_camera=True)
    assert any(stride.limb_deg is not None for stride in strides)
    assert {stride.limb_deg is None for stride in strides if stride.mirrored_share > 0.3} == {True}


@pytest.mark.parametrize("strike", [0.0, 0.5])
def test_each_landmark_of_known_curves(strike):
    phase = (np.linspace(0, 1, 41) - strike) % 1
    signals = np.zeros((10, 41))
    for name, points in {
        "knee_flexion_deg": {0: 5, 0.15: 18, 0.4: 2, 0.6: 38, 0.725: 62, 0.95: 3, 1: 5},
        "hip_flexion_deg": {0: 24, 0.05: 26, 0.5: -14, 0.875: 31, 1: 24},
        "trunk_tilt_deg": {0: 1, 0.25: 6, 1: 1},
        "pelvis_tilt_deg": {0: 9, 0.25: 12, 1: 9},
        "hip_adduction_deg": {0: -7, 0.25: 8, 1: -7},
        "pelvis_rotation_deg": {0: 4, 0.5: -11, 1: 4},
    }.items():
        signals[SIGNALS.index(name)] = np.interp(phase, list(points), list(points.values()))
    expected = [6, 1, 12, 9, 8, -7, 4, -11, 14, 31, 26, 5, 38, 18, 62, 3, 31, -14, 62, 2]
    found = dict(zip(LANDMARKS, landmarks(signals, strike, 0.6), strict=True))
    assert found == pytest.approx(dict(zip(LANDMARKS, expected, strict=True)))


def test_times_lengths_and_symmetry_of_known_footfalls():
    chunk = footfalls((0.3, 0.6), 1.2)[0]
    first, *_, last = (cycle_descriptors(cycle_kinematics(stride)) for stride in strides_of(chunk)[:4])
    for side in ("left", "right"):
        assert last[f"{side}_stride_length_m"] == pytest.approx(0.9, abs=0.02)
        assert last[f"{side}_stride_time_s"] == pytest.approx(1.2, abs=0.03)
        assert last[f"{side}_step_time_s"] == pytest.approx(0.6, abs=0.03)
        assert last[f"{side}_cadence_spm"] == pytest.approx(100, abs=5)
    assert np.isnan([first["left_stride_time_s"], first["right_stride_time_s"]]).sum() == 1
    assert last["stance_share"] + last["swing_share"] == pytest.approx(1)
    walk = walks_of(chunk)[0].descriptors
    assert walk["step_length_symmetry"] == pytest.approx(0.5, abs=0.05)
    assert walk["step_time_symmetry"] > 0.95
    assert walk["double_support_share"] == pytest.approx(0.28, abs=0.08)
    assert walk["stride_time_cv"] < 0.02


def test_stride_time_variability_follows_an_uneven_pace():
    chunk = long_walk(seconds=4.4, start_m=6.0)
    uneven = replace(chunk, time_s=chunk.time_s + 0.12 * np.sin(1.5 * chunk.time_s))
    *cycles, walk = events_of(uneven)
    times_s = [cycle.stride_time_s for cycle in cycles if cycle.label != "uncertain"]
    assert walk.descriptors["stride_time_cv"] == pytest.approx(
        np.std(times_s, ddof=1) / np.mean(times_s), abs=0.02
    )
    assert walk.descriptors["stride_time_cv"] > 0.05


def test_events_carry_the_curves_and_a_missing_arm_is_null():
    chunk = crossing(LIMP)
    chunk.positions_m[:, [Joint.WristLeft, Joint.WristRight]] = np.nan
    *cycles, walk = (event.to_dict() for event in events_of(chunk))
    assert {name: len(curve) for name, curve in cycles[1]["curves"].items()} == dict.fromkeys(SIGNALS, 21)
    assert set(cycles[1]["curves"]["elbow_flexion_deg"]) == {None}
    assert None not in cycles[1]["descriptors"].values()
    assert max(walk["curves"]["left_knee_flexion_deg"]) < max(walk["curves"]["right_knee_flexion_deg"]) - 15
    assert walk["descriptors"]["knee_flexion_symmetry"] < 0.6


def test_cycles_can_be_cut_at_the_peaks_of_hip_flexion():
    settings = EngineSettings(segmentation="hip_flexion")
    at_heel = strides_of(long_walk())
    at_hip = strides_of(long_walk(), settings=settings)
    assert len(at_hip) >= len(at_heel) - 1
    for stride in at_hip[1:-1]:
        hip_deg = joint_signals(stride.pose_m)[int(stride.side == "right"), SIGNALS.index("hip_flexion_deg")]
        assert hip_deg[0] > hip_deg.max() - 2.5  # the search is on the thigh alone, without the pelvis
        assert np.abs(NORMAL.heel_strikes_s(stride.side, 6) - stride.strike_s).min() < 0.05
        assert stride.start_s < stride.strike_s
    ours, usual = (cycle_descriptors(cycle_kinematics(found[3])) for found in (at_hip, at_heel))
    for name in ("stance_share", "double_support_share", "left_stride_length_m", "left_step_time_s"):
        assert ours[name] == pytest.approx(usual[name], abs=0.04)
    events = events_of(crossing(LIMP), Config(model="lstm-ensemble", engine=settings))
    assert events[-1].label == "stiff_legged"
    assert isinstance(events[0], Cycle)
    with pytest.raises(InputError, match="'default' was trained on cycles cut at heel_strike"):
        events_of(crossing(LIMP), Config(engine=settings))
