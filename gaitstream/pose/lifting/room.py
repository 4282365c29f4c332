"""What has been learnt of a camera's room, from everyone."""

import math
from dataclasses import replace

from gaitstream.pose.lifting.beds import Bed, without_those_behind
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.runs import Run

LATEST_WALKS = 4
OLDER_WALKS = 12
OLDER_EVERY_S = 3600.0  # so that one visitor's afternoon does not become the room
MOVED_RAD = math.radians(4)  # of the horizon
MOVED_SHARE = 0.12  # of the camera's height
MIN_HEIGHT_SHARE = 0.6  # of the camera, by an earlier stand; less is a hand before the lens


class Room:
    """Walks, and the mounting that fits them. Until someone has walked a stand has to do, or else a guess."""

    def __init__(self, lens_known: bool) -> None:
        self.mounting = Mounting()
        self.walks: list[Run] = []  # the oldest first
        self.stand: Run | None = None
        self.guessed_m: float | None = None  # the camera's height
        self.beds: tuple[Bed, ...] = ()
        self._lens_known = lens_known
        self._kept_s = -math.inf  # when a walk last joined the older ones

    @property
    def is_new(self) -> bool:
        return self.mounting.height_m is None and self.guessed_m is None

    def guess(self, mounting: Mounting) -> None:
        self.mounting = replace(mounting, zoom=1.0) if self._lens_known else mounting

    def prefers(self, run: Run, other: Run | None) -> bool:
        """Whether a run says more about the floor than an earlier one.

        Someone who sits or lies and is taken to stand seems small, and so far below the camera.
        """
        if other is None or run is other or run.is_walk:
            return True
        share = self.mounting.height_for_m([run]) / self.mounting.height_for_m([other])
        return not other.is_walk and MIN_HEIGHT_SHARE < share < 1

    def learn(self, run: Run, time_s: float) -> None:
        """Take in a run that is new or has grown."""
        if not (self.walks or run.is_walk):
            if self.prefers(run, self.stand):
                self.stand = run
                self.mounting = self.mounting.fitted_to([run], self._lens_known)
            return
        if run.is_walk:
            self.beds = without_those_behind(self.beds, run.stances[-1][:2])
        new = run.is_walk and run not in self.walks
        if new:
            self._add(run, time_s)
        if new or (run.is_walk and len(self.walks) <= LATEST_WALKS):
            self.mounting = self.mounting.fitted_to(self.walks, self._lens_known)

    def _add(self, walk: Run, time_s: float) -> None:
        self.stand = None
        if self._has_moved():
            del self.walks[:-LATEST_WALKS]
        self.walks.append(walk)
        if len(self.walks) <= LATEST_WALKS + OLDER_WALKS:
            return
        if 0 <= time_s - self._kept_s < OLDER_EVERY_S:
            del self.walks[OLDER_WALKS]
        else:
            self._kept_s = time_s
            del self.walks[0]

    def _has_moved(self) -> bool:
        """Whether the latest walks have another floor and another horizon. A child's have only the first."""
        older = self.walks[:-LATEST_WALKS]
        latest = self.walks[-LATEST_WALKS:]
        mounting = self.mounting
        if (
            not older
            or abs(math.log(mounting.height_for_m(latest) / mounting.height_for_m(older))) < MOVED_SHARE
        ):
            return False
        before = mounting.fitted_to(older, self._lens_known)
        return abs(mounting.fitted_to(latest, self._lens_known).horizon_rad - before.horizon_rad) > MOVED_RAD
