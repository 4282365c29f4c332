"""Copying a crop out of a picture, as a network's input."""

import math

import numpy as np
from numpy.typing import NDArray

from gaitstream.engine.kernel.jit import bound, filling_kernel, kernel
from gaitstream.pose.tracking.crop import Crop
from gaitstream.skeleton import Floats

Packed = NDArray[np.uint32]

MAX_GAIN = 8.0
_BRIGHT = 0.8  # what the brightest parts of a dim crop are raised to
_PREVIEW_PX = 24
_POSITION_BITS = 16  # after the point
_WEIGHT_BITS = 6
_WEIGHTS = 1 << _WEIGHT_BITS
_LANE_BITS = 21  # for a colour's 8 bits, times two weights
_LANE = (1 << _LANE_BITS) - 1


class Sampler:
    """Gives values from `black` to 1. Outside the picture it gives black, or else repeats the edges."""

    def __init__(self, black: float, repeat_edges: bool) -> None:
        self._black = float(black)
        self._repeat_edges = repeat_edges
        self._preview = np.zeros((_PREVIEW_PX, _PREVIEW_PX, 3), np.float32)
        any_strides = np.zeros((4, 4), np.uint32)[::2, ::2]
        self._sample = bound(_sample, any_strides, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, True, self._preview)

    def fill(self, out: Floats, pixels: Packed, crop: Crop) -> None:
        """Fill `out`, contiguous float32 of (n, n, 3). A dim crop is brightened."""
        self._copy(self._preview, pixels, crop, 1.0, 0.0)
        greens = self._preview[..., 1].flatten()
        rank = len(greens) * 49 // 50
        greens.partition(rank)
        gain = _BRIGHT / min(max(float(greens[rank]), _BRIGHT / MAX_GAIN), _BRIGHT)
        self._copy(out, pixels, crop, gain, self._black)

    def _copy(self, out: Floats, pixels: Packed, crop: Crop, gain: float, black: float) -> None:
        step = crop.side / len(out)
        across = step * math.cos(crop.angle_rad)
        down = step * math.sin(crop.angle_rad)
        self._sample(pixels, float(crop.x), float(crop.y), across, down, gain, black, self._repeat_edges, out)


@filling_kernel
def _sample(
    pixels: Packed,
    x: float,
    y: float,
    across: float,
    down: float,
    gain: float,
    black: float,
    repeat_edges: bool,
    out: Floats,
) -> None:
    """Bilinear, in whole numbers. One step along a row of `out` goes `across` and `down` in the picture."""
    one = 1 << _POSITION_BITS
    last_x = (pixels.shape[1] - 1) * one
    last_y = (pixels.shape[0] - 1) * one
    step_x = round(across * one)
    step_y = round(down * one)
    middle = (len(out) - 1) / 2
    scale = np.float32(gain * (1 - black) / (255 * _WEIGHTS * _WEIGHTS))
    for row in range(len(out)):
        start_x = round((x - 0.5 - middle * across - (row - middle) * down) * one)
        start_y = round((y - 0.5 - middle * down + (row - middle) * across) * one)
        for column in range(len(out)):
            at_x = start_x + column * step_x
            at_y = start_y + column * step_y
            near_x = min(max(at_x, 0), last_x)
            near_y = min(max(at_y, 0), last_y)
            lanes = 0
            if repeat_edges or max(abs(at_x - near_x), abs(at_y - near_y)) <= one // 2:
                lanes = _blend(pixels, near_x, near_y)
            for colour in range(3):
                value = np.float32((lanes >> (colour * _LANE_BITS)) & _LANE) * scale + np.float32(black)
                out[row, column, colour] = min(value, np.float32(1))


@kernel
def _blend(pixels: Packed, x: int, y: int) -> int:
    """The three colours at a position inside the picture, side by side in one number."""
    to_right = (x >> (_POSITION_BITS - _WEIGHT_BITS)) & (_WEIGHTS - 1)
    to_bottom = (y >> (_POSITION_BITS - _WEIGHT_BITS)) & (_WEIGHTS - 1)
    # Unsigned, so that numba does not check for an index from the end.
    left = np.uint64(x >> _POSITION_BITS)
    top = np.uint64(y >> _POSITION_BITS)
    right = left + np.uint64(to_right > 0)
    bottom = top + np.uint64(to_bottom > 0)
    upper = _lanes(pixels[top, left]) * (_WEIGHTS - to_right) + _lanes(pixels[top, right]) * to_right
    lower = _lanes(pixels[bottom, left]) * (_WEIGHTS - to_right) + _lanes(pixels[bottom, right]) * to_right
    return upper * (_WEIGHTS - to_bottom) + lower * to_bottom


@kernel
def _lanes(pixel: np.uint32) -> int:
    value = int(pixel)
    return (value & 0xFF) | (value & 0xFF00) << (_LANE_BITS - 8) | (value & 0xFF0000) << (2 * _LANE_BITS - 16)
