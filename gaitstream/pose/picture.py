"""One picture of a video, converted only as far as it is looked at."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import av
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]

MAX_SIDE_PX = 1280  # a person is cropped to 256 pixels, so more would only cost time
SMALL_SIDE_PX = 80


@dataclass(frozen=True, slots=True, eq=False)
class Display:
    """How a video's stored frames are to be shown. Its pictures share the converters, which are slow to make.

    So convert one video's pictures to RGB in one thread only, and likewise to grey.
    """

    pixel_aspect: float = 1.0  # a stored pixel's width over its height
    transposed: bool = False
    x_step: int = 1  # -1 reverses the axis, after transposing
    y_step: int = 1
    to_rgb: VideoReformatter = field(default_factory=VideoReformatter)
    to_grey: VideoReformatter = field(default_factory=VideoReformatter)

    def upright(self, pixels: Pixels) -> Pixels:
        turned = pixels.swapaxes(0, 1) if self.transposed else pixels
        return turned[:: self.y_step, :: self.x_step]


_AS_STORED = Display()


class Picture:
    """A decoded frame as a player would show it: upright, with square pixels, and at most 1280 a side."""

    def __init__(self, time_s: float, frame: av.VideoFrame, display: Display = _AS_STORED) -> None:
        self.time_s = time_s
        self._frame = frame
        self._display = display
        width, height = self._stored_size(MAX_SIDE_PX)
        self.width, self.height = (height, width) if display.transposed else (width, height)

    @classmethod
    def from_rgb(cls, time_s: float, rgb: Pixels) -> Picture:
        """A picture of an array of (height, width, 3)."""
        return cls(time_s, av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format="rgb24"))

    @cached_property
    def small_grey(self) -> Pixels:
        """(rows, columns), at most 80 a side, from 0 to 255. Each value is the mean of its part."""
        return self._convert(self._display.to_grey, SMALL_SIDE_PX, "gray", "AREA")

    @property
    def rgb(self) -> Pixels:
        """(height, width, 3). Do not write to it."""
        return self._rgba[..., :3]

    @property
    def packed(self) -> NDArray[np.uint32]:
        """(height, width): each pixel as one number, with red in the lowest byte."""
        return self._rgba.view("<u4")[..., 0]

    @cached_property
    def _rgba(self) -> Pixels:
        return self._convert(self._display.to_rgb, MAX_SIDE_PX, "rgba", "BILINEAR")

    def _stored_size(self, max_side_px: int) -> tuple[int, int]:
        width = self._frame.width * self._display.pixel_aspect
        scale = min(1.0, max_side_px / max(width, self._frame.height))
        return max(1, round(width * scale)), max(1, round(self._frame.height * scale))

    def _convert(self, converter: VideoReformatter, max_side_px: int, layout: str, method: str) -> Pixels:
        width, height = self._stored_size(max_side_px)
        frame = converter.reformat(
            self._frame, width, height, layout, interpolation=method, dst_color_range="JPEG", threads=1
        )
        return self._display.upright(np.asarray(frame.to_ndarray(), dtype=np.uint8))
