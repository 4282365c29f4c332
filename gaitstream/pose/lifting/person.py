"""One person as the lifter follows them: their distance, and the floor under them."""

import math
from dataclasses import replace

import numpy as np

from gaitstream.pose.landmarks import Landmarks
from gaitstream.pose.lifting.figure import CHAIN, CORE, Figure
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.mounting import ANKLE_M
from gaitstream.pose.lifting.placing import Expected, Placed, place
from gaitstream.pose.lifting.room import Room
from gaitstream.pose.lifting.runs import Run
from gaitstream.pose.lifting.stances import FIRST_S, StanceFinder
from gaitstream.skeleton import Floats

CREEP_M_S = 0.05  # far slower than any drop
STANDING_M_S = 0.5
SMOOTHING_S = 0.15
STEADY_M_S = 0.15  # how fast the distance may change while the picture does not
MOVING_SHARE = 2.0  # of the movement in the picture
# Before anyone has stood:
SEAT_M = 0.5  # of the hips
STANDING_HIPS_M = 0.9
LYING_M = 0.12
CAMERA_HEIGHTS_M = (0.8, 3.5)
UPRIGHT_COSINE = 0.6  # of the trunk
LOWERING_S = 0.5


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
        self._off_floor_m = 0.0

    def lift(self, landmarks: Landmarks, time_s: float) -> tuple[Floats, Figure] | None:
        """Their landmarks on level axes, from the floor beneath the camera. None if these form no body."""
        figure = Figure.of(landmarks, self._lens, self._room.mounting)
        if figure and self._stances.add(figure, time_s):
            self._learn(self._stances.run, time_s)
            figure = Figure.of(landmarks, self._lens, self._room.mounting)
        if figure is None:
            return None
        if self._mounting is not self._room.mounting:
            self._remount()
        step_s = time_s - self.seen_s
        self.seen_s = time_s
        self._camera_m = camera_m = self._next_camera_m(figure, step_s)
        placed = place(figure, camera_m, self._expected(figure, step_s), step_s)
        gain = min(1.0, step_s / SMOOTHING_S) if self._last else 1.0
        self._off_floor_m += gain * (placed.off_floor_m - self._off_floor_m)
        self._last = landmarks, figure, placed
        # Where they are along the floor is by the assumed lens: the learnt one would move every saved place.
        ahead_m = placed.distance_m * figure.sight[2] * (1 / self._mounting.zoom - 1)
        return placed.points_m + np.array([0, camera_m - self._off_floor_m, ahead_m]), figure

    def _learn(self, run: Run, time_s: float) -> None:
        if self._run is None or run.is_walk or len(run.stances) > len(self._run.stances):
            self._run = run
        if run is self._run:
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

    def _next_camera_m(self, figure: Figure, step_s: float) -> float:
        new = self.seen_s - self._first_s < FIRST_S
        if self._known_m is None:
            return self._guessed_camera_m(figure, step_s)
        if self._camera_m is None or new:
            return self._known_m
        most_m = step_s * (STANDING_M_S if self._stances.standing else CREEP_M_S)
        return self._camera_m + min(max(self._known_m - self._camera_m, -most_m), most_m)

    def _guessed_camera_m(self, figure: Figure, step_s: float) -> float:
        """Put the floor where the first posture that is seen suggests, and afterwards only lower it for feet.

        A floor that is too low may hide a fall, but one that is too high makes a fall of sitting down.
        """
        chain_m = CHAIN @ place(figure, None, None, 0.0).points_m
        shoulders_m, hips_m, _, ankles_m = chain_m[:, 1].tolist()
        upright = shoulders_m - hips_m > UPRIGHT_COSINE * math.dist(chain_m[0], chain_m[1])
        camera_m = self._room.guessed_m
        if camera_m is None and upright:
            camera_m = max(ANKLE_M - ankles_m, (SEAT_M if figure.legs_seen else STANDING_HIPS_M) - hips_m)
        elif camera_m is None:
            camera_m = max(LYING_M - (shoulders_m + hips_m) / 2, -ankles_m - LYING_M)
        elif upright and figure.legs_seen:
            camera_m += min(1.0, step_s / LOWERING_S) * max(0.0, -ankles_m - LYING_M - camera_m)
        self._room.guessed_m = min(max(camera_m, CAMERA_HEIGHTS_M[0]), CAMERA_HEIGHTS_M[1])
        return self._room.guessed_m

    def _expected(self, figure: Figure, step_s: float) -> Expected | None:
        """Nobody comes nearer or goes away without moving in the picture."""
        if not (self._last and step_s > 0):
            return None
        _, before, placed = self._last
        moved = figure.rays[CORE] - before.rays[CORE]
        moved_m = placed.distance_m * math.sqrt((moved * moved).sum() / len(CORE))
        return Expected(
            placed.distance_m, math.hypot(placed.spread_m, STEADY_M_S * step_s, MOVING_SHARE * moved_m)
        )
