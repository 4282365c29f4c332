"""The coordinates of the tiles' small line charts. The template draws them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

LEFT, RIGHT, TOP, BOTTOM = 34.0, 292.0, 8.0, 76.0  # within a view box of 300 by 96


@dataclass(frozen=True)
class Chart:
    low: float
    high: float
    lines: list[list[tuple[float, float]]]
    level: float | None  # where a reference value lies


def chart(
    series: Sequence[Sequence[float | None]], step: float, least_span: float, level: float | None = None
) -> Chart:
    """The axis never spans less than `least_span`, so that noise does not look like a trend."""
    values = [value for line in (*series, [level]) for value in line if value is not None] or [0.0]
    margin = max(0.0, least_span - (max(values) - min(values))) / 2
    low = math.floor(max(min(0.0, *values), min(values) - margin) / step) * step
    high = max(math.ceil((max(values) + margin) / step) * step, low + least_span)

    def y(value: float) -> float:
        return round(BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP), 1)

    lines = [
        [
            (round(LEFT + (RIGHT - LEFT) * (index / (len(line) - 1) if len(line) > 1 else 1), 1), y(value))
            for index, value in enumerate(line)
            if value is not None
        ]
        for line in series
    ]
    return Chart(low, high, lines, None if level is None else y(level))
