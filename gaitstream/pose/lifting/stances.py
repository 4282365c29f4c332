"""Finding one person's stances. Each place counts once, however long they stay there.

Someone who topples or lies along the line of sight looks straight too. So a stance counts only if they still
stand a moment later, and one of another size or slant begins a new run. Only a walk makes a run of several.
"""

import math
from collections import deque

import numpy as np

from gaitstream.pose.lifting.figure import CHAIN, Figure
from gaitstream.pose.lifting.runs import STANDING_M, Run, Stance
from gaitstream.skeleton import Floats

STRAIGHT_SHARE = 0.93  # of the length along the bones, in the picture
STRAIGHT_DEPTH_SHARE = 0.88  # the same, with the network's depths
MIN_LEG_SHARE = 0.43  # of the length in the picture; sitting shortens the legs
MIN_THIGH_SHARE = 0.42  # of the legs
UPRIGHT_COSINE = 0.82  # in the picture
SLANTS_RAD = (math.radians(-65), math.radians(12))  # nobody who stands is seen from far below
FIRST_S = 0.3  # stances count at once, so that a clip may begin with a fall
LATER_S = (0.5, 1.2)  # afterwards, if they also stand this much later
PLACE_M = 0.25
SAME_SIZE_SHARE = 0.06  # at one place
NEXT_SIZE_SHARE = 0.2  # from one place to the next
SAME_SLANT_RAD = math.radians(22)
FULL_FRAMES = 30  # after which a stance follows slowly
LEARNING_FRAMES = (3, 15)  # of a run's first stance
MAX_PLACES = 8


def stance_of(figure: Figure) -> Stance | None:
    """The figure's stance, if it is whole, straight and upright in the picture."""
    if not (CHAIN @ figure.seen).all():
        return None
    trunk, thigh, shank, whole = _lengths(CHAIN @ figure.rays)
    rises = CHAIN @ figure.rises
    if (
        not rises[0] - rises[3]
        > UPRIGHT_COSINE * whole
        > UPRIGHT_COSINE * STRAIGHT_SHARE * (trunk + thigh + shank)
    ):
        return None
    chain = CHAIN @ figure.points
    *bones, deep = _lengths(chain)
    slant_rad = math.asin(min(max((chain[0] - chain[3]) @ figure.sight / deep, -1), 1))
    long_legs = thigh + shank > MIN_LEG_SHARE * whole and thigh > MIN_THIGH_SHARE * (thigh + shank)
    if not (
        long_legs and deep > STRAIGHT_DEPTH_SHARE * sum(bones) and SLANTS_RAD[0] < slant_rad < SLANTS_RAD[1]
    ):
        return None
    spots = (CHAIN @ figure.spots).tolist()
    return Stance(spots[3][0], spots[3][1], spots[0][0], spots[0][1], slant_rad)


def _lengths(chain: Floats) -> list[float]:
    """Of the trunk, the thighs and the shanks, and from end to end."""
    shoulders, hips, knees, ankles = chain.tolist()
    pairs = (shoulders, hips), (hips, knees), (knees, ankles), (shoulders, ankles)
    return [math.dist(*pair) for pair in pairs]


def _size_change(before: Stance, after: Stance) -> float:
    return abs(math.log(after.span / before.span))


def _moved_m(before: Stance, after: Stance) -> float:
    """How far the feet have moved across the line of sight."""
    return STANDING_M * math.dist(before[:2], after[:2]) / before.span


def _follows(before: Stance, after: Stance) -> bool:
    """Whether someone may have stayed on their feet between the two. Who changes size must have stepped."""
    allowed = SAME_SIZE_SHARE + _moved_m(before, after)
    return _size_change(before, after) < allowed and abs(after.slant_rad - before.slant_rad) < SAME_SLANT_RAD


class StanceFinder:
    """Gathers one person's stances into runs."""

    def __init__(self, time_s: float) -> None:
        self.run = Run()
        self.standing = False
        self._first_s = time_s
        self._waiting: deque[tuple[float, Stance]] = deque()
        self._arrived: Stance | None = None  # the first at this place
        self._frames = 0

    def add(self, stance: Stance | None, time_s: float) -> bool:
        """True if `run` has changed enough to be learnt from."""
        self.standing = False
        if stance is None:
            return False
        if time_s - self._first_s < FIRST_S:
            return self._count(stance)
        changed = False
        while self._waiting and time_s - self._waiting[0][0] >= LATER_S[0]:
            earlier_s, earlier = self._waiting.popleft()
            if time_s - earlier_s < LATER_S[1] and _follows(earlier, stance):
                changed |= self._count(earlier)
        self._waiting.append((time_s, stance))
        return changed

    def _count(self, stance: Stance) -> bool:
        stances = self.run.stances
        if self._arrived:
            last = stances[-1]
            moved_m = _moved_m(self._arrived, stance)
            same_size = _size_change(last, stance) < SAME_SIZE_SHARE
            follows = _follows(last, stance) and _size_change(last, stance) < NEXT_SIZE_SHARE
            if follows and same_size and moved_m < PLACE_M:
                self.standing = True
                self._frames += 1
                gain = 1 / min(self._frames, FULL_FRAMES)
                stances[-1] = Stance(*(np.add(last, gain * np.subtract(stance, last)).tolist()))
                return len(stances) == 1 and self._frames in LEARNING_FRAMES
            # Towards a low camera, the feet move little in the picture.
            if follows and moved_m < PLACE_M / 2:
                return False
            if not follows or len(stances) == MAX_PLACES:
                self.run = Run()
        self.run.stances.append(stance)
        self._arrived = stance
        self._frames = 1
        return True
