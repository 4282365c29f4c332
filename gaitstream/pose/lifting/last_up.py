"""Where someone was last on their feet or on a seat, and how they went down. That says where they lie."""

import math

from gaitstream.pose.lifting.figure import Figure
from gaitstream.pose.lifting.placing import Expected, Known, Placed
from gaitstream.skeleton import Floats

UPRIGHT_FLATNESS = 0.35
LYING_FLATNESS = 0.7
UP_M = 0.8  # the least height of the shoulders
SEAT_M = 0.75  # lower hips are on one
RISEN_M = 1.3  # of the shoulders
FROM_FEET_M = 0.55  # how far the hips go along the floor in a fall
FROM_SEAT_M = 0.25  # and in lying down from a seat
TOPPLE_S = 2.5  # from standing straight to lying, which is how nobody goes to bed
STRETCHED_M = 1.1  # from the shoulders to the ankles; less on all fours
LEVEL_M = 0.6  # the most that the trunk of someone who lies seems above their feet
FLOOR_M = 0.3  # the most height of the hips on it
FLOOR_S = 15.0  # of lying there, after which only a movement gets them off it
LIFTED_M = 0.35  # such a movement, in the picture
BED_M = 0.42  # the least height of the hips on one
BED_S = 20.0  # of lying there, before it is known as a bed


class LastUp:
    """One person's hips when they were last up. Places are on level axes about the camera."""

    def __init__(self) -> None:
        self.is_up = False
        self.stood_s = -math.inf  # when they last stood straight
        self._hips_m: Floats | None = None
        self._seated = False
        self._floored_m: Floats | None = None  # their hips, if they are known to lie on the floor
        self._low_s = 0.0
        self._raised_s = 0.0

    @property
    def was_seen(self) -> bool:
        return self._hips_m is not None

    def shift(self, shift_m: Floats) -> None:
        """Move with a new mounting."""
        if self._hips_m is not None:
            self._hips_m = self._hips_m + shift_m
        if self._floored_m is not None:
            self._floored_m = self._floored_m + shift_m

    def follow(self, figure: Figure, placed: Placed, chain_m: Floats, time_s: float, step_s: float) -> None:
        """Take in a whole figure, with its shoulders, hips, knees and ankles in the room."""
        shoulders_m, hips_m, _, ankles_m = chain_m[:, 1].tolist()
        self.is_up = placed.flatness < UPRIGHT_FLATNESS and shoulders_m > UP_M
        if self.is_up:
            self._hips_m = placed.distance_m * figure.sight
            self._seated = hips_m < SEAT_M or (self._seated and shoulders_m < RISEN_M)
            self._raised_s = 0.0
        flat = placed.flatness > LYING_FLATNESS
        if not flat or (self._floored_m is not None and _aside_m(self._floored_m, figure) > LIFTED_M):
            self._floored_m = None
            self._low_s = 0.0
        self._low_s = self._low_s + step_s if hips_m < FLOOR_M else 0.0
        stretched = math.dist(chain_m[0], chain_m[3]) > STRETCHED_M
        lies = stretched and figure.legs_seen and max(shoulders_m, hips_m) - ankles_m < LEVEL_M
        toppled = lies and time_s - self.stood_s < TOPPLE_S and not self._seated
        if flat and (toppled or (self._floored_m is None and self._low_s > FLOOR_S)):
            self._floored_m = placed.distance_m * figure.sight

    def has_settled_on_bed(self, hips_m: float, step_s: float) -> bool:
        """True once, when they have lain for `BED_S` at the height of the seat that they lay down from."""
        if self.is_up or not self._seated or self._raised_s >= BED_S:
            return False
        self._raised_s = max(0.0, self._raised_s + (step_s if hips_m > BED_M else -step_s))
        return self._raised_s >= BED_S

    def known(self, figure: Figure) -> Known:
        if self._floored_m is not None:
            return "on_floor"
        down_from_seat = self._seated and not self.is_up
        if down_from_seat and self._hips_m is not None and _aside_m(self._hips_m, figure) < FROM_SEAT_M:
            return "reclines"
        return None

    def expected(self, figure: Figure) -> Expected | None:
        """They are near where they were. The further the picture shows them from it, the less that says."""
        if self._hips_m is None or self.is_up:
            return None
        left_m, _, ahead_m = self._hips_m.tolist()
        left, _, ahead = figure.sight.tolist()
        level = math.hypot(left, ahead) + 1e-3
        if self._seated:
            spread_m = math.hypot(FROM_SEAT_M, _aside_m(self._hips_m, figure))
        else:
            spread_m = math.hypot(FROM_FEET_M, (left_m * ahead - ahead_m * left) / level)
        return Expected(math.hypot(left_m, ahead_m) / level, spread_m / level)


def _aside_m(place_m: Floats, figure: Figure) -> float:
    """How far the line of sight to a figure's hips passes from a place."""
    return math.dist(place_m, place_m @ figure.sight * figure.sight)
