"""Where someone was last on their feet or on a seat. While they are down, they are near there."""

import math

from gaitstream.pose.lifting.figure import Figure
from gaitstream.pose.lifting.placing import Expected, Placed
from gaitstream.skeleton import Floats

UPRIGHT_FLATNESS = 0.35
UP_M = 0.8  # the least height of the shoulders
SEAT_M = 0.75  # lower hips are on one
RISEN_M = 1.3  # of the shoulders
FROM_FEET_M = 0.55  # how far the hips go along the floor in a fall
FROM_SEAT_M = 0.25  # and in lying down from a seat
BED_M = 0.42  # the least height of the hips on one
BED_S = 20.0  # of lying there, before it is known as a bed


class LastUp:
    """One person's hips, about the camera, when they were last up."""

    def __init__(self) -> None:
        self.hips_m: Floats | None = None
        self.is_up = False
        self._seated = False
        self._raised_s = 0.0

    def follow(self, figure: Figure, placed: Placed, shoulders_m: float, hips_m: float) -> None:
        """Take in a whole figure, with its heights above the floor."""
        self.is_up = placed.flatness < UPRIGHT_FLATNESS and shoulders_m > UP_M
        if self.is_up:
            self.hips_m = placed.distance_m * figure.sight
            self._seated = hips_m < SEAT_M or (self._seated and shoulders_m < RISEN_M)
            self._raised_s = 0.0

    def has_settled_on_bed(self, hips_m: float, step_s: float) -> bool:
        """True once, when they have lain for `BED_S` at the height of the seat that they lay down from."""
        if self.is_up or not self._seated or self._raised_s >= BED_S:
            return False
        self._raised_s = max(0.0, self._raised_s + (step_s if hips_m > BED_M else -step_s))
        return self._raised_s >= BED_S

    def expected(self, figure: Figure) -> Expected | None:
        """The further the picture shows that they have moved, the less it says."""
        if self.hips_m is None or self.is_up:
            return None
        left_m, _, ahead_m = self.hips_m.tolist()
        left, _, ahead = figure.sight.tolist()
        level = math.hypot(left, ahead) + 1e-3
        if self._seated:
            spread_m = math.hypot(
                FROM_SEAT_M, math.dist(self.hips_m, self.hips_m @ figure.sight * figure.sight)
            )
        else:
            spread_m = math.hypot(FROM_FEET_M, (left_m * ahead - ahead_m * left) / level)
        return Expected(math.hypot(left_m, ahead_m) / level, spread_m / level)
