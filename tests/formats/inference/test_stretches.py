"""A file is judged by its best-tracked stretch, and what gaitstream wrote is not judged at all."""

from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Chunk, Frame, InputError, Joint, read_recording
from gaitstream.formats.inference import camera_space
from gaitstream.formats.tabular import text
from gaitstream.skeleton import one_body
from tests.formats.inference.test_axes import WALK, fall
from tests.formats.reading import assert_same_frames, csv_of, read
from tests.scenes import events_of, save

FALL = fall((1, 0), lying_s=1).positions_m
LYING = FALL[-1]
HEAP = LYING[np.random.default_rng(2).permutation(25)]  # as a tracker fits someone on the floor
PET = WALK.positions_m[0] * 0.2 + (0, -0.5, 2)
Y_DOWN_MM = (-1000, -1000, 1000)


def held(pose_m, seconds, jitter_m=0.005):
    return pose_m + np.random.default_rng(0).normal(0, jitter_m, (30 * seconds, 25, 3))


def clip(*parts):
    positions_m = np.concatenate(parts)
    return one_body(np.arange(len(positions_m)) / 30, positions_m)


def in_units(chunk, factors):
    return csv_of(replace(chunk, positions_m=chunk.positions_m * factors))


@pytest.mark.parametrize("factors", [1, Y_DOWN_MM], ids=["metres", "y down in millimetres"])
@pytest.mark.parametrize(
    "parts",
    [(FALL, held(HEAP, 20)), (held(HEAP, 20), FALL[::-1]), (held(PET, 20, 0.001), FALL)],
    ids=["a long lie", "the lie first", "a tiny ghost first"],
)
def test_what_fills_most_of_a_file_does_not_decide_it(tmp_path, parts, factors):
    clean = clip(*parts)
    chunk, notes = read(tmp_path, in_units(clean, factors))
    assert_same_frames(chunk, clean)
    assert "form a body" not in notes


@pytest.fixture
def little_is_held(monkeypatch):
    monkeypatch.setattr(camera_space, "MAX_HELD_ROWS", 200)
    monkeypatch.setattr(text, "BATCH_ROWS", 50)


@pytest.mark.usefixtures("little_is_held")
@pytest.mark.parametrize("shape_m", [HEAP, LYING], ids=["a heap", "someone lying"])
def test_a_shape_that_outlasts_what_can_be_held_decides_nothing(tmp_path, shape_m):
    clean = clip(held(shape_m, 20), WALK.positions_m)
    chunk, notes = read(tmp_path, in_units(clean, Y_DOWN_MM))
    assert len(chunk) == len(clean)
    np.testing.assert_allclose(chunk.positions_m[600:], WALK.positions_m, atol=1e-5)
    assert notes.count("y points down") == 1


@pytest.mark.usefixtures("little_is_held")
def test_a_long_file_that_never_shows_a_body_is_refused(tmp_path):
    with pytest.raises(InputError, match="do not form a body"):
        read(tmp_path, csv_of(clip(held(HEAP, 20))))
    (path := tmp_path / "walks.csv").write_text(csv_of(clip(*[WALK.positions_m[::3, ::-1] * 2] * 9)))
    with pytest.raises(InputError):  # before any frame, since these shapes move about
        next(read_recording(path))


@pytest.mark.parametrize("origin_m", [(0, 0, 0), (1.5, -2, 0), (1, 1, 1)])
@pytest.mark.parametrize("towards", [(1, 0), (-1, 0), (0, 1)])
def test_someone_who_gets_up_does_not_make_lying_upright(towards, origin_m):
    on_feet = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # z is up
    falling_m = fall(towards, lying_s=2).positions_m @ on_feet
    falling_m -= falling_m[0, [Joint.AnkleLeft, Joint.AnkleRight]].mean(axis=0) - (0, 0, 0.08)
    # Unlike a plank, a person lies with the feet further out than they stood.
    lean = np.clip(np.arange(len(falling_m)) / 30 - 1, 0, 1)[:, None, None]
    falling_m -= 0.6 * lean * (np.array([towards[0], 0, -towards[1]]) @ on_feet)
    for positions_m in (falling_m, falling_m[::-1]):
        notes = []
        chunks = iter([clip(positions_m + origin_m)])
        origin = camera_space.Origin(from_sensor=False)
        list(camera_space.in_camera_space(chunks, origin, camera_space.RecordingSettings(), notes.append))
        assert notes[0].startswith("z is up")


def test_real_files_with_a_long_lie_or_a_lying_start(data):
    chunk = Chunk.of(
        [frame for part in read_recording(data / "room_cases/long_lie.csv") for frame in part.frames()]
    )
    assert [event.evidence["phase"] for event in events_of(chunk)] == ["fell", "still_down"]
    for name in ("gets_up", "gets_up_quickly"):
        notes = []
        list(read_recording(data / f"file_cases/starts_lying_{name}.trc", on_note=notes.append))
        assert "z is up" in " ".join(notes)


OURS = {
    "only a heap": clip(held(HEAP, 2)),
    "a tiny pet": clip(held(PET, 2)),
    "a sensor on its side": replace(WALK, positions_m=WALK.positions_m[..., [1, 0, 2]]),
    "a sender in millimetres": replace(WALK, positions_m=WALK.positions_m * 1000),
    "a clock in milliseconds": replace(WALK, time_s=WALK.time_s * 1000),
    "a clock that stands": replace(WALK, time_s=np.full(len(WALK), 7.0)),
    "nobody, now and then": Chunk.of([Frame(5.0 * number) for number in range(9)]),
}


@pytest.mark.parametrize("name", OURS)
def test_what_we_wrote_is_read_back_as_it_was(tmp_path, name):
    chunk, notes = read(tmp_path, save(tmp_path / "clip.csv.gz", OURS[name]).read_bytes())
    assert_same_frames(chunk, OURS[name], atol=1e-4)
    assert "too low" in notes if "milliseconds" in name else not notes


def test_the_users_settings_still_apply_to_what_we_wrote(tmp_path):
    path = save(tmp_path / "sent.csv", replace(WALK, positions_m=WALK.positions_m * Y_DOWN_MM))
    assert_same_frames(read(tmp_path, path.read_bytes(), length_unit="mm", up="-y")[0], WALK)
