"""`replay --plot`: why a recording gave the events that it did."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gaitstream.coverage.fall_zones import OPTICS, Coverage, SensorView
from gaitstream.coverage.floor_plan import draw_plan
from gaitstream.engine.posture.observation import ObservedPerson
from gaitstream.events import NORMAL, SIDES, UNCERTAIN, Alert, Cycle
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.plot_style import ALERT_COLOUR, LEG_STYLES, plain_text
from gaitstream.replay.player import Player
from gaitstream.replay.plot_data import Samples, collect
from gaitstream.replay.summary import ReplaySummary
from gaitstream.sources.feeds import source_of

MAX_MESSAGES = 6
_LOOKS: dict[str, dict[str, Any]] = {
    NORMAL: {"facecolor": "#bfe3c9"},
    UNCERTAIN: {"facecolor": "#f4f4f4", "hatch": "///", "edgecolor": "#c4c4c4"},
    "flagged": {"facecolor": "#f6b8a8"},
}
_STRIKES = {"left": "^", "right": "v"}
_POSTURES = {
    "upright": (".", "#1d6b3a"),
    "seated": ("s", "#1d4ed8"),
    "lying": ("_", "#6d4bb3"),
    "on_floor": ("x", ALERT_COLOUR),
    "unknown": ("|", "#9ca3af"),
}


def _kind(label: str) -> str:
    return label if label in _LOOKS else "flagged"


def draw(
    player: Player, file: str | Path, outline: ReplaySummary, from_s: float | None, remark: str | None
) -> Figure:
    """Reads the recording a second time, now that it is known which stretches matter."""
    stretches = outline.stretches(from_s)
    monitor = RoomMonitor(player.config, player.room, moving_camera=player.moving_camera)
    insight = collect(monitor, read_recording(file, settings=player.config.recordings), stretches)
    lines = [remark] if remark else []
    lines += [
        f"{alert.t_s:.1f} s, {alert.kind} {alert.state}: {alert.message}"
        for alert in outline.alerts[:MAX_MESSAGES]
    ]
    lines = [part for line in lines for part in textwrap.wrap(line, 170)]
    overview = len(outline.walks) > 1
    heights = [0.5 + 0.18 * len(lines), *[1.6] * overview, *[4.8] * len(stretches), 3.8]
    figure = Figure((12, sum(heights) + 0.4), layout="constrained")
    head, *parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    head.text(0.01, 0.9, plain_text(str(file)[-110:]), va="top", weight="bold")
    head.text(0.01, 0.02, "\n".join(map(plain_text, lines)), va="bottom", fontsize=8.5, color=ALERT_COLOUR)
    if overview:
        _overview(parts.pop(0).subplots(), outline, stretches)
    paths_m = [[seen.place_m for _, seen in sightings] for sightings in insight.people.values()]
    room = next(iter(player.config.rooms), None)
    optics = OPTICS.get(source_of(room).sensor_model or "") if room and player.config.falls.enabled else None
    view = SensorView(
        player.room, monitor.sensors.engine().room.scene, None if player.moving_camera else optics, paths_m
    )
    draw_plan(parts.pop().subplots(), Coverage([view], room.resting if room else ()), insight.down_m)
    for part, (start_s, end_s) in zip(parts, stretches, strict=True):
        ankles, lanes, knees, chests = part.subplots(4, sharex=True, height_ratios=(3, 1.6, 2.4, 3))
        shown = [cycle for cycle in insight.cycles if cycle.end_s > start_s and cycle.start_s < end_s]
        _ankles(ankles, insight.samples, shown)
        _chests(chests, insight.people.values())
        _cycles(lanes, knees, shown, start_s, end_s)
        _alerts(ankles, [alert for alert in outline.alerts if start_s <= alert.t_s <= end_s])
        chests.set(xlim=(start_s, end_s), xlabel="stream time (s)")
        walks = [walk.label for walk in outline.walks if walk.end_s > start_s and walk.start_s < end_s]
        ankles.set_title(
            plain_text(f"walk: {', '.join(walks)}" if walks else "no walk"), loc="left", fontsize=9
        )
    keys = [
        Line2D([], [], marker=_STRIKES[side], label=f"{side}: heel strike, knee", **LEG_STYLES[side])
        for side in SIDES
    ]
    patches = [
        Patch(label=name.replace(UNCERTAIN, "refused, with the reason"), **look)
        for name, look in _LOOKS.items()
    ]
    postures = [
        Line2D([], [], marker=marker, color=colour, linestyle="", label=posture.replace("_", " the "))
        for posture, (marker, colour) in _POSTURES.items()
    ]
    figure.legend(
        handles=[*keys, *patches, *postures], loc="outside lower center", ncols=5, frameon=False, fontsize=9
    )
    return figure


def _overview(axes: Axes, outline: ReplaySummary, stretches: Sequence[tuple[float, float]]) -> None:
    for kind, marker, colour in (
        (NORMAL, "o", "#1d6b3a"),
        ("flagged", "X", "#c2410c"),
        (UNCERTAIN, ".", "grey"),
    ):
        walks = [walk for walk in outline.walks if _kind(walk.label) == kind]
        axes.plot(
            [walk.end_s for walk in walks],
            [walk.speed_m_s for walk in walks],
            marker,
            color=colour,
            label=kind,
        )
    for stretch in stretches:
        axes.axvspan(*stretch, color="#dbe7f7", zorder=0)
    _alerts(axes, outline.alerts[:100])
    axes.set(ylabel="m/s", ylim=(0, 1.25 * max(walk.speed_m_s for walk in outline.walks)))
    axes.set_title(f"All {len(outline.walks)} walks; the shaded ones are drawn below", loc="left", fontsize=9)
    axes.legend(fontsize=7, ncols=3, loc="lower left", frameon=False)


def _ankles(axes: Axes, samples: Samples, cycles: Sequence[Cycle]) -> None:
    for (_, track), points in samples.items():
        time_s, lead_m = np.transpose(points)
        axes.plot(time_s, lead_m, color="#1b1f24", linewidth=1)
        for side in SIDES:
            strikes_s = [
                t for c in cycles if (c.track, c.side) == (track, side) for t in (c.start_s, c.end_s)
            ]
            leads_m = np.interp(strikes_s, time_s, lead_m, np.nan, np.nan)
            axes.plot(strikes_s, leads_m, _STRIKES[side], color=LEG_STYLES[side]["color"])
    axes.axhline(0, color="#aab0b8", linewidth=0.5)
    axes.set(ylabel="left ankle\nahead (m)", ylim=(-0.9, 0.9))


def _chests(axes: Axes, people: Iterable[Sequence[tuple[float, ObservedPerson]]]) -> None:
    for sightings in people:
        for posture, (marker, colour) in _POSTURES.items():
            if points := [(time_s, seen.chest_m) for time_s, seen in sightings if seen.posture == posture]:
                axes.plot(*np.transpose(points), marker, color=colour, markersize=3)
    axes.axhline(0, color="#aab0b8", linewidth=0.5)
    axes.set(ylabel="chest above\nthe floor (m)", ylim=(-0.2, 1.8))


def _cycles(lanes: Axes, knees: Axes, cycles: Sequence[Cycle], start_s: float, end_s: float) -> None:
    for cycle in cycles:
        lane = 1 - SIDES.index(cycle.side)
        look = _LOOKS[_kind(cycle.label)]
        lanes.barh(lane, cycle.stride_time_s - 0.02, 0.9, cycle.start_s, **look)
        words = (cycle.reason or "").replace(
            "_", " "
        ) or f"{cycle.label} {cycle.probabilities[cycle.label]:.0%}"
        if start_s < (middle_s := (cycle.start_s + cycle.end_s) / 2) < end_s:
            width = max(10, round(170 * cycle.stride_time_s / (end_s - start_s)))
            lanes.text(
                middle_s,
                lane,
                plain_text(words) if len(words) < width else textwrap.fill(plain_text(words), width),
                ha="center",
                va="center",
                fontsize=7,
            )
        curve_deg = cycle.curves["knee_flexion_deg"]
        knees.plot(
            np.linspace(cycle.start_s, cycle.end_s, len(curve_deg)), curve_deg, **LEG_STYLES[cycle.side]
        )
    lanes.set(ylim=(-0.5, 1.5), yticks=(1, 0), yticklabels=SIDES)
    knees.set(ylabel="knee (°)", ylim=(0, max(70, knees.get_ylim()[1])))


def _alerts(axes: Axes, alerts: Sequence[Alert]) -> None:
    for alert in alerts:
        axes.axvline(alert.t_s, color=ALERT_COLOUR, linestyle="-" if alert.state == "raised" else ":")
        place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "right", "va": "top"}
        axes.text(alert.t_s, 0.97, f"{alert.kind} {alert.state} ", color=ALERT_COLOUR, fontsize=8, **place)
