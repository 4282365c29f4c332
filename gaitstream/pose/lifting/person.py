"""One person as the lifter follows them: their distance, and the floor under them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gaitstream.pose.landmarks import Landmarks
from gaitstream.pose.lifting.beds import Bed, on_bed, with_bed
from gaitstream.pose.lifting.figure import CHAIN, CORE, Figure
from gaitstream.pose.lifting.first_floor import guessed_camera_m, guessed_mounting, seated_camera_m
from gaitstream.pose.lifting.last_up import LastUp
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.placing import Expected, Known, Placed, place
from gaitstream.pose.lifting.room import Room
from gaitstream.pose.lifting.runs import Run
from gaitstream.pose.lifting.stances import FIRST_S, StanceFinder, stance_of
from gaitstream.skeleton import Floats

CREEP_M_S = 0.05  # of the floor under them: far slower than any drop
STANDING_M_S = 0.5
SMOOTHING_S = 0.15
STEADY_M_S = 0.15  # how fast the distance may change while the picture does not
MOVING_SHARE = 2.0  # of the movement in the picture
# Sizes, as shares of a whole body's.
WHOLE_SIZE = 0.75
STRETCHED_SIZE = 0.9  # a smaller figure is stretched to this, along the floor
MIN_STANDING_SIZE = 0.5  # a smaller one has slid off someone who stood, on to furniture
MIN_FOUND_SIZE = 0.35  # a smaller one that is found is furniture
SQUAT_M = 0.28  # the least height of hips that are over the feet
OVER_FEET_M = (0.25, 0.4)  # along the floor: wholly, and not at all
STANDING_M = 1.15  # the least height of the shoulders


@dataclass(frozen=True, slots=True, eq=False)
class _Sighting:
    """A person in the last picture that showed them."""

    landmarks: Landmarks
    figure: Figure
    placed: Placed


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
        self._off_floor_m = 0.0
        self._last: _Sighting | None = None
        self._last_up = LastUp()
        self._min_size = MIN_FOUND_SIZE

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
        known: Known = "stands" if stance else self._last_up.known(figure)
        placed = place(figure, camera_m, *expected, step_s, known)
        if stance:
            self._last_up.stood_s = time_s
        # Also from what seems too small, since it may be the floor that is wrong.
        if self._stances.add(stance, time_s):
            self._learn(self._stances.run, time_s)
        if placed.size < self._min_size:
            return None
        gain = min(1.0, step_s / SMOOTHING_S) if self._last else 1.0
        self._off_floor_m += gain * (placed.off_floor_m - self._off_floor_m)
        self.seen_s = time_s
        self._camera_m = camera_m
        self._last = _Sighting(landmarks, figure, placed)
        points_m = self._in_room(figure, placed, camera_m - self._off_floor_m)
        self._remember(figure, placed, points_m, step_s)
        return points_m, figure

    def _in_room(self, figure: Figure, placed: Placed, camera_m: float) -> Floats:
        """The place along the floor is by the assumed lens: the learnt one would move every saved place."""
        hips_m = placed.distance_m * figure.sight
        stretch = max(1.0, STRETCHED_SIZE / placed.size)
        place_m = hips_m[0], hips_m[1] + camera_m, hips_m[2] / self._mounting.zoom
        points_m = (placed.points_m - hips_m) * (stretch, 1.0, stretch) + place_m
        points_m[:, 1] += _heels_m(points_m) * figure.legs_seen
        points_m[:, 1] = np.maximum(points_m[:, 1], 0.0)
        return np.asarray(points_m)

    def _remember(self, figure: Figure, placed: Placed, points_m: Floats, step_s: float) -> None:
        shoulders_m, hips_m = (CHAIN[:2] @ points_m[:, 1]).tolist()
        if placed.size > WHOLE_SIZE:
            self._min_size = MIN_STANDING_SIZE if shoulders_m > STANDING_M else 0.0
            self._last_up.follow(figure, placed, CHAIN @ points_m, self.seen_s, step_s)
            if self._known_m is None:
                self._room.guessed_m = self._camera_m
        elif shoulders_m < STANDING_M:
            self._last_up.is_up = False
        if self._last_up.has_settled_on_bed(hips_m, step_s):
            bed = Bed.under(figure, placed.distance_m, self._mounting.zoom)
            self._room.beds = with_bed(self._room.beds, bed)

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
        last = self._last
        if last is None or self._camera_m is None:
            return
        figure = Figure.of(last.landmarks, self._lens, self._mounting) or last.figure
        distance_m = last.placed.distance_m * figure.network_m / last.figure.network_m
        shift_m = distance_m * figure.sight - last.placed.distance_m * last.figure.sight
        self._camera_m -= float(shift_m[1])
        self._last = _Sighting(last.landmarks, figure, replace(last.placed, distance_m=distance_m))
        self._last_up.shift(shift_m)

    def _next_camera_m(self, figure: Figure, time_s: float) -> float:
        guessing = self._known_m is None
        wanted_m = self._known_m or guessed_camera_m(figure, self._camera_m or self._room.guessed_m)
        new = time_s - self._first_s < FIRST_S
        # Another's stand may have been that of someone who sat behind a chair's back.
        borrowed = not (guessing or self._run or self._room.walks)
        if self._camera_m is None or new:
            return min(wanted_m, seated_camera_m(figure)) if borrowed else wanted_m
        if borrowed:
            return self._camera_m
        most_m = (time_s - self.seen_s) * (STANDING_M_S if self._stances.standing or guessing else CREEP_M_S)
        return self._camera_m + min(max(wanted_m - self._camera_m, -most_m), most_m)

    def _from_rest(self, figure: Figure) -> Expected | None:
        if not self._last_up.was_seen and self._room.beds:
            return on_bed(self._room.beds, figure, self._mounting.zoom)
        return self._last_up.expected(figure)

    def _from_last(self, figure: Figure, step_s: float) -> Expected | None:
        """Nobody comes nearer or goes away without moving in the picture."""
        if not (self._last and step_s > 0):
            return None
        placed = self._last.placed
        moved = figure.rays[CORE] - self._last.figure.rays[CORE]
        moved_m = placed.distance_m * math.sqrt(np.vdot(moved, moved) / len(CORE))
        spread_m = math.hypot(placed.spread_m, STEADY_M_S * step_s, MOVING_SHARE * moved_m)
        return Expected(placed.distance_m, spread_m)


def _heels_m(points_m: Floats) -> float:
    """How much higher a squat must be. The network sinks it to where it passes for sitting on the floor."""
    shoulders_m, hips_m, _, ankles_m = (CHAIN @ points_m).tolist()
    if hips_m[1] >= SQUAT_M or ankles_m[1] > hips_m[1] or shoulders_m[1] < hips_m[1] + SQUAT_M:
        return 0.0
    return float(
        (SQUAT_M - hips_m[1]) * np.interp(math.dist(hips_m[::2], ankles_m[::2]), OVER_FEET_M, (1, 0))
    )
