"""What has been learnt of a camera's room, from everyone."""

from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.runs import Run

MAX_WALKS = 16


class Room:
    """The latest walks, and the mounting that fits them. Until someone has walked, a stand has to do."""

    def __init__(self, lens_known: bool) -> None:
        self.mounting = Mounting()
        self.walks: list[Run] = []
        self.guessed_m: float | None = None  # the camera's height, before anyone has stood
        self._lens_known = lens_known
        self._stand: Run | None = None

    def learn(self, run: Run, time_s: float) -> None:
        """Take in a run that is new or has grown."""
        if run.is_walk and run not in self.walks:
            self.walks = [*self.walks, run][-MAX_WALKS:]
        if self._stand is None or len(run.stances) > len(self._stand.stances):
            self._stand = run
        if run.is_walk or (run is self._stand and not self.walks):
            self.mounting = self.mounting.fitted_to(self.walks or [run], self._lens_known)
