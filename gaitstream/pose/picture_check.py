"""Whether a camera's pictures show the room, judged from their small grey versions.

    dark      even the bright parts are too dim for the networks
    covered   nobody is seen, and the picture has next to no edges
    frozen    no picture has been new for a while

A working camera's noise makes its pictures differ. An encoder that drops the noise repeats a picture until
its next key frame, and one that is fed a frozen picture goes round the same few. So a picture is new unless
it equals one of the last few distinct ones. A camera with no noise at all, or with key frames far apart,
cannot be told from a frozen one until something moves. If its pictures then go on from where they were, it
was only still, and from then on may be still for much longer.
"""

import math
import zlib
from collections import deque

import numpy as np
from numpy.typing import NDArray

CAUSES = {
    "covered": "something covers it, or stands right in front of it",
    "dark": "it is too dark for it to see",
    "frozen": "it sends the same picture again and again",
}
FROZEN_AFTER_S = 20.0
MIN_BRIGHTNESS = 60  # of 255; at about 48, under nine falls in ten were found
MIN_DETAIL = 0.025
_HYSTERESIS = 1.25  # so that dusk is reported once
_LIGHT_EVERY_S = 0.25
_BRIGHT_SHARE = 0.1  # of the picture; a night light or a printed clock fills less
_EDGE_SHARE = 0.1
_RECENT_PICTURES = 16
_STILL_MARGIN = 20.0  # times the longest that a working camera's picture has stood
_MAX_STEP_S = 1.0  # an outage is no time in which the picture stood
_JUMP_LEVELS = 12
_JUMP_SHARE = 0.02

Grey = NDArray[np.uint8]


def brightness(grey: Grey) -> float:
    """The level that the picture's bright parts reach, of 255."""
    return _level_of_highest(grey, _BRIGHT_SHARE)


def detail(grey: Grey) -> float:
    """The strength of the picture's edges, as a share of its brightness. Smooth shading has none."""
    if min(grey.shape) < 3:
        return 0.0
    levels = grey.astype(np.int16)
    twice = 2 * levels[1:-1, 1:-1]
    across = np.abs(levels[1:-1, 2:] + levels[1:-1, :-2] - twice)
    down = np.abs(levels[2:, 1:-1] + levels[:-2, 1:-1] - twice)
    rounding = 2
    return max(0.0, _level_of_highest(np.maximum(across, down), _EDGE_SHARE) - rounding) / max(
        brightness(grey), 1
    )


def _level_of_highest(values: NDArray[np.integer], share: float) -> float:
    rank = int((1 - share) * values.size)
    return float(np.partition(values, rank, axis=None)[rank])


class PictureCheck:
    """One camera's `fault`, a key of `CAUSES` or None. How long it must last is for the daemon to say."""

    def __init__(self) -> None:
        self.unchanged_s = 0.0
        self._light_fault: str | None = None
        self._frozen_after_s = FROZEN_AFTER_S
        self._checksums: deque[int] = deque(maxlen=_RECENT_PICTURES)
        self._last: Grey | None = None
        self._last_s = -math.inf
        self._light_checked_s = -math.inf

    @property
    def fault(self) -> str | None:
        return self._light_fault or ("frozen" if self.unchanged_s >= self._frozen_after_s else None)

    def push(self, time_s: float, grey: Grey, has_people: bool) -> None:
        if time_s - self._light_checked_s >= _LIGHT_EVERY_S:
            self._light_checked_s = time_s
            self._light_fault = self._judge_light(grey, has_people)
        step_s = time_s - self._last_s
        checksum = zlib.crc32(grey.tobytes())
        if self._light_fault:  # a black picture repeats too
            self.unchanged_s = 0.0
        elif checksum in self._checksums:
            self.unchanged_s += min(step_s, _MAX_STEP_S)
        else:
            self._checksums.append(checksum)
            if self.unchanged_s >= self._frozen_after_s / 2 and step_s < _MAX_STEP_S and self._goes_on(grey):
                self._frozen_after_s = _STILL_MARGIN * self.unchanged_s
            self.unchanged_s = 0.0
        self._last = grey
        self._last_s = time_s

    def _judge_light(self, grey: Grey, has_people: bool) -> str | None:
        margin = _HYSTERESIS if self._light_fault else 1.0
        if brightness(grey) < margin * MIN_BRIGHTNESS:
            return "dark"
        return "covered" if not has_people and detail(grey) < margin * MIN_DETAIL else None

    def _goes_on(self, grey: Grey) -> bool:
        """Whether a picture follows from the last, and does not jump as at the end of a freeze."""
        if self._last is None or self._last.shape != grey.shape:
            return False
        return bool(np.mean(np.abs(grey.astype(np.int16) - self._last) > _JUMP_LEVELS) < _JUMP_SHARE)
