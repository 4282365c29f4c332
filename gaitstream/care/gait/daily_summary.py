"""One person's walks, turns, rises and sittings down, summed up by the day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from statistics import fmean

from gaitstream.events import UNCERTAIN, JsonObject, Movement, Walk, is_flagged

DAY_S = 86_400.0
WALK_MEASURES = ("speed_m_s", "stride_length_m", "stride_time_cv", "step_length_symmetry", "flagged_share")
# The measure of a day for each part of `Walk.deviations`.
DEVIATION_PARTS = {part: f"deviation_{part}" for part in ("pace", "rhythm", "asymmetry", "posture", "curves")}
DEVIATION_MEASURES = ("deviation", *DEVIATION_PARTS.values())
# By a movement's kind: the measure of its duration, and the name of a day's count.
MOVEMENT_TIMES = {"turn": "turn_time_s", "sit_to_stand": "rise_time_s", "stand_to_sit": "sit_down_time_s"}
MOVEMENT_COUNTS = {"turn": "turns", "sit_to_stand": "rises", "stand_to_sit": "sit_downs"}
MOVEMENT_MEASURES = (*MOVEMENT_TIMES.values(), "turn_steps")
MEASURES = (*WALK_MEASURES, *DEVIATION_MEASURES, *MOVEMENT_MEASURES)
COUNTS = ("walks", *MOVEMENT_COUNTS.values())
HALF_TURN_DEG = 180.0

Moments = list[float]  # of one measure in one day: count, mean, and sum of squared differences from it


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


def deviation_parts(deviations: Mapping[str, float | None] | None) -> dict[str, float | None]:
    """All the parts of a walk's deviation, under their names as a day's measures."""
    return {name: (deviations or {}).get(part) for part, name in DEVIATION_PARTS.items()}


def movement_measures(movement: Movement) -> dict[str, float]:
    """A movement's measures. A turn's are scaled to half a turn, by the square root of its angle.

    That is how the time of a rotation grows when it speeds up and slows down at a given rate.
    """
    if movement.kind != "turn":
        return {MOVEMENT_TIMES[movement.kind]: movement.duration_s}
    scale = math.sqrt(HALF_TURN_DEG / abs(movement.angle_deg or HALF_TURN_DEG))
    steps = math.nan if movement.steps is None else movement.steps
    return {"turn_time_s": scale * movement.duration_s, "turn_steps": scale * steps}


@dataclass
class DailySummary:
    """One person's day: the number of walks, and each measure's running count, mean and variance."""

    date: str
    walks: int = 0
    moments: dict[str, Moments] = field(default_factory=dict)
    kinds: dict[str, int] = field(default_factory=dict)  # judged walks, by `gait_pattern`
    counted: bool = False  # in the baseline; a clock that steps back must not have it counted again

    def add(self, event: Walk | Movement) -> None:
        if isinstance(event, Walk):
            self._add_walk(event)
        elif event.reliable:
            self._add_values(movement_measures(event))

    def _add_walk(self, walk: Walk) -> None:
        self.walks += 1
        values: dict[str, float | None] = {}
        if walk.reliable:
            values = {"speed_m_s": walk.speed_m_s, "stride_length_m": walk.stride_length_m}
            values |= {"deviation": walk.deviation, **deviation_parts(walk.deviations)}
        if walk.label != UNCERTAIN:
            pattern = gait_pattern(walk)
            self.kinds[pattern] = self.kinds.get(pattern, 0) + 1
            if walk.reliable:
                for name in ("stride_time_cv", "step_length_symmetry"):
                    values[name] = walk.descriptors.get(name, math.nan)
            values["flagged_share"] = float(is_flagged(walk.label))
        self._add_values(values)

    def _add_values(self, values: Mapping[str, float | None]) -> None:
        """Add those that are known, by Welford's method."""
        for name, value in values.items():
            if value is not None and math.isfinite(value):
                count, mean, squares = self.moments.get(name, (0, 0.0, 0.0))
                new_mean = mean + (value - mean) / (count + 1)
                self.moments[name] = [count + 1, new_mean, squares + (value - mean) * (value - new_mean)]

    def count(self, measure: str) -> int:
        """How many of the day's walks or movements gave this measure."""
        return int(self.moments[measure][0]) if measure in self.moments else 0

    def mean(self, measure: str) -> float:
        return self.moments[measure][1] if measure in self.moments else math.nan

    def to_dict(self) -> JsonObject:
        """The day as the store keeps it. New keys go last, as they are an export's columns."""
        count, _, squares = self.moments.get("speed_m_s", (0, 0.0, 0.0))
        return {
            "date": self.date,
            "walks": self.walks,
            **{name: self.mean(name) for name in WALK_MEASURES},
            "speed_sd_m_s": math.sqrt(squares / (count - 1)) if count > 1 else math.nan,
            "labels": self.kinds,
            **{name: self.mean(name) for name in DEVIATION_MEASURES},
            **self.movements(),
        }

    def movements(self) -> JsonObject:
        """The count of each kind of movement, and the means of their measures."""
        counts = {name: self.count(MOVEMENT_TIMES[kind]) for kind, name in MOVEMENT_COUNTS.items()}
        return counts | {name: self.mean(name) for name in MOVEMENT_MEASURES}


def movements_over(days: Sequence[JsonObject]) -> JsonObject:
    """The movements of several stored days, under the keys of one. A mean of none is None."""
    whole: JsonObject = {name: sum(day.get(name) or 0 for day in days) for name in MOVEMENT_COUNTS.values()}
    for kind, name in (*MOVEMENT_TIMES.items(), ("turn", "turn_steps")):
        known = [day for day in days if day.get(name) is not None]
        weights = [day[MOVEMENT_COUNTS[kind]] for day in known]
        whole[name] = fmean([day[name] for day in known], weights) if known else None
    return whole
