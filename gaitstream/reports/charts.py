"""The report's charts, as SVG images that need no other file."""

import base64
import io
import json
import math
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gaitstream.care.gait.daily_summary import COUNTS, DEVIATION_MEASURES, DEVIATION_PARTS
from gaitstream.engine.kinematics.descriptors import medians
from gaitstream.events import SIDES, JsonObject
from gaitstream.plot_style import LEG_STYLES, plain_text
from gaitstream.reports.measures import split_name
from gaitstream.wording import DEVIATION_PART_WORDS, HEALTHY_DEVIATION

BAND_FILE = Path(__file__).with_name("normal_band.json")
HEALTHY_COLOUR = "#d9dde2"
# Of each y axis, so that noise does not look like a trend.
WALK_SPANS = {"speed_m_s": 0.4, "stride_length_m": 0.4, "step_length_symmetry": 30, "stride_time_cv": 6}
DEVIATION_SPANS = dict.fromkeys(DEVIATION_MEASURES, 2 * HEALTHY_DEVIATION)
MOVEMENT_SPANS = {
    "rises": 10,
    "rise_time_s": 2,
    "sit_down_time_s": 2,
    "turns": 10,
    "turn_time_s": 2,
    "turn_steps": 4,
}
_DEVIATION_TITLES = {"deviation": "The whole"} | {
    name: DEVIATION_PART_WORDS[part][0] for part, name in DEVIATION_PARTS.items()
}

Series = Mapping[str, Sequence[tuple[date | int, JsonObject]]]  # by room: each day or walk, and its measures


def _data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def trends(series: Series, min_spans: Mapping[str, float]) -> str | None:
    """A chart of each of these measures that has values; None if none has.

    There is one line for each room, by day; or one for a recording, by walk.
    """
    records = [record for points in series.values() for _, record in points]
    spans = {
        name: span
        for name, span in min_spans.items()
        if any(record.get(name) if name in COUNTS else record.get(name) is not None for record in records)
    }
    if not spans:
        return None
    columns = 3 if len(spans) > 4 else 2
    rows = math.ceil(len(spans) / columns)
    figure = Figure((7.5, 2 * rows), layout="constrained")
    for index, (name, span) in enumerate(spans.items()):
        axes = figure.add_subplot(rows, columns, index + 1, sharex=figure.axes[0] if index else None)
        title, unit = split_name(name)
        for points, marker in zip(series.values(), "osD^v" * len(series), strict=False):
            when: Any = [at for at, _ in points]
            values = np.array([record.get(name) for _, record in points], float)
            axes.plot(when, values * unit.factor, marker=marker, ms=3)
        if name in DEVIATION_SPANS:
            title = _DEVIATION_TITLES[name]
            axes.axhspan(0, HEALTHY_DEVIATION, color=HEALTHY_COLOUR, zorder=0)
        low, high = axes.get_ylim()
        margin = max(0, span - (high - low)) / 2
        axes.set_ylim(max(0, low - margin), max(high + margin, span if low < margin else 0))
        axes.set_title(f"{title} ({unit.symbol})" if unit.symbol else title, fontsize=10, loc="left")
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.3)
        if isinstance(when[0], date):
            axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=12 // columns))  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(DateFormatter("%d %b"))  # type: ignore[no-untyped-call]
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            figure.supxlabel("Walk", fontsize=10)
    if len(series) > 1:
        labels = [f" {plain_text(name)}" for name in series]  # a legend hides labels that start with _
        figure.legend(axes.lines, labels, loc="outside lower center", ncols=4)
    return _data_url(figure)


def angles(walks: Sequence[JsonObject]) -> str:
    """Charts of the median knee and hip flexion over a stride, against the band of healthy adults."""
    band = json.loads(BAND_FILE.read_text(encoding="utf-8"))
    figure = Figure((7.5, 2.9), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("knee_flexion_deg", "hip_flexion_deg"), strict=True):
        mean, sd = (np.array(band[name][key]) for key in ("mean", "sd"))
        percent = np.linspace(0, 100, len(mean))
        axes.fill_between(percent, mean - 2 * sd, mean + 2 * sd, color=HEALTHY_COLOUR, label="healthy adults")
        for side in SIDES:
            curves = np.array([walk["curves"][f"{side}_{name}"] for walk in walks], float)
            axes.plot(percent, medians(curves), label=side, **LEG_STYLES[side])
        axes.set_title(f"{split_name(name)[0]} (°)", fontsize=10, loc="left")
        axes.set(xlabel="% of the stride, from heel strike", xlim=(0, 100))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return _data_url(figure)
