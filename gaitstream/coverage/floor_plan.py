"""A room from above, as it has been learnt. The sensor is at the bottom, and its left is on the left."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle, Wedge
from matplotlib.ticker import MultipleLocator

from gaitstream.config.analysis import WorkingArea
from gaitstream.coverage.fall_zones import Coverage, FallZone, SensorView
from gaitstream.engine.kernel.vectors import ZERO, Vector
from gaitstream.engine.scene.view_edges import NEAR_M, inner_view
from gaitstream.plot_style import ALERT_COLOUR, plain_text
from gaitstream.skeleton import Floats

MARGIN_M = 0.4
MIN_EXTENT_M = 2.5
MAX_EXTENT_M = 30.0  # from the sensor, of anything that is drawn
# From light to dark, so that they can be told apart without colour.
ZONE_STYLES = {
    FallZone.SEEN: ("#f1fbf2", "a fall is seen"),
    FallZone.IF_TRACKED: ("#fdeaa0", "missed if the tracker loses them:\nthe edge of the view, or an exit"),
    FallZone.DROP_ONLY: (
        "#f5b06e",
        "the floor is below the view: a quick\nfall is seen, someone lying is not",
    ),
    FallZone.UNSEEN: ("#bdb4b4", "a fall is NOT seen"),
}


def describe_mounting(view: SensorView) -> str:
    """A sensor's height and tilt, in words."""
    if view.optics and (camera := view.optics.camera):
        return f"about {camera.height_m:.1f} m high, {_aim(camera.tilt_deg)}"
    if view.from_camera:  # its frames' floor says nothing of it
        return "at a height and tilt that are not known here"
    if (floor := view.local_floor) is None:
        return "no floor found"
    return f"{floor.height_m:.2f} m high, {_aim(-math.degrees(math.asin(np.clip(floor.up[2], -1, 1))))}"


def _aim(tilt_deg: float) -> str:
    return f"{abs(tilt_deg):.0f}° {'down' if tilt_deg > 0 else 'up'}" if round(tilt_deg) else "level"


def draw_plan(
    axes: Axes, room: Coverage, down_m: Sequence[Vector] = (), working_area: WorkingArea | None = None
) -> None:
    """Draw the room's fall zones, what has been learnt of it, and where someone was down.

    Without a sensor's optics, only the part that the rules take to be well inside its view is shaded.
    """
    if room.floor is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No floor was found, so there is no plan of the room.", ha="center")
        return
    first = room.views[0]
    keys = []
    if any(view.optics for view in room.views):
        shown = [_draw_zones(axes, room)]
        keys = [Patch(facecolor=fill, edgecolor="grey", label=text) for fill, text in ZONE_STYLES.values()]
    else:
        shown = [_draw_inner_view(axes, first)]
    for place in room.resting:
        shown.append(_draw_area(axes, place, label="resting place", facecolor="#d9ccf0", edgecolor="#6d4bb3"))
        text = f"{plain_text((place.name or 'resting')[:24])}\nlying is no fall"
        middle = (place.left_m - place.right_m) / 2, (place.near_m + place.far_m) / 2
        axes.text(*middle, text, fontsize=7, ha="center", va="center", clip_on=True)
    if working_area:
        _draw_area(axes, working_area, label="working area, for walks", fill=False, linestyle="--")

    def mark(view: SensorView, places_m: Sequence[Vector], symbol: str, label: str, **style: Any) -> None:
        if len(places_m):
            plan = room.on_plan(view, places_m)
            shown.append(plan)
            axes.plot(*plan.T, symbol, label=label, **{"markersize": 6, "linewidth": 0.8, **style})

    for view in room.views:
        scene = view.scene
        for path_m in view.paths_m:
            mark(view, path_m, "-", "paths", color="#374151", alpha=0.6)
        footprints_m = [footprint.place_m for footprint in scene.footprints]
        mark(view, footprints_m, ".", "floor that was stood on", color="#1d6b3a")
        mark(view, [seat.place_m for seat in scene.seats], "s", "seats", color="#6d4bb3")
        mark(view, view.exits_m, "D", "usual exits", color="#1d4ed8")
        mark(view, [ZERO], "ko", "sensor", markersize=8)
        _draw_direction(axes, room, view)
    mark(first, down_m, "X", "someone down", color=ALERT_COLOUR, markersize=11)
    _draw_grid(axes, np.concatenate(shown))
    axes.set_title(f"Sensor {describe_mounting(first)}", loc="left", fontsize=9)
    marks = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    axes.legend(
        handles=[*keys, *marks.values()],
        fontsize=8,
        loc="center left",
        bbox_to_anchor=(1.02, 0.5),
        frameon=False,
    )


def _draw_zones(axes: Axes, room: Coverage) -> Floats:
    """Shade the fall zones, and return the points at which anything is seen."""
    plan, _ = room.grid()
    zones = room.zones_at(plan)
    axes.set_facecolor(ZONE_STYLES[FallZone.UNSEEN][0])
    for zone in (FallZone.DROP_ONLY, FallZone.IF_TRACKED, FallZone.SEEN):
        if (zones == zone).any():
            axes.contourf(
                plan[..., 0], plan[..., 1], zones >= zone, (0.5, 1.5), colors=ZONE_STYLES[zone][0], zorder=0
            )
    return np.asarray(plan[zones > FallZone.UNSEEN])


def _draw_inner_view(axes: Axes, view: SensorView) -> Floats:
    """Shade what is well inside the view, and return the corners of its bounding box."""
    far_m, left_deg, right_deg = inner_view(view.scene.far_m, *view.scene.side_deg)
    wedge = Wedge((0, 0), far_m, 90 - left_deg, 90 + right_deg, width=far_m - NEAR_M)
    wedge.set(facecolor="#e3f1e6", label="well inside the view")
    axes.add_patch(wedge)
    return np.asarray(wedge.get_path().get_extents().get_points())


def _draw_area(axes: Axes, area: WorkingArea, **style: Any) -> Floats:
    """Draw a rectangle of the configuration, and return two opposite corners."""
    corners = np.array([(-area.right_m, area.near_m), (area.left_m, area.far_m)])
    axes.add_patch(Rectangle(tuple(corners[0]), *(corners[1] - corners[0]), **style))
    return corners


def _draw_direction(axes: Axes, room: Coverage, view: SensorView) -> None:
    place, ahead = room.on_plan(view, [ZERO, (0.0, 0.0, 0.45)])
    axes.annotate("", tuple(ahead), tuple(place), arrowprops={"arrowstyle": "-|>", "color": "black"})
    if len(room.views) > 1:
        text = plain_text(view.name)
        axes.annotate(text, tuple(place), (8, -3), textcoords="offset points", fontsize=8, weight="bold")


def _draw_grid(axes: Axes, shown: Floats) -> None:
    """Fit the axes to the points `shown`, and draw a grid.

    Each side of a rectangle has a scale of its own, with the sign that the configuration wants.
    """
    shown = np.clip(shown[np.isfinite(shown).all(axis=1)], -MAX_EXTENT_M, MAX_EXTENT_M)
    low = np.minimum(shown.min(axis=0) - MARGIN_M, (-MIN_EXTENT_M, 0))
    high = np.maximum(shown.max(axis=0) + MARGIN_M, MIN_EXTENT_M)
    axes.set(xlim=(high[0], low[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_xlabel("left_m: a rectangle's left side, to the sensor's left", fontsize=9)
    axes.set_ylabel("near_m and far_m: ahead", fontsize=9)
    top = axes.secondary_xaxis("top", functions=(np.negative, np.negative))
    top.set_xlabel("right_m: its right side, to the sensor's right", fontsize=9)
    height_in = axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi
    step_m = next((m for m in (0.5, 1.0, 2.0) if (high - low).max() / m < 3 * height_in), 5.0)
    for axis in (axes.xaxis, axes.yaxis, top.xaxis):
        axis.set_major_locator(MultipleLocator(step_m))
        axis.set_minor_locator(MultipleLocator(0.1 if step_m < 1 else step_m / 2))
        axis.set_tick_params(labelsize=8)
    axes.grid(which="major", color="#00000040", linewidth=0.6)
    axes.grid(which="minor", color="#00000012", linewidth=0.4)
