"""The coordinates of a room's charts. The template draws them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import fmean
from typing import TypeGuard

from gaitstream.care.gait.daily_summary import DEVIATION_PARTS
from gaitstream.monitor.state import DayState
from gaitstream.wording import HEALTHY_DEVIATION

# The plot area, within a view box of 320 by 132.
LEFT = 44.0
RIGHT = 308.0
TOP = 10.0
BOTTOM = 110.0
MIN_DAYS = 14
MAX_DAYS = 84
PART_DAYS = 7
Point = tuple[float, float]  # before it is placed: its share of the way across, and its value
HOURS = [(hour / 24, f"{hour:02}:00") for hour in (0, 6, 12, 18)]


@dataclass(frozen=True)
class ChartMeasure:
    """How a measure is titled, scaled and printed."""

    title: str
    unit: str
    decimals: int
    step: float  # of the axis
    min_span: float  # so that noise does not look like a trend
    scale: float = 1.0
    bars: bool = False
    healthy_under: float | None = None  # the range from 0 up to this is shaded

    def number(self, value: float) -> str:
        return f"{value * self.scale:.{self.decimals}f}"

    def with_unit(self, value: float) -> str:
        return self.number(value) + self.unit


SPEED = ChartMeasure("Walking speed", " m/s", 2, 0.1, 0.4)
STRIDE = ChartMeasure("Stride length", " cm", 0, 0.1, 0.4, 100)
WALKS = ChartMeasure("Walks", "", 0, 2, 4, bars=True)
KNEE = ChartMeasure("Knee bend", "°", 0, 10, 60)
TRENDS = {
    "speed_m_s": SPEED,
    "stride_length_m": STRIDE,
    "walks": WALKS,
    "flagged_share": ChartMeasure("Walks that looked unusual", "%", 0, 0.1, 1.0, 100),
    "stride_time_cv": ChartMeasure("Unevenness of rhythm", "%", 1, 0.02, 0.08, 100),
    "step_length_symmetry": ChartMeasure("Evenness of steps", "%", 0, 0.1, 0.2, 100),
}
DEVIATION = ChartMeasure("Deviation from healthy walking", "", 1, 1, 4, healthy_under=HEALTHY_DEVIATION)
MOVEMENT_TRENDS = {
    "rises": ChartMeasure("Rises from a seat", "", 0, 2, 4, bars=True),
    "rise_time_s": ChartMeasure("Time to rise", " s", 1, 1, 2),
    "sit_down_time_s": ChartMeasure("Time to sit down", " s", 1, 1, 2),
    "turns": ChartMeasure("Turns", "", 0, 2, 4, bars=True),
    "turn_time_s": ChartMeasure("Time to turn round", " s", 1, 1, 2),
    "turn_steps": ChartMeasure("Steps to turn round", "", 1, 1, 4),
}
MEASURES = {**TRENDS, "deviation": DEVIATION, **MOVEMENT_TRENDS}


@dataclass(frozen=True)
class Chart:
    """A chart's series and ticks in the view box's coordinates, and the values at the ends of its y axis."""

    measure: ChartMeasure
    low: float
    high: float
    series: list[list[Point]]
    ticks: list[tuple[float, str]]
    level: float | None  # the y of a reference value
    bar_width: float
    healthy_top: float | None  # the y at which the healthy range ends


def chart(
    measure: ChartMeasure,
    series: Sequence[Sequence[Point]],
    ticks: Sequence[tuple[float, str]],
    level: float | None = None,
    slots: int = 24,
) -> Chart:
    """Fit a y axis to the series and place their points. `slots` is how many bars would fill the width."""
    values = [value for points in series for _, value in points] + ([] if level is None else [level])
    if measure.bars or measure.healthy_under or not values:
        values.append(0.0)
    step = measure.step
    margin = max(0.0, measure.min_span - (max(values) - min(values))) / 2
    low = math.floor(max(min(0.0, *values), min(values) - margin) / step) * step
    high = max(math.ceil(max(values) / step - 1e-9) * step, low + measure.min_span)

    def x(share: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * share, 1)

    def y(value: float) -> float:
        return round(BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP), 1)

    return Chart(
        measure,
        low,
        high,
        [[(x(share), y(value)) for share, value in points] for points in series],
        [(x(share), label) for share, label in ticks],
        None if level is None else y(level),
        round(0.7 * (RIGHT - LEFT) / slots, 1),
        measure.healthy_under and y(measure.healthy_under),
    )


def evenly_spaced(values: Sequence[float | None]) -> list[Point]:
    """The known values as points, spread over the whole width."""
    last = max(1, len(values) - 1)
    return [(index / last, value) for index, value in enumerate(values) if value is not None]


def by_hour(hours: Sequence[float]) -> Chart:
    """A bar chart of the walks in each hour, from their times of day."""
    counts = sorted(Counter(map(int, hours)).items())
    return chart(WALKS, [[((hour + 0.5) / 24, count) for hour, count in counts]], HOURS)


@dataclass(frozen=True)
class Trend:
    """A measure's chart over the days, with its first and its last value."""

    chart: Chart
    first: tuple[date, float]
    last: tuple[date, float]


def is_shown(day: object, today: date) -> TypeGuard[date]:
    """Whether a day is one of those that a trend spans."""
    return isinstance(day, date) and 0 <= (today - day).days <= MAX_DAYS


def trend(days: Sequence[DayState], name: str, today: date, usual: float | None) -> Trend | None:
    """The trend of the measure `name`, or None without a value. Movements that were never seen have none.

    Days lie where the calendar puts them, so that a week away shows as one.
    """
    dated = sorted(
        (day.date, value)
        for day in days
        if is_shown(day.date, today) and (value := getattr(day, name)) is not None
    )
    if not dated or today.year == 1 or (name in MOVEMENT_TRENDS and not any(value for _, value in dated)):
        return None
    slots = max(MIN_DAYS, (today - dated[0][0]).days + 1)

    def share(ago: int) -> float:
        return 1 - (ago + 0.5) / slots

    weeks = range(0, slots, 7 * math.ceil(slots / 28))
    ticks = [(share(ago), day_text(today - timedelta(ago)) if ago else "today") for ago in weeks]
    points = [(share((today - day).days), value) for day, value in dated]
    return Trend(chart(MEASURES[name], [points], ticks, usual, slots), dated[0], dated[-1])


def recent_parts(days: Sequence[DayState], today: date) -> dict[str, float]:
    """Each known part of the deviation, as its mean over the last `PART_DAYS` days."""
    recent = [day for day in days if isinstance(day.date, date) and 0 <= (today - day.date).days < PART_DAYS]
    return {
        part: fmean(values)
        for part, name in DEVIATION_PARTS.items()
        if (values := [value for day in recent if (value := getattr(day, name)) is not None])
    }


def day_text(day: date) -> str:
    return f"{day.day} {day:%b}"
