"""One person's walks, summed up by the day."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any

from gaitstream.events import UNCERTAIN, Walk, is_flagged

DAY_S = 86_400.0
MEASURES = ("speed_m_s", "stride_length_m", "stride_time_cv", "step_length_symmetry", "flagged_share")


def date_and_hour(unix_s: float | None, t_s: float, zone: tzinfo | None) -> tuple[str, int]:
    """The date in the site's time zone, and a count of hours that is whole days at midnight.

    A recording with no date counts days from its start, which is taken for noon as far as hours go.
    """
    try:
        if unix_s is not None:
            time = datetime.fromtimestamp(unix_s, zone)
            return time.date().isoformat(), 24 * time.toordinal() + time.hour
    except (OverflowError, OSError, ValueError):
        pass
    return f"day {int(t_s // DAY_S) + 1}", 12 + int(t_s // 3600)


def time_of_day_s(unix_s: float | None, t_s: float, zone: tzinfo | None) -> float:
    """From the site's midnight, as its clocks show it."""
    with suppress(OverflowError, OSError, ValueError):
        if unix_s is not None:
            time = datetime.fromtimestamp(unix_s, zone)
            return 3600.0 * time.hour + 60 * time.minute + time.second
    return (DAY_S / 2 + t_s) % DAY_S


def date_sort_key(date: str) -> tuple[int, str]:
    """A key that also puts "day 9" before "day 10"."""
    return len(date), date


def gait_pattern(walk: Walk) -> str:
    return f"{walk.label}/{walk.affected_side}" if walk.affected_side else walk.label


@dataclass
class DailySummary:
    date: str
    walks: int = 0
    moments: dict[str, list[float]] = field(default_factory=dict)  # count, mean, sum of squared deviations
    kinds: dict[str, int] = field(default_factory=dict)
    counted: bool = False  # in the baseline; a clock that steps back must not have it counted again

    def add(self, walk: Walk) -> None:
        self.walks += 1
        judged = walk.label != UNCERTAIN
        if judged:
            self.kinds[gait_pattern(walk)] = self.kinds.get(gait_pattern(walk), 0) + 1
        values = (
            *(each if walk.reliable else math.nan for each in (walk.speed_m_s, walk.stride_length_m)),
            *(
                walk.descriptors.get(name, math.nan) if walk.reliable and judged else math.nan
                for name in MEASURES[2:4]
            ),
            float(is_flagged(walk.label)) if judged else math.nan,
        )
        for name, value in zip(MEASURES, values, strict=True):
            if math.isfinite(value):
                count, mean, squares = self.moments.get(name, (0, 0.0, 0.0))
                moved = mean + (value - mean) / (count + 1)
                self.moments[name] = [count + 1, moved, squares + (value - mean) * (value - moved)]

    def count(self, measure: str) -> int:
        return int(self.moments[measure][0]) if measure in self.moments else 0

    def mean(self, measure: str) -> float:
        return self.moments[measure][1] if measure in self.moments else math.nan

    def to_dict(self) -> dict[str, Any]:
        """As the store keeps it."""
        count, _, squares = self.moments.get("speed_m_s", (0, 0.0, 0.0))
        return {
            "date": self.date,
            "walks": self.walks,
            **{name: self.mean(name) for name in MEASURES},
            "speed_sd_m_s": math.sqrt(squares / (count - 1)) if count > 1 else math.nan,
            "labels": self.kinds,
        }
