"""The real networks, on a few real pictures."""

from itertools import islice

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

pytest.importorskip("av")
pytest.importorskip("ai_edge_litert")

import av

from gaitstream.pose.picture import Display, Picture
from gaitstream.pose.tracking import landmarker, network
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.sampler import Sampler
from gaitstream.pose.tracking.tracker import PoseTracker
from gaitstream.pose.video import read_pictures

NOSE = 0


@pytest.fixture(scope="module")
def fall(data, pose_model):
    """The colour half of a fall from a chair."""
    return [picture.rgb[:, 320:] for picture in read_pictures(data / "video/urfd/fall-02-cam0.mp4")]


def tracked(pictures, step=1):
    tracker = PoseTracker()
    return [tracker.push(Picture.from_rgb(n * step / 15, rgb)).people for n, rgb in enumerate(pictures)]


def test_a_crop_is_sampled_as_scipy_does_it():
    rgb = np.random.default_rng(0).integers(0, 256, (30, 40, 3), np.uint8)
    stored = av.VideoFrame.from_ndarray(rgb[::-1].swapaxes(0, 1).copy())
    packed = Picture(0, stored, Display(transposed=True, y_step=-1)).packed
    crop = Crop(25.0, 12.0, 36.0, 0.7)
    centres = (np.arange(16) + 0.5) / 16
    x, y = crop.to_picture(np.stack(np.meshgrid(centres, centres), axis=-1)).transpose(2, 0, 1)
    colours = [
        map_coordinates(rgb[..., n] / 255, (y - 0.5, x - 0.5), order=1, mode="nearest") for n in range(3)
    ]
    expected = np.stack(colours, axis=-1)
    inside = (x >= 0) & (x <= 40) & (y >= 0) & (y <= 30)
    out = np.empty((16, 16, 3), np.float32)
    Sampler(0, repeat_edges=True).fill(out, packed, crop)
    assert out == pytest.approx(expected, abs=0.03)  # positions are rounded to 1/64 of a pixel
    Sampler(-1, repeat_edges=False).fill(out, packed, crop)
    assert out == pytest.approx(2 * expected * inside[..., None] - 1, abs=0.06)
    Sampler(0, repeat_edges=True).fill(out, Picture.from_rgb(0, rgb // 5).packed, crop)
    assert out.max() > 0.7


def test_a_landmark_moves_to_the_centre_of_its_heat_only_where_that_is_high():
    heat_maps = np.full((64, 64, 3), -20, np.float32)
    heat_maps[10, 20:22] = (3, -1, 3)
    fractions = np.array([[22, 12], [22, 12], [-9, 12]]) / 64
    peaks = np.empty(3)
    landmarker._refine(fractions, heat_maps, peaks)
    assert fractions * 64 == pytest.approx(np.array([[20.5, 10], [22, 12], [-9, 12]]), abs=1e-4)
    assert peaks == pytest.approx([0.953, 0.269, 0], abs=1e-3)


def test_leaving_out_the_mask_changes_no_landmark_and_nothing_is_printed(fall, monkeypatch, capfd):
    [[pruned]] = tracked(fall[:1])
    assert capfd.readouterr().err == ""

    def with_mask(content, outputs):
        return prune(content, [*outputs, "Identity_2"] if len(outputs) > 2 else outputs)

    prune = network._pruned
    run = network.Network.run
    monkeypatch.setattr(network, "_pruned", with_mask)
    monkeypatch.setattr(network.Network, "run", lambda *arguments: run(*arguments)[:4])
    [[whole]] = tracked(fall[:1])
    assert (pruned.pixels == whole.pixels).all()


def test_a_turned_picture_gives_turned_landmarks(fall):
    [[upright]] = tracked(fall[:1])
    [turned] = tracked([np.rot90(fall[0])] * 5)[-1]
    x, y = upright.pixels.T
    assert np.median(np.abs(turned.pixels - np.stack([y, 320 - x], axis=1))) < 3
    assert np.median(np.abs(turned.world_m - upright.world_m[:, [1, 0, 2]] * (1, -1, 1))) < 0.04


@pytest.mark.parametrize("dim", [False, True])
def test_one_person_is_followed_to_the_floor(fall, dim):
    pictures = [rgb[..., [1, 1, 1]] // 5 if dim else rgb for rgb in islice(fall, 14, None, 2)]
    seen = tracked(pictures, step=2)
    assert {person.id for people in seen for person in people} == {"1"}
    assert seen[0][0].pixels[NOSE, 1] < 120
    assert seen[-1][0].pixels[:, 1].mean() > 190
