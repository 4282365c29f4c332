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
from gaitstream.coverage.fall_zones import OPTICS, Coverage, FallZone, Optics, SensorView
from gaitstream.doctor.placement import PlacementCheck
from gaitstream.doctor.result import CheckResult
from gaitstream.engine.scene.floor import SAME_FLOOR_M, SAME_UP_COSINE
from gaitstream.fusion.rigid import RigidTransform
from gaitstream.sources.feeds import source_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_SENSOR_MODEL = "kinect2"
MIN_SEEN_M2 = 3.0  # room for someone to fall any way from its middle
_AIM_ADVICE = "Tilt the sensor towards the floor, or move it further from where people walk; see --plot."


class CoverageCheck:
    """Reports where a room's sensors would see a fall, and whether they agree on the floor."""

    def __init__(
        self, config: Config, sensors: Sequence[tuple[Room, PlacementCheck]], sensor_model: str | None
    ) -> None:
        """The room's own sensor comes first. `sensor_model` is for sensors whose source names none."""
        self.room = sensors[0][0]
        self._sensors = sensors
        self._model = sensor_model
        self._falls_enabled = config.falls.enabled
        self._area = self.room.working_area or config.engine.working_area
        views = [
            SensorView(
                sensor.name,
                placement.scene,
                Optics.of_camera(placement.camera_view)
                if placement.from_camera
                else OPTICS[source_of(sensor).sensor_model or sensor_model or DEFAULT_SENSOR_MODEL],
                placement.paths_m,
                RigidTransform.of(sensor.rotation_deg, sensor.translation_m),
                placement.from_camera,
            )
            for sensor, placement in sensors
        ]
        self.coverage = Coverage(views, self.room.resting)

    def results(self) -> Iterator[CheckResult]:
        subject = f"{self.room.name} falls"
        floor = self.coverage.floor
        if not self._falls_enabled:
            yield CheckResult("WARN", subject, "fall detection is switched off", "Set falls.enabled = true.")
            return
        for (sensor, placement), view in zip(self._sensors, self.coverage.views, strict=True):
            if placement.not_ready_cause:
                advice = "Run this again while someone walks there."
                yield CheckResult("WARN", f"{sensor.name} floor", placement.not_ready_cause, advice)
            elif floor and (sensor_floor := view.floor):
                under_m = sensor_floor.place_m(self.coverage.on_plan(view, [(0.0, 0.0, 3.0)])[0])
                offset_m = abs(under_m @ floor.up + floor.height_m)
                cosine = min(1.0, float(sensor_floor.up @ floor.up))
                if offset_m > 2 * SAME_FLOOR_M or cosine < SAME_UP_COSINE:
                    text = f"{offset_m:.1f} m and {math.degrees(math.acos(cosine)):.0f}° off the room's"
                    yield CheckResult(
                        "WARN", f"{sensor.name} floor", text, "Place it with `gaitstream align`."
                    )
        if floor and any(view.optics for view in self.coverage.views):
            yield self._check_area(subject)
        elif floor:
            text = "the camera's view is not known, so neither is where a fall would be seen"
            yield CheckResult(
                "WARN", subject, text, "Run this on the camera's machine, and walk in its view."
            )

    def _check_area(self, subject: str) -> CheckResult:
        """Check the size of the area in which every kind of fall would be seen."""
        plan, cell_m2 = self.coverage.grid()
        ahead_m = plan[self.coverage.zones_at(plan) == FallZone.SEEN][:, 1]
        if not len(ahead_m):
            return CheckResult(
                "WARN", subject, "there is no spot where every kind of fall would be seen", _AIM_ADVICE
            )
        area_m2 = len(ahead_m) * cell_m2
        text = f"seen on up to {area_m2:.1f} m² of floor, {ahead_m.min():.1f} to {ahead_m.max():.1f} m ahead"
        walked = [self.coverage.on_plan(view, path) for view in self.coverage.views for path in view.paths_m]
        if walked:
            share = np.mean(self.coverage.zones_at(np.concatenate(walked)) == FallZone.SEEN)
            text += f"; {share:.0%} of the paths lie there"
        if area_m2 >= MIN_SEEN_M2:
            return CheckResult("ok", subject, text)
        return CheckResult("WARN", subject, text, _AIM_ADVICE)

    def _describe_optics(self, sensor: Room, optics: Optics | None) -> str:
        if optics is None:
            return "a camera"
        if optics.camera:
            return optics.name + (
                " (assumed; set field_of_view_deg)" if optics.camera.is_lens_assumed else ""
            )
        return optics.name + (
            "" if self._model or source_of(sensor).sensor_model else " (assumed; see --sensor)"
        )

    def draw(self) -> Figure:
        """The room's floor plan, under its check results and a line on each sensor."""
        from matplotlib.figure import Figure

        from gaitstream.coverage.floor_plan import describe_mounting, draw_plan
        from gaitstream.plot_style import ALERT_COLOUR, plain_text

        lines = [
            (f"{each.subject}: {each.text}. {each.advice}", "black" if each.grade == "ok" else ALERT_COLOUR)
            for each in self.results()
        ]
        for (sensor, placement), view in zip(self._sensors, self.coverage.views, strict=True):
            kind = self._describe_optics(sensor, view.optics)
            text = f"{sensor.name}: {kind}, {describe_mounting(view)}. {placement.scene_origin}"
            lines.append((text, "black"))
        has_zones = self._falls_enabled and self.coverage.floor is not None
        if has_zones:
            lines.append(("Walls and furniture are not known: nothing behind them is seen.", "black"))
        lines = [(part, colour) for text, colour in lines for part in textwrap.wrap(text, 150)]
        header_in = 0.6 + 0.2 * len(lines)
        plan_in = 7.6 if self.coverage.floor else 1.5
        height_in = header_in + plan_in
        figure = Figure((11, height_in))
        figure.text(0.01, 1 - 0.3 / height_in, plain_text(self.room.name), weight="bold", fontsize=13)
        for row, (text, colour) in enumerate(lines):
            figure.text(0.01, 1 - (0.55 + 0.2 * row) / height_in, plain_text(text), color=colour, fontsize=9)
        axes = figure.add_axes((0.06, 0.6 / height_in, 0.68, (plan_in - 1.1) / height_in), anchor="N")
        # With falls off there are no zones to show, and the grid still serves for a working area.
        views = [each if has_zones else replace(each, optics=None) for each in self.coverage.views]
        draw_plan(axes, replace(self.coverage, views=views), working_area=self._area)
        axes.set_title("", loc="left")
        return figure
