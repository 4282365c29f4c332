"""An age that is saved, and goes on through restarts, downtime and restores."""

from pydantic import BaseModel

from gaitstream.care.gait.daily_summary import DAY_S

MAX_DOWNTIME_S = 2 * DAY_S  # more is taken for a wrong date


class AgingRecord(BaseModel):
    """The base class of saved records that age. They go by running time; the date only adds downtime."""

    since_s: float  # of the store's running time
    since_unix_s: float
    saved_age_s: float = 0.0
    saved_unix_s: float | None = None

    def age_s(self, run_s: float) -> float:
        return run_s - self.since_s

    def to_saved(self, run_s: float, unix_s: float) -> str:
        self.saved_age_s = self.age_s(run_s)
        self.saved_unix_s = unix_s
        return self.model_dump_json()

    def resume(self, run_s: float, unix_s: float) -> bool:
        """Add the downtime since it was saved. Returns whether the date could tell how long that was.

        It never gets younger, though a restore may set `run_s` back.
        """
        passed_s = unix_s - (self.saved_unix_s or self.since_unix_s)
        is_known = 0 <= passed_s < MAX_DOWNTIME_S
        age_s = self.saved_age_s + (passed_s if is_known else 0.0)
        self.since_s = min(self.since_s, run_s - age_s)
        return is_known
