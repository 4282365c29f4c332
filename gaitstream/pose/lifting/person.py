"""One person as the lifter follows them: their distance, and the floor under them."""

import math
from dataclasses import replace

import numpy as np

from gaitstream.pose.landmarks import Landmarks
from gaitstream.pose.lifting.figure import CHAIN, CORE, Figure
from gaitstream.pose.lifting.first_floor import guessed_camera_m, guessed_mounting
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.placing import Expected, Placed, place
from gaitstream.pose.lifting.room import Room
from gaitstream.pose.lifting.runs import Run
from gaitstream.pose.lifting.stances import FIRST_S, StanceFinder, stance_of
from gaitstream.skeleton import Floats

CREEP_M_S = 0.05  # of the floor under them: far slower than any drop
STANDING_M_S = 0.5
SMOOTHING_S = 0.15
STEADY_M_S = 0.15  # how fast the distance may change while the picture does not
MOVING_SHARE = 2.0  # of the movement in the picture
UPRIGHT_FLATNESS = 0.35
FROM_FEET_M = 0.55  # how far the hips go along the floor in a fall
FROM_SEAT_M = 0.2  # and in lying down from a seat
SEAT_M = 0.75  # lower hips are on one
WHOLE_SIZE = 0.75  # of a body's
PART_SIZE = 0.55  # a smaller figure is furniture, or part of someone who is down
MIN_SIZE = 0.4  # the same, where nobody was seen upright
STANDING_M = 0.95  # the least height of the shoulders
SEATED_M = 0.8


class Person:
    """Each has a floor of their own, since all are lifted to one size. It only creeps, unless they stand."""

    def __init__(self, lens: Lens, room: Room, time_s: float) -> None:
        self.seen_s = time_s
        self._lens = lens
        self._room = room
        self._first_s = time_s
        self._stances = StanceFinder(time_s)
        self._run: Run | None = None  # the one that says most about their floor
        self._mounting = room.mounting
        self._known_m = room.mounting.height_m  # the camera's height above their floor
        self._camera_m: float | None = None  # the same, as it is used
        self._last: tuple[Landmarks, Figure, Placed] | None = None
        self._up_m: Floats | None = None  # their hips, when they were last up
        self._up = False  # on their feet or on a seat
        self._sat = False  # the latter, when they last were
        self._off_floor_m = 0.0
        self._min_size = MIN_SIZE

    def lift(self, landmarks: Landmarks, time_s: float) -> tuple[Floats, Figure] | None:
        """Their landmarks on level axes, from the floor beneath the camera. None if these are nobody's."""
        if self._room.is_new and (first := Figure.of(landmarks, self._lens, Mounting())):
            self._room.guess(guessed_mounting(first))
        if self._mounting is not self._room.mounting:
            self._remount()
        figure = Figure.of(landmarks, self._lens, self._mounting)
        if figure is None:
            return None
        step_s = time_s - self.seen_s
        camera_m = self._next_camera_m(figure, time_s)
        stance = stance_of(figure)
        expected = self._from_rest(figure), self._from_last(figure, step_s)
        placed = place(figure, camera_m, *expected, step_s, straight=stance is not None)
        # Also from what seems too small, since it may be the floor that is wrong.
        if self._stances.add(stance, time_s):
            self._learn(self._stances.run, time_s)
        if placed.size < self._min_size:
            return None
        gain = min(1.0, step_s / SMOOTHING_S) if self._last else 1.0
        self._off_floor_m += gain * (placed.off_floor_m - self._off_floor_m)
        # Where they are along the floor is by the assumed lens: the learnt one would move every saved place.
        ahead_m = placed.distance_m * figure.sight[2] * (1 / self._mounting.zoom - 1)
        points_m = placed.points_m + np.array([0, camera_m - self._off_floor_m, ahead_m])
        self.seen_s = time_s
        self._camera_m = camera_m
        self._last = landmarks, figure, placed
        if placed.size > WHOLE_SIZE:
            shoulders_m = CHAIN[0] @ points_m[:, 1]
            self._min_size = PART_SIZE if shoulders_m > STANDING_M else 0.0
            self._up = placed.flatness < UPRIGHT_FLATNESS and shoulders_m > SEATED_M
            if self._up:
                self._up_m = placed.distance_m * figure.sight
                self._sat = CHAIN[1] @ points_m[:, 1] < SEAT_M
            if self._known_m is None:
                self._room.guessed_m = camera_m
        return points_m, figure

    def _learn(self, run: Run, time_s: float) -> None:
        if self._room.prefers(run, self._run):
            self._run = run
            self._room.learn(run, time_s)
            self._update_known()

    def _update_known(self) -> None:
        mounting = self._room.mounting
        own = self._run and (self._run.is_walk or not self._room.walks)
        self._known_m = mounting.height_for_m([self._run]) if self._run and own else mounting.height_m

    def _remount(self) -> None:
        """Take on the room's new mounting, with the hips as high as they were."""
        self._mounting = self._room.mounting
        self._update_known()
        if self._last and self._camera_m is not None:
            landmarks, before, placed = self._last
            after = Figure.of(landmarks, self._lens, self._mounting) or before
            distance_m = placed.distance_m * after.network_m / before.network_m
            self._camera_m += placed.distance_m * before.sight[1] - distance_m * after.sight[1]
            self._last = landmarks, after, replace(placed, distance_m=distance_m)
            if self._up_m is not None:
                self._up_m = self._up_m + distance_m * after.sight - placed.distance_m * before.sight

    def _next_camera_m(self, figure: Figure, time_s: float) -> float:
        guessing = self._known_m is None
        wanted_m = self._known_m or guessed_camera_m(figure, self._camera_m or self._room.guessed_m)
        if self._camera_m is None or time_s - self._first_s < FIRST_S:
            return wanted_m
        most_m = (time_s - self.seen_s) * (STANDING_M_S if self._stances.standing or guessing else CREEP_M_S)
        return self._camera_m + min(max(wanted_m - self._camera_m, -most_m), most_m)

    def _from_rest(self, figure: Figure) -> Expected | None:
        """Someone who is down is near where they were last up, unless the picture shows that they have moved."""
        if self._up_m is None or self._up:
            return None
        left_m, _, ahead_m = self._up_m.tolist()
        left, _, ahead = figure.sight.tolist()
        level = math.hypot(left, ahead) + 1e-3
        if self._sat:
            spread_m = math.hypot(
                FROM_SEAT_M, math.dist(self._up_m, self._up_m @ figure.sight * figure.sight)
            )
        else:
            spread_m = math.hypot(FROM_FEET_M, (left_m * ahead - ahead_m * left) / level)
        return Expected(math.hypot(left_m, ahead_m) / level, spread_m / level)

    def _from_last(self, figure: Figure, step_s: float) -> Expected | None:
        """Nobody comes nearer or goes away without moving in the picture."""
        if not (self._last and step_s > 0):
            return None
        _, before, placed = self._last
        moved = figure.rays[CORE] - before.rays[CORE]
        moved_m = placed.distance_m * math.sqrt(np.vdot(moved, moved) / len(CORE))
        return Expected(
            placed.distance_m, math.hypot(placed.spread_m, STEADY_M_S * step_s, MOVING_SHARE * moved_m)
        )
