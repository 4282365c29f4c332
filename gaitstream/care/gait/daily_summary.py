"""One person's walks, summed up by the day."""

import math
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from gaitstream.events import UNCERTAIN, JsonObject, Walk, is_flagged

DAY_S = 86_400.0
MEASURES = ("speed_m_s", "stride_length_m", "stride_time_cv", "step_length_symmetry", "flagged_share")


def _local_time(unix_s: float | None, zone: tzinfo | None) -> datetime | None:
    """The time at the site. None without a date, or with one from a broken clock."""
    try:
        return None if unix_s is None else datetime.fromtimestamp(unix_s, zone)
    except (OverflowError, OSError, ValueError):
        return None


def date_and_hour(unix_s: float | None, t_s: float, zone: tzinfo | None) -> tuple[str, int]:
    """The date in the site's time zone, and a count of hours that is whole days at midnight.

    A recording with no date counts days from its start, which is taken for noon as far as hours go.
    """
    if time := _local_time(unix_s, zone):
        return time.date().isoformat(), 24 * time.toordinal() + time.hour
    return f"day {int(t_s // DAY_S) + 1}", 12 + int(t_s // 3600)


def time_of_day_s(unix_s: float | None, t_s: float, zone: tzinfo | None) -> float:
    """The seconds from the site's midnight, as its clocks show them. Without a date, `t_s` 0 is noon."""
    if time := _local_time(unix_s, zone):
        return 3600.0 * time.hour + 60 * time.minute + time.second
    return (DAY_S / 2 + t_s) % DAY_S


def date_sort_key(date: str) -> tuple[int, str]:
    """A key that also puts "day 9" before "day 10"."""
    return len(date), date


def gait_pattern(walk: Walk) -> str:
    """A walk's label, followed by a slash and its affected side if it has one."""
    return f"{walk.label}/{walk.affected_side}" if walk.affected_side else walk.label


@dataclass
class DailySummary:
    """One person's walks of one day: their number, and each measure's running mean and variance."""

    date: str
    walks: int = 0
    moments: dict[str, list[float]] = field(default_factory=dict)  # count, mean, sum of squared deviations
    kinds: dict[str, int] = field(default_factory=dict)  # judged walks, by `gait_pattern`
    counted: bool = False  # in the baseline; a clock that steps back must not have it counted again

    def add(self, walk: Walk) -> None:
        """Add a walk, by Welford's method."""
        self.walks += 1
        values = {}
        if walk.reliable:
            values = {"speed_m_s": walk.speed_m_s, "stride_length_m": walk.stride_length_m}
        if walk.label != UNCERTAIN:
            pattern = gait_pattern(walk)
            self.kinds[pattern] = self.kinds.get(pattern, 0) + 1
            if walk.reliable:
                for name in ("stride_time_cv", "step_length_symmetry"):
                    values[name] = walk.descriptors.get(name, math.nan)
            values["flagged_share"] = float(is_flagged(walk.label))
        for name, value in values.items():
            if math.isfinite(value):
                count, mean, squares = self.moments.get(name, (0, 0.0, 0.0))
                new_mean = mean + (value - mean) / (count + 1)
                self.moments[name] = [count + 1, new_mean, squares + (value - mean) * (value - new_mean)]

    def count(self, measure: str) -> int:
        """How many of the day's walks gave this measure."""
        return int(self.moments[measure][0]) if measure in self.moments else 0

    def mean(self, measure: str) -> float:
        return self.moments[measure][1] if measure in self.moments else math.nan

    def to_dict(self) -> JsonObject:
        """The day as the store keeps it."""
        count, _, squares = self.moments.get("speed_m_s", (0, 0.0, 0.0))
        return {
            "date": self.date,
            "walks": self.walks,
            **{name: self.mean(name) for name in MEASURES},
            "speed_sd_m_s": math.sqrt(squares / (count - 1)) if count > 1 else math.nan,
            "labels": self.kinds,
        }
