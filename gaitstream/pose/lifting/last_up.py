"""Where someone was last on their feet or on a seat. While they are down, they are near there."""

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
TOPPLE_S = 2.5  # from standing straight to lying
STRETCHED_M = 1.1  # from the shoulders to the ankles; less on all fours
LEVEL_M = 0.6  # the most that the trunk of someone who lies seems above their feet
BED_M = 0.42  # the least height of the hips on one
BED_S = 20.0  # of lying there, before it is known as a bed


class LastUp:
    """One person's hips, about the camera, when they were last up."""

    def __init__(self) -> None:
        self.hips_m: Floats | None = None
        self.is_up = False
        self.stood_s = -math.inf  # when they last stood straight
        self._toppled = False  # they lie, and went there straight from their feet: nobody goes to bed so
        self._seated = False
        self._raised_s = 0.0

    def follow(self, figure: Figure, placed: Placed, chain_m: Floats, time_s: float) -> None:
        """Take in a whole figure, with its shoulders, hips, knees and ankles in the room."""
        shoulders_m, hips_m, _, ankles_m = chain_m[:, 1].tolist()
        self.is_up = placed.flatness < UPRIGHT_FLATNESS and shoulders_m > UP_M
        if self.is_up:
            self.hips_m = placed.distance_m * figure.sight
            self._seated = hips_m < SEAT_M or (self._seated and shoulders_m < RISEN_M)
            self._raised_s = 0.0
        stretched = math.dist(chain_m[0], chain_m[3]) > STRETCHED_M
        lies = stretched and max(shoulders_m, hips_m) - ankles_m < LEVEL_M
        sudden = time_s - self.stood_s < TOPPLE_S and figure.legs_seen and not self._seated
        self._toppled = placed.flatness > LYING_FLATNESS and (self._toppled or (lies and sudden))

    def has_settled_on_bed(self, hips_m: float, step_s: float) -> bool:
        """True once, when they have lain for `BED_S` at the height of the seat that they lay down from."""
        if self.is_up or not self._seated or self._raised_s >= BED_S:
            return False
        self._raised_s = max(0.0, self._raised_s + (step_s if hips_m > BED_M else -step_s))
        return self._raised_s >= BED_S

    def known(self, figure: Figure) -> Known:
        """What the way in which they went down says of where they are."""
        if self._toppled:
            return "toppled"
        down_from_seat = self._seated and not self.is_up
        if down_from_seat and self.hips_m is not None and _aside_m(self.hips_m, figure) < FROM_SEAT_M:
            return "reclines"
        return None

    def expected(self, figure: Figure) -> Expected | None:
        """The further the picture shows that they have moved, the less it says."""
        if self.hips_m is None or self.is_up:
            return None
        left_m, _, ahead_m = self.hips_m.tolist()
        left, _, ahead = figure.sight.tolist()
        level = math.hypot(left, ahead) + 1e-3
        if self._seated:
            spread_m = math.hypot(FROM_SEAT_M, _aside_m(self.hips_m, figure))
        else:
            spread_m = math.hypot(FROM_FEET_M, (left_m * ahead - ahead_m * left) / level)
        return Expected(math.hypot(left_m, ahead_m) / level, spread_m / level)


def _aside_m(place_m: Floats, figure: Figure) -> float:
    """How far the line of sight to a figure's hips passes from a place."""
    return math.dist(place_m, place_m @ figure.sight * figure.sight)
