"""A room as all its sensors see it together: where a fall would be seen, in a line and as a plan."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.coverage.fall_zones import OPTICS, Coverage, FallZone, SensorView
from gaitstream.doctor.placement import PlacementCheck
from gaitstream.doctor.result import CheckResult
from gaitstream.engine.scene.floor import SAME_FLOOR_M, SAME_UP_COSINE
from gaitstream.fusion.rigid import RigidTransform
from gaitstream.sources.feeds import source_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ASSUMED = "kinect2"
MIN_SEEN_M2 = 3.0  # room for someone to fall any way from its middle
_AIM = "Tilt the sensor towards the floor, or move it further from where people walk; see --plot."


class CoverageCheck:
    def __init__(
        self, config: Config, sensors: Sequence[tuple[Room, PlacementCheck]], kind: str | None
    ) -> None:
        """The room's own sensor comes first. `kind` is that of sensors whose source does not name one."""
        self.room = sensors[0][0]
        self._sensors = sensors
        self._kind = kind
        self._falls = config.falls
        self._area = self.room.working_area or config.engine.working_area
        views = [
            SensorView(
                sensor.name,
                survey.scene,
                OPTICS[source_of(sensor).sensor_model or kind or ASSUMED],
                survey.paths_m,
                RigidTransform.of(sensor.rotation_deg, sensor.translation_m),
            )
            for sensor, survey in sensors
        ]
        self.coverage = Coverage(views, self.room.resting)

    def results(self) -> Iterator[CheckResult]:
        subject = f"{self.room.name} falls"
        floor = self.coverage.floor
        if not self._falls.enabled:
            yield CheckResult("WARN", subject, "fall detection is switched off", "Set falls.enabled = true.")
            return
        for (sensor, survey), view in zip(self._sensors, self.coverage.views, strict=True):
            if survey.not_ready_cause:
                advice = "Run this again while someone walks there."
                yield CheckResult("WARN", f"{sensor.name} floor", survey.not_ready_cause, advice)
            elif floor and (own := view.floor):
                under_m = own.place_m(self.coverage.on_plan(view, [(0.0, 0.0, 3.0)])[0])
                off_m = abs(under_m @ floor.up + floor.height_m)
                cosine = min(1.0, float(own.up @ floor.up))
                if off_m > 2 * SAME_FLOOR_M or cosine < SAME_UP_COSINE:
                    text = f"{off_m:.1f} m and {math.degrees(math.acos(cosine)):.0f}° off the room's"
                    yield CheckResult(
                        "WARN", f"{sensor.name} floor", text, "Place it with `gaitstream align`."
                    )
        if floor:
            yield self._seen(subject)

    def _seen(self, subject: str) -> CheckResult:
        plan, cell_m2 = self.coverage.grid()
        ahead_m = plan[self.coverage.zones_at(plan) == FallZone.SEEN][:, 1]
        if not len(ahead_m):
            return CheckResult(
                "WARN", subject, "there is no spot where every kind of fall would be seen", _AIM
            )
        area_m2 = len(ahead_m) * cell_m2
        text = f"seen on up to {area_m2:.1f} m² of floor, {ahead_m.min():.1f} to {ahead_m.max():.1f} m ahead"
        walked = [self.coverage.on_plan(view, path) for view in self.coverage.views for path in view.paths_m]
        if walked:
            share = np.mean(self.coverage.zones_at(np.concatenate(walked)) == FallZone.SEEN)
            text += f"; {share:.0%} of the paths lie there"
        return (
            CheckResult("ok", subject, text)
            if area_m2 >= MIN_SEEN_M2
            else CheckResult("WARN", subject, text, _AIM)
        )

    def draw(self) -> Figure:
        from matplotlib.figure import Figure

        from gaitstream.coverage.floor_plan import draw_plan, mounting
        from gaitstream.plot_style import ALERT_COLOUR, plain_text

        lines = [
            (f"{each.subject}: {each.text}. {each.advice}", "black" if each.grade == "ok" else ALERT_COLOUR)
            for each in self.results()
        ]
        for (sensor, survey), view in zip(self._sensors, self.coverage.views, strict=True):
            assert view.optics
            assumed = "" if self._kind or source_of(sensor).sensor_model else " (assumed; see --sensor)"
            words = f"{sensor.name}: {view.optics.name}{assumed}, {mounting(view)}. {survey.basis}"
            lines.append((words, "black"))
        if drawn := (self._falls.enabled and self.coverage.floor is not None):
            lines.append(("Walls and furniture are not known: nothing behind them is seen.", "black"))
        lines = [(part, colour) for words, colour in lines for part in textwrap.wrap(words, 150)]
        head_in = 0.6 + 0.2 * len(lines)
        plan_in = 7.6 if self.coverage.floor else 1.5
        tall_in = head_in + plan_in
        figure = Figure((11, tall_in))
        figure.text(0.01, 1 - 0.3 / tall_in, plain_text(self.room.name), weight="bold", fontsize=13)
        for place, (words, colour) in enumerate(lines):
            figure.text(0.01, 1 - (0.55 + 0.2 * place) / tall_in, plain_text(words), color=colour, fontsize=9)
        axes = figure.add_axes((0.06, 0.6 / tall_in, 0.68, (plan_in - 1.1) / tall_in), anchor="N")
        # With falls off there are no zones to show, and the grid still serves for a working area.
        views = [each if drawn else replace(each, optics=None) for each in self.coverage.views]
        draw_plan(axes, replace(self.coverage, views=views), working_area=self._area)
        axes.set_title("", loc="left")
        return figure
