"""`replay --plot`: why a recording gave the events that it did."""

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
from gaitstream.replay.plot_data import AnkleSignals, collect_plot_data
from gaitstream.replay.summary import ReplaySummary, Stretch
from gaitstream.sources.feeds import source_of

MAX_MESSAGES = 6
LINE_CHARS = 170  # that fit across the figure
_CYCLE_STYLES: dict[str, dict[str, Any]] = {
    NORMAL: {"facecolor": "#bfe3c9"},
    UNCERTAIN: {"facecolor": "#f4f4f4", "hatch": "///", "edgecolor": "#c4c4c4"},
    "flagged": {"facecolor": "#f6b8a8"},
}
_WALK_MARKERS = {NORMAL: ("o", "#1d6b3a"), "flagged": ("X", "#c2410c"), UNCERTAIN: (".", "grey")}
_STRIKE_MARKERS = {"left": "^", "right": "v"}
_POSTURE_MARKERS = {
    "upright": (".", "#1d6b3a"),
    "seated": ("s", "#1d4ed8"),
    "lying": ("_", "#6d4bb3"),
    "on_floor": ("x", ALERT_COLOUR),
    "unknown": ("|", "#9ca3af"),
}


def _category(label: str) -> str:
    return label if label in _CYCLE_STYLES else "flagged"


def draw_replay(
    player: Player, file: str | Path, summary: ReplaySummary, from_s: float | None, remark: str | None
) -> Figure:
    """The plot of one recording: its alerts, all its walks, a few stretches in detail, and the floor plan.

    It replays the recording a second time, now that it is known which stretches matter.
    """
    stretches = summary.stretches(from_s)
    monitor = RoomMonitor(player.config, player.room, moving_camera=player.moving_camera)
    data = collect_plot_data(monitor, read_recording(file, settings=player.settings()), stretches)
    lines = textwrap.wrap(remark or "", LINE_CHARS)
    for alert in summary.alerts[:MAX_MESSAGES]:
        lines += textwrap.wrap(f"{alert.t_s:.1f} s, {alert.kind} {alert.state}: {alert.message}", LINE_CHARS)
    overview = len(summary.walks) > 1
    heights = [0.5 + 0.18 * len(lines), *[4.8] * len(stretches), 3.8]  # in inches: text, stretches, plan
    if overview:
        heights.insert(1, 1.6)
    figure = Figure((12, sum(heights) + 0.4), layout="constrained")
    head, *parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    head.text(0.01, 0.9, plain_text(str(file)[-110:]), va="top", weight="bold")
    head.text(0.01, 0.02, "\n".join(map(plain_text, lines)), va="bottom", fontsize=8.5, color=ALERT_COLOUR)
    if overview:
        _draw_overview(parts.pop(0).subplots(), summary, stretches)
    paths_m = [[person.place_m for _, person in observed] for observed in data.people.values()]
    room = next(iter(player.config.rooms), None)
    optics = OPTICS.get(source_of(room).sensor_model or "") if room and player.config.falls.enabled else None
    if player.moving_camera or data.from_camera:
        optics = None
    scene = monitor.sensors.engine().room.scene
    view = SensorView(player.room, scene, optics, paths_m, from_camera=data.from_camera)
    draw_plan(parts.pop().subplots(), Coverage([view], room.resting if room else ()), data.fall_places_m)
    for part, (start_s, end_s) in zip(parts, stretches, strict=True):
        ankles, lanes, knees, chests = part.subplots(4, sharex=True, height_ratios=(3, 1.6, 2.4, 3))
        shown = [cycle for cycle in data.cycles if cycle.end_s > start_s and cycle.start_s < end_s]
        _draw_ankles(ankles, data.ankle_signals, shown)
        _draw_chests(chests, data.people.values())
        _draw_cycles(lanes, knees, shown, start_s, end_s)
        _draw_alerts(ankles, [alert for alert in summary.alerts if start_s <= alert.t_s <= end_s])
        chests.set(xlim=(start_s, end_s), xlabel="stream time (s)")
        walks = [walk.label for walk in summary.walks if walk.end_s > start_s and walk.start_s < end_s]
        title = f"walk: {', '.join(walks)}" if walks else "no walk"
        ankles.set_title(plain_text(title), loc="left", fontsize=9)
    keys: list[Line2D | Patch] = [
        Line2D([], [], marker=_STRIKE_MARKERS[side], label=f"{side}: heel strike, knee", **LEG_STYLES[side])
        for side in SIDES
    ]
    for name, style in _CYCLE_STYLES.items():
        keys.append(Patch(label=name.replace(UNCERTAIN, "refused, with the reason"), **style))
    for posture, (marker, colour) in _POSTURE_MARKERS.items():
        keys.append(Line2D([], [], marker=marker, color=colour, ls="", label=posture.replace("_", " the ")))
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def _draw_overview(axes: Axes, summary: ReplaySummary, stretches: Sequence[Stretch]) -> None:
    for category, (marker, colour) in _WALK_MARKERS.items():
        walks = [walk for walk in summary.walks if _category(walk.label) == category]
        ends_s = [walk.end_s for walk in walks]
        axes.plot(ends_s, [walk.speed_m_s for walk in walks], marker, color=colour, label=category)
    for stretch in stretches:
        axes.axvspan(*stretch, color="#dbe7f7", zorder=0)
    _draw_alerts(axes, summary.alerts[:100])
    axes.set(ylabel="m/s", ylim=(0, 1.25 * max(walk.speed_m_s for walk in summary.walks)))
    axes.set_title(f"All {len(summary.walks)} walks; the shaded ones are drawn below", loc="left", fontsize=9)
    axes.legend(fontsize=7, ncols=3, loc="lower left", frameon=False)


def _draw_ankles(axes: Axes, samples: AnkleSignals, cycles: Sequence[Cycle]) -> None:
    for (_, track), points in samples.items():
        time_s, lead_m = np.transpose(points)
        axes.plot(time_s, lead_m, color="#1b1f24", linewidth=1)
        for side in SIDES:
            strikes_s = [
                t for c in cycles if (c.track, c.side) == (track, side) for t in (c.start_s, c.end_s)
            ]
            leads_m = np.interp(strikes_s, time_s, lead_m, np.nan, np.nan)
            axes.plot(strikes_s, leads_m, _STRIKE_MARKERS[side], color=LEG_STYLES[side]["color"])
    axes.axhline(0, color="#aab0b8", linewidth=0.5)
    axes.set(ylabel="left ankle\nahead (m)", ylim=(-0.9, 0.9))


def _draw_chests(axes: Axes, people: Iterable[Sequence[tuple[float, ObservedPerson]]]) -> None:
    for observed in people:
        for posture, (marker, colour) in _POSTURE_MARKERS.items():
            if points := [
                (time_s, person.chest_height_m) for time_s, person in observed if person.posture == posture
            ]:
                axes.plot(*np.transpose(points), marker, color=colour, markersize=3)
    axes.axhline(0, color="#aab0b8", linewidth=0.5)
    axes.set(ylabel="chest above\nthe floor (m)", ylim=(-0.2, 1.8))


def _draw_cycles(lanes: Axes, knees: Axes, cycles: Sequence[Cycle], start_s: float, end_s: float) -> None:
    """Draw each cycle's verdict as a bar in its leg's lane, and its knee flexion."""
    for cycle in cycles:
        lane = 1 - SIDES.index(cycle.side)
        lanes.barh(
            lane, cycle.stride_time_s - 0.02, 0.9, cycle.start_s, **_CYCLE_STYLES[_category(cycle.label)]
        )
        if cycle.reason:
            text = cycle.reason.replace("_", " ")
        else:
            text = f"{cycle.label} {cycle.probabilities[cycle.label]:.0%}"
        middle_s = (cycle.start_s + cycle.end_s) / 2
        if start_s < middle_s < end_s:
            width = max(10, round(LINE_CHARS * cycle.stride_time_s / (end_s - start_s)))
            text = plain_text(text) if len(text) < width else textwrap.fill(plain_text(text), width)
            lanes.text(middle_s, lane, text, ha="center", va="center", fontsize=7)
        curve_deg = cycle.curves["knee_flexion_deg"]
        times_s = np.linspace(cycle.start_s, cycle.end_s, len(curve_deg))
        knees.plot(times_s, curve_deg, **LEG_STYLES[cycle.side])
    lanes.set(ylim=(-0.5, 1.5), yticks=(1, 0), yticklabels=SIDES)
    knees.set(ylabel="knee (°)", ylim=(0, max(70, knees.get_ylim()[1])))


def _draw_alerts(axes: Axes, alerts: Sequence[Alert]) -> None:
    for alert in alerts:
        axes.axvline(alert.t_s, color=ALERT_COLOUR, linestyle="-" if alert.state == "raised" else ":")
        place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "right", "va": "top"}
        axes.text(alert.t_s, 0.97, f"{alert.kind} {alert.state} ", color=ALERT_COLOUR, fontsize=8, **place)
