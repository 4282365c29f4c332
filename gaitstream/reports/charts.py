"""The report's charts, as SVG images that need no other file."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gaitstream.engine.kinematics.descriptors import medians
from gaitstream.events import SIDES, JsonObject
from gaitstream.plot_style import LEG_STYLES, plain_text
from gaitstream.reports.measures import split_name

BAND_FILE = Path(__file__).with_name("normal_band.json")
# Of each y axis, so that noise does not look like a trend.
_MIN_SPANS = {"speed_m_s": 0.4, "stride_length_m": 0.4, "step_length_symmetry": 30, "stride_time_cv": 6}


def _data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def trends(series: Mapping[str, Sequence[tuple[date | int, JsonObject]]]) -> str:
    """Charts of four measures: one line for each room, by day; or one for a recording, by walk."""
    figure = Figure((7.5, 4), layout="constrained")
    for axes, (name, span) in zip(figure.subplots(2, 2, sharex=True).flat, _MIN_SPANS.items(), strict=True):
        title, unit = split_name(name)
        for points, marker in zip(series.values(), "osD^v" * len(series), strict=False):
            when: Any = [at for at, _ in points]
            values = np.array([record.get(name) for _, record in points], float)
            axes.plot(when, values * unit.factor, marker=marker, ms=3)
        low, high = axes.get_ylim()
        margin = max(0, span - (high - low)) / 2
        axes.set_ylim(max(0, low - margin), max(high + margin, span if low < margin else 0))
        axes.set_title(f"{title} ({unit.symbol})", fontsize=10, loc="left")
        axes.grid(alpha=0.3)
        if isinstance(when[0], date):
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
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
        axes.fill_between(percent, mean - 2 * sd, mean + 2 * sd, color="#d9dde2", label="healthy adults")
        for side in SIDES:
            curves = np.array([walk["curves"][f"{side}_{name}"] for walk in walks], float)
            axes.plot(percent, medians(curves), label=side, **LEG_STYLES[side])
        axes.set_title(f"{split_name(name)[0]} (°)", fontsize=10, loc="left")
        axes.set(xlabel="% of the stride, from heel strike", xlim=(0, 100))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return _data_url(figure)
