"""Which way is up in a file, and whether its axes are right-handed, from the people in it.

Theory of operation
-------------------
Someone who lies straight looks like someone who stands in other axes, so postures are never counted.
Up is, from the best evidence to the worst:

1. the long axis of someone who walks;
2. the file's floor plane;
3. the long axis of the first who stands or sits. In a sensor's view that can only tell y up from y down.

A sensor's y is left alone up to a tilt of 70 degrees, and so is a sensor that looks straight down.

A mirror image is a possible body, except that the side named right is on its left. Front is known twice:
people walk forwards, and knees bend forwards. Kinect fits a back as a front, so with a sensor only walks
towards it count. Mirrored axes cannot be told from exchanged names; the names are believed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gaitstream.formats.inference.sample import BodySample, dot, length, quantile, unit
from gaitstream.skeleton import Floats, Joint

DIRECTIONS = {
    sign + name: way * np.eye(3)[axis]
    for axis, name in ((1, "y"), (2, "z"), (0, "x"))
    for sign, way in (("+", 1), ("-", -1))
}
TILTED_COSINE = 0.34  # 70 degrees
ALONG_COSINE = 0.5
HANGING_COSINE = 0.6
LEVEL_COSINE = 0.75
STRAIGHT_COSINE = 0.7  # between trunk and shanks
STEP_LEGS = 0.12  # in half a second, of the pelvis and of one ankle past the other
MIN_WALKING = 8
MIN_STANDING = 3  # glimpses
NEAREST_M = 0.4
FURTHEST_M = 8.0
ANKLE_HEIGHTS_M = (-0.1, 0.3)
LYING_PELVIS_M = 0.03
KNEE_LEGS = 0.02  # ahead of the line from hip to ankle
CLEAR_SHARE = 0.85


@dataclass(frozen=True)
class Up:
    direction: str
    evidence: str = ""  # in words
    sure: bool = False


class Stances:
    def __init__(self, seen: BodySample, leg: float, metres: float) -> None:
        """`leg` is in the file's unit, which is `metres` long."""
        self._seen = seen
        self._leg = leg
        self._metres = metres
        trunk = unit(seen.shoulders - seen.pelvis)
        shanks = unit(seen.knees - seen.ankles)
        trunk = np.where(np.isnan(trunk), unit(seen.pelvis - seen.ankles), trunk)
        shanks = np.where(np.isnan(shanks), trunk, shanks)
        self._straight = dot(trunk, shanks) > STRAIGHT_COSINE
        self._axis = unit(2 * trunk + shanks)
        travel = seen.pelvis[seen.later] - seen.pelvis
        rise = dot(travel, self._axis)
        tall = dot(seen.pelvis - seen.ankles, self._axis) / leg
        self._travel = travel - rise[:, None] * self._axis
        gap = 2 * (seen.positions[:, Joint.AnkleLeft] - seen.ankles)
        upright = self._straight & (tall > 0.75) & (tall < 1.3)
        self._walking = (
            upright
            & upright[seen.later]
            & (dot(self._axis, self._axis[seen.later]) > 0.9)
            & (length(self._travel) > np.maximum(STEP_LEGS * leg, 2 * np.abs(rise)))
            & (length(gap[seen.later] - gap) > STEP_LEGS * leg)
        )
        self._upright = upright

    def reach_m(self, direction: Floats) -> float:
        """How far people get this way."""
        return float(np.nan_to_num(quantile(self._seen.pelvis @ direction, 0.95))) * self._metres

    def is_in_view(self, ahead: Floats) -> bool:
        """Whether a sensor at the origin that looks this way could have seen all this."""
        seen = self._seen
        depth = seen.pelvis @ ahead
        return (
            quantile(depth, 0.05) * self._metres > NEAREST_M
            and not quantile(seen.ankles @ ahead, 0.1) * self._metres < NEAREST_M
            and quantile(depth, 0.9) * self._metres < FURTHEST_M
            and quantile(depth / length(seen.pelvis), 0.1) > ALONG_COSINE
        )

    def up(self, floor: Floats | None, from_sensor: bool) -> Up:
        """`floor` is the normal that the file gives."""
        in_view = from_sensor and self.is_in_view(DIRECTIONS["+z"])
        path = self._seen.pelvis[self._walking]
        if len(path) >= MIN_WALKING and length(np.ptp(path, axis=0)) > self._leg:
            walked = self._axis[self._walking].mean(axis=0)
            if length(walked) > 0.9:
                return Up(_nearest(unit(walked), from_sensor, in_view), "how people walk", True)
        if floor is not None:
            return Up(_nearest(floor, from_sensor, in_view), "the floor plane", True)
        choices = ("+y", "-y") if in_view else ("+y", "-y", "+z") if from_sensor else DIRECTIONS
        ranked = []
        for name in choices:
            least = ALONG_COSINE if name == "+y" and in_view else LEVEL_COSINE
            along = self._straight & (self._axis @ DIRECTIONS[name] > least)
            if along.sum() >= min(MIN_STANDING, len(along)):
                grounded = not in_view and self._is_on_ground(along, DIRECTIONS[name])
                ranked.append((not grounded, quantile(self._seen.time_s[along], 0.05), name))
        if ranked:
            return Up(min(ranked)[2], "how people stand")
        legs = unit(self._seen.pelvis - self._seen.ankles)
        hanging = [name for name in choices if quantile(legs @ DIRECTIONS[name]) > HANGING_COSINE]
        return Up(hanging[0], "where the feet are") if hanging else Up("+y")

    def _is_on_ground(self, standing: NDArray[np.bool_], up: Floats) -> bool:
        """Laboratories put the origin on the floor."""
        ankles_m = quantile(self._seen.ankles[standing] @ up) * self._metres
        lowest_m = quantile(self._seen.pelvis @ up, 0.02) * self._metres
        return ANKLE_HEIGHTS_M[0] < ankles_m < ANKLE_HEIGHTS_M[1] and lowest_m > LYING_PELVIS_M

    def handedness(self, from_sensor: bool) -> Literal["right", "left", "doubtful"] | None:
        """None while nothing tells."""
        seen = self._seen
        front = unit(np.cross(self._axis, seen.right))
        knees = dot(seen.knees - (seen.pelvis + seen.ankles) / 2, front) / self._leg
        walking = self._walking
        forwards = dot(unit(self._travel), front)
        if from_sensor:
            walking = walking & (dot(unit(self._travel), unit(seen.pelvis)) < -ALONG_COSINE)
        walking &= np.abs(forwards) > ALONG_COSINE
        if walking.sum() >= MIN_WALKING:
            share = float(np.mean(forwards[walking] > 0))
            knee = quantile(knees[walking])
            if share > CLEAR_SHARE:
                return "right"
            # Trackers flip front and back for seconds on end, and people can walk backwards: knees decide.
            least = -3 * KNEE_LEGS if share > 1 - CLEAR_SHARE else KNEE_LEGS if from_sensor else 0.0
            if share < 0.5 and knee < least:
                return "left"
            return "doubtful" if share < 0.5 and knee < 0 else None
        bent = self._upright & (np.abs(knees) > KNEE_LEGS)
        if bent.sum() >= 2 * MIN_WALKING and _mostly(knees[bent] < 0):
            toes = dot(seen.feet - seen.ankles, front)[self._upright]
            toes = toes[np.isfinite(toes)]
            if _mostly(toes < 0) if len(toes) else not from_sensor and quantile(knees[bent]) < -3 * KNEE_LEGS:
                return "left"
        return None


def _mostly(votes: NDArray[np.bool_]) -> bool:
    return bool(votes.mean() > CLEAR_SHARE)


def _nearest(up: Floats, from_sensor: bool, in_view: bool) -> str:
    if from_sensor and abs(up[1]) > TILTED_COSINE:
        return "+y" if up[1] > 0 else "-y"
    nearest = max(DIRECTIONS, key=lambda name: float(up @ DIRECTIONS[name]))
    return "+y" if in_view and nearest == "-z" else nearest


def turn_to(up: str, ahead: Floats) -> Floats:
    """The rotation whose rows are the file's directions for x, y and z."""
    return np.array([np.cross(DIRECTIONS[up], ahead), DIRECTIONS[up], ahead])
