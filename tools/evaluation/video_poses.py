"""The video clips through the pose tracker, as they are and as worse cameras would show them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.picture import Picture, Pixels
from gaitstream.pose.tracking.tracker import PoseTracker
from gaitstream.pose.video import read_pictures

RATE_HZ = 15
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True, slots=True)
class Variant:
    """How a clip's pictures are changed. Dimming is simulated: no clip was filmed in the dark."""

    max_side_px: int = 1280
    grey: bool = False
    brightness: float | None = None  # the first picture's mean, of 255, after dimming
    noise: float = 0.0  # a sensor's, as a standard deviation, of 255
    whole: bool = False  # with the depth image that fills the left half of UR Fall's clips
    last_only: bool = False  # the tracker starts on the held picture, so nobody is seen to arrive


VARIANTS = {
    "colour": Variant(),
    "whole": Variant(whole=True),
    "small": Variant(max_side_px=320),
    "grey": Variant(grey=True),
    "lying": Variant(last_only=True),
    **{f"dim{level}": Variant(640, grey=True, brightness=level, noise=2.0) for level in (50, 30, 15)},
}


def clip_pictures(path: Path, variant: Variant, hold_s: float = 0.0) -> Iterator[Picture]:
    """The clip's pictures, and then its last one for `hold_s`, with noise so that it is not frozen."""
    rng = np.random.default_rng(0)
    gain = None
    for picture in read_pictures(path):
        rgb = picture.rgb
        if path.parent.name == "urfd" and not variant.whole:
            rgb = rgb[:, picture.width // 2 :]
        rgb = _shrunk(rgb, variant.max_side_px)
        if gain is None:
            gain = min(1.0, variant.brightness / float((rgb @ _LUMA).mean())) if variant.brightness else 1.0
        if not variant.last_only:
            yield Picture.from_rgb(picture.time_s, _exposed(rgb, variant.grey, gain, variant.noise, rng))
    held = [_exposed(rgb, variant.grey, gain or 1.0, max(variant.noise, 1.0), rng) for _ in range(7)]
    for index in range(round(hold_s * RATE_HZ)):
        yield Picture.from_rgb(picture.time_s + (index + 1) / RATE_HZ, held[index % len(held)])


def track_clip(path: Path, variant: str = "colour", hold_s: float = 0.0) -> list[PoseFrame]:
    """What a new tracker sees in the clip."""
    tracker = PoseTracker()
    return [tracker.push(picture) for picture in clip_pictures(path, VARIANTS[variant], hold_s)]


def _shrunk(rgb: Pixels, max_side_px: int) -> Pixels:
    height, width = rgb.shape[:2]
    if (scale := max_side_px / max(width, height)) >= 1:
        return rgb
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format="rgb24")
    small = frame.reformat(round(width * scale), round(height * scale), interpolation="AREA", threads=1)
    return np.asarray(small.to_ndarray(), dtype=np.uint8)


def _exposed(rgb: Pixels, grey: bool, gain: float, noise: float, rng: np.random.Generator) -> Pixels:
    if not grey and gain == 1 and not noise:
        return rgb
    values = ((rgb @ _LUMA)[..., None] if grey else rgb) * np.float32(gain)
    if noise:
        values += noise * rng.standard_normal((*rgb.shape[:2], 1), np.float32)
    pixels = (values + 0.5).clip(0, 255).astype(np.uint8)
    return pixels.repeat(3, axis=2) if grey else pixels
