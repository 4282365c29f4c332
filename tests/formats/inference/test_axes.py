"""Up, handedness, the time unit and the joints' order are found from the body, or refused."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from gaitstream import Chunk, InputError, Joint
from gaitstream.formats.inference import camera_space
from gaitstream.formats.tabular import text
from gaitstream.skeleton import OPPOSITE, one_body
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.formats.reading import assert_same_frames, assert_same_walk, csv_of, read
from tests.scenes import LIMP

WALK = crossing(LIMP, SimulatedSensor(reports_floor=False))
AXES = [
    np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]


def moved(chunk, change):
    return replace(chunk, positions_m=change(chunk.positions_m))


def test_a_limp_keeps_its_side_in_all_48_axes(tmp_path):
    for axes in AXES:
        chunk, notes = read(tmp_path, csv_of(moved(WALK, lambda at, axes=axes: at @ axes)))
        assert_same_walk(chunk, WALK)
        assert ("left-handed" in notes) == (np.linalg.det(axes) < 0)
        assert ("recordings.up" in notes) == (axes[1, 1] != 1)


def fall(towards, lying_s=20, tilt_deg=0):
    """A second of standing 3 m away, then over like a plank."""
    time_s = np.arange(0, 2 + lying_s, 1 / 30)
    angle = np.clip(time_s - 1, 0, 1)[:, None] * np.pi / 2
    x, y, z = Walker.usual().pose_m(np.zeros(1))[0].T
    ahead = x * towards[0] + z * towards[1]
    shift = y * np.sin(angle) + ahead * (np.cos(angle) - 1)
    height = y * np.cos(angle) - ahead * np.sin(angle) + 0.12 * np.sin(angle)
    pose_m = np.stack([x + shift * towards[0], height, z + shift * towards[1]], axis=2)
    return SimulatedSensor(tilt_deg=tilt_deg, start_m=3, reports_floor=False).film(
        time_s, pose_m, np.random.default_rng(0)
    )


@pytest.mark.parametrize("towards", [(1, 0), (-1, 0), (0, 1), (0, -1)])
@pytest.mark.parametrize(
    ("change", "tilt_deg", "said"),
    [
        (lambda at: at, 0, ""),
        (lambda at: at, 50, ""),
        (lambda at: at * (-1000, -1000, 1000), 25, "y points down"),
        (lambda at: at[..., [0, 2, 1]] * (1, -1, 1), 0, "z is up"),
        (lambda at: at[..., [0, 2, 1]] * (-1, 1, 1), 0, "z is up"),
    ],
)
def test_a_long_time_on_the_floor_does_not_decide_up(tmp_path, towards, change, tilt_deg, said):
    clean = fall(towards, tilt_deg=tilt_deg)
    chunk, notes = read(tmp_path, csv_of(moved(clean, change)))
    assert_same_frames(chunk, clean)
    assert said in notes if said else not notes


@pytest.mark.parametrize("towards", [(1, 0), (0, 1), (0, -1)])
def test_someone_who_only_lies_turns_nothing(tmp_path, towards):
    lying = Chunk.of(list(fall(towards, 3, tilt_deg=20).frames())[60:])
    chunk, notes = read(tmp_path, csv_of(lying))
    assert_same_frames(chunk, lying)
    assert not notes


@pytest.mark.parametrize("tilt_deg", [-20, 30, 60, 85])
def test_a_tilted_sensor_is_not_turned(tmp_path, tilt_deg):
    walk = crossing(LIMP, SimulatedSensor(height_m=2.5, tilt_deg=tilt_deg, start_m=3.5, reports_floor=False))
    chunk, notes = read(tmp_path, csv_of(walk))
    assert_same_frames(chunk, walk)
    assert not notes


@pytest.mark.parametrize(
    "away",
    [
        crossing(LIMP, SimulatedSensor(path_deg=180, start_m=1.5)),
        moved(crossing(LIMP), lambda at: at[::-1]),  # Kinect fits a front to the back: sides, knees and toes
        moved(crossing(LIMP, SimulatedSensor(path_deg=180, start_m=1.5)), lambda at: at[::-1]),
    ],
    ids=["tracked from behind", "fitted as a front", "backwards to the sensor"],
)
def test_walking_away_or_backwards_is_no_mirror(tmp_path, away):
    chunk, notes = read(tmp_path, csv_of(away))
    assert_same_frames(chunk, away)
    assert not notes


def test_the_settings_overrule_the_body_and_say_nothing(tmp_path):
    mirrored = moved(WALK, lambda at: at * (-1, 1, 1))
    for content, given, expected in (
        (mirrored, {"handedness": "right"}, mirrored),
        (WALK, {"handedness": "left"}, mirrored),
        (moved(WALK, lambda at: at[:, OPPOSITE]), {"swap_sides": True}, WALK),
        (WALK, {"up": "-y", "handedness": "right"}, moved(WALK, lambda at: at * (-1, -1, 1))),
        (moved(WALK, lambda at: at[..., [0, 2, 1]] * (1, -1, 1)), {"up": "Z"}, WALK),
    ):
        chunk, notes = read(tmp_path, csv_of(content), **given)
        assert_same_frames(chunk, expected)
        assert not notes


def test_the_floor_turns_with_the_joints(tmp_path):
    walk = crossing(LIMP)
    axes = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    floor = np.column_stack([walk.floor[:, :3] @ axes, walk.floor[:, 3]])
    chunk = read(tmp_path, csv_of(replace(walk, positions_m=walk.positions_m @ axes, floor=floor)))[0]
    np.testing.assert_allclose(chunk.floor, walk.floor, atol=1e-6)


@pytest.mark.parametrize(
    "axes", [np.eye(3), np.diag([-1, -1, 1]), np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])]
)
def test_an_empty_room_at_the_start_gives_no_floor_in_the_files_own_axes(axes):
    walk = crossing(LIMP)
    floor = np.column_stack([walk.floor[:, :3] @ axes, walk.floor[:, 3]])
    turned = replace(walk, positions_m=walk.positions_m @ axes, floor=floor)
    empty = Chunk.of([replace(frame, bodies=()) for frame in turned.frames()])
    settings = camera_space.RecordingSettings()
    first, _ = camera_space.in_camera_space(iter([empty, turned]), camera_space.Origin(), settings, print)
    if axes[1, 1] == 1:
        np.testing.assert_allclose(first.floor, walk.floor)
    else:
        assert np.isnan(first.floor[:, 3]).all()


def test_frames_are_held_only_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(camera_space, "MAX_HELD_ROWS", 100)
    still = one_body(np.arange(30) / 30, WALK.positions_m[[0] * 30])
    taken = []
    endless = (taken.append(1) or still for _ in iter(int, 1))
    settings = camera_space.RecordingSettings()
    next(camera_space.in_camera_space(endless, camera_space.Origin(), settings, print))
    assert len(taken) == 4


def test_a_ghost_at_the_start_refuses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BATCH_ROWS", 20)
    positions_m = WALK.positions_m.copy()
    positions_m[:20] = positions_m[:20, np.random.default_rng(1).permutation(25)]
    ghostly = replace(WALK, positions_m=positions_m)
    assert_same_frames(read(tmp_path, csv_of(ghostly))[0], ghostly)


def stamped(chunk, units_a_second):
    return csv_of(replace(chunk, time_s=np.round(chunk.time_s * units_a_second))).replace(
        "time_s", "timestamp"
    )


@pytest.mark.parametrize("speed_m_s", [0.45, 1.3])
@pytest.mark.parametrize(
    ("rate_hz", "units_a_second", "said"),
    [(5, 1e6, "microseconds (5 "), (10, 1e6, "microseconds"), (50, 1e7, "ticks (50 "), (100, 1e7, "ticks")],
)
def test_the_pace_tells_microseconds_from_ticks(tmp_path, speed_m_s, rate_hz, units_a_second, said):
    walk = crossing(Walker("normal", 1.2, 1.2 * speed_m_s), SimulatedSensor(rate_hz=rate_hz))
    chunk, notes = read(tmp_path, stamped(walk, units_a_second))
    assert_same_frames(chunk, walk)
    assert said in notes
    assert ("too low" in notes) == (rate_hz == 5)


def test_two_readings_are_refused_unless_one_is_kinects(tmp_path):
    still = one_body(np.arange(60) / 5, WALK.positions_m[[0] * 60])
    with pytest.raises(InputError, match=r"microseconds at 5 or 100 ns ticks at 50 .*--time-unit"):
        read(tmp_path, stamped(still, 1e6))
    assert_same_frames(read(tmp_path, stamped(still, 1e6), time_unit="us")[0], still)
    assert_same_frames(read(tmp_path, stamped(still, 1e6).replace("timestamp", "time_us"))[0], still)
    assert "ticks (30 " in read(tmp_path, stamped(replace(still, time_s=still.time_s / 6), 1e7))[1]


def picture(at):
    """Fractions of the image, and depth from the pelvis."""
    depth = at[..., 2]
    return np.stack(
        [0.5 - at[..., 0] / depth / 1.4, 0.5 - at[..., 1] / depth / 1.4, depth - depth[:, :1]], axis=2
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (picture, "fractions of an image"),
        (lambda at: picture(at) * (1920, 1080, 100), "pixels"),
        (lambda at: picture(at) * (1920, 1080, 0), "flat"),
        (lambda at: at[:, np.random.default_rng(2).permutation(25)], "do not form a body"),
    ],
)
def test_what_is_no_body_in_space_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, csv_of(moved(WALK, change)))


@pytest.mark.parametrize("seed", range(10))
def test_a_header_in_the_wrong_order_is_told_the_right_one(tmp_path, seed):
    names = np.random.default_rng(seed).permutation([joint.name for joint in Joint])
    rows = [
        ",".join(map(str, [t, *pose.ravel()])) for t, pose in zip(WALK.time_s, WALK.positions_m, strict=True)
    ]
    header = ",".join(["time_s", *(f"{name}_{axis}" for name in names for axis in "xyz")])
    with pytest.raises(InputError, match=r"do not form a body.*They would in Kinect v2's order"):
        read(tmp_path, "\n".join([header, *rows]))
