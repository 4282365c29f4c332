"""Landmarks in, frames out."""

from pathlib import Path

import numpy as np

from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.lifting.joints import ANKLES, HIPS, joints_of, states_of
from gaitstream.pose.lifting.lens import Lens, facing, levelling
from gaitstream.skeleton import Body, Frame

SENSOR_HEIGHT_M = 1.0
FLOOR = (0.0, 1.0, 0.0, SENSOR_HEIGHT_M)


class Lifter:
    """One camera's landmarks as frames."""

    def __init__(
        self,
        field_of_view_deg: float | None = None,
        resident_height_m: float | None = None,
        saved_in: Path | None = None,
    ) -> None:
        self._field_of_view_deg = field_of_view_deg
        self._size = (resident_height_m or 1.7) / 1.7
        self._floor_m: float | None = None

    def push(self, seen: PoseFrame) -> Frame:
        lens = Lens.of(seen.width, seen.height, self._field_of_view_deg)
        bodies = []
        for person in seen.people:
            rays = lens.rays(person.pixels)
            along = rays @ facing(lens.rays(person.pixels[HIPS].mean(axis=0)[None])[0]).T
            flat = along[:, :2] / along[:, 2:]
            world_m = person.world_m * (-1, -1, 1) * self._size
            distance_m = (flat * (world_m[:, :2] - flat * world_m[:, 2:])).sum() / (flat * flat).sum()
            points_m = rays * (distance_m + world_m[:, 2:]) / along[:, 2:] @ levelling(0.15).T
            if self._floor_m is None:
                self._floor_m = float(np.min(points_m[ANKLES, 1])) - 0.08
            points_m[:, 1] -= self._floor_m + SENSOR_HEIGHT_M
            visible = (person.visibility > 0.5) & lens.shows(person.pixels)
            bodies.append(Body(person.id, joints_of(points_m), states_of(visible)))
        return Frame(seen.time_s, bodies, FLOOR, from_camera=True)
