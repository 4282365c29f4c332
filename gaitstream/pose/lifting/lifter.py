"""Landmarks in, frames out."""

from pathlib import Path

import numpy as np

from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.lifting.joints import joints_of, states_of
from gaitstream.pose.lifting.lens import Lens
from gaitstream.pose.lifting.mounting import Mounting
from gaitstream.pose.lifting.person import Person
from gaitstream.pose.lifting.room import Room
from gaitstream.pose.lifting.saved_room import RoomFile
from gaitstream.skeleton import Body, Frame

USUAL_HEIGHT_M = 1.7
SENSOR_HEIGHT_M = 1.0
FLOOR = (0.0, 1.0, 0.0, SENSOR_HEIGHT_M)
FORGET_S = 10.0


class Lifter:
    """One camera's landmarks as frames. It does no I/O, unless `saved_in` names a file for what it learns.

    The field of view is across the picture's longer side. A picture of another shape is another camera's.
    """

    def __init__(
        self,
        field_of_view_deg: float | None = None,
        resident_height_m: float | None = None,
        saved_in: Path | None = None,
    ) -> None:
        self._field_of_view_deg = field_of_view_deg
        self._size = (resident_height_m or USUAL_HEIGHT_M) / USUAL_HEIGHT_M
        self._file = RoomFile(saved_in) if saved_in else None
        self._lens: Lens | None = None
        self._room = Room(field_of_view_deg is not None)
        self._people: dict[str, Person] = {}

    @property
    def mounting(self) -> Mounting:
        """As far as it is known. Its height is for people of `USUAL_HEIGHT_M`."""
        return self._room.mounting

    def push(self, seen: PoseFrame) -> Frame:
        time_s = seen.time_s
        lens = self._lens_for(seen)
        self._people = {
            key: each for key, each in self._people.items() if 0 <= time_s - each.seen_s < FORGET_S
        }
        bodies = []
        for landmarks in seen.people:
            if landmarks.id not in self._people:
                self._people[landmarks.id] = Person(lens, self._room, time_s)
            if lifted := self._people[landmarks.id].lift(landmarks, time_s):
                points_m, figure = lifted
                joints_m = self._size * joints_of(points_m) - np.array([0, SENSOR_HEIGHT_M, 0])
                bodies.append(Body(landmarks.id, joints_m, states_of(figure.seen)))
        if self._file:
            self._file.keep(self._room, lens, time_s)
        return Frame(time_s, bodies, FLOOR, from_camera=True)

    def _lens_for(self, seen: PoseFrame) -> Lens:
        before = self._lens
        if before and (before.width, before.height) == (seen.width, seen.height):
            return before
        self._lens = lens = Lens.of(seen.width, seen.height, self._field_of_view_deg)
        self._people = {}
        if before is None or before.view != lens.view:
            self._room = Room(self._field_of_view_deg is not None)
            if self._file:
                self._file.restore(self._room, lens)
        return lens
