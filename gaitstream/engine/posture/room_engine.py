"""One sensor's watch over its room, as Python sees it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.engine import room_records
from gaitstream.engine.kernel.records import Record, from_bytes, uninitialised, zeroed
from gaitstream.engine.outputs import DateOf, EngineOutput
from gaitstream.engine.posture.observation import Observation, read_observations
from gaitstream.engine.posture.observation_buffer import peek
from gaitstream.engine.scene.saved_scene import Scene, read_scene, write_scene
from gaitstream.engine.scene.view_edges import USUAL_USES


class RoomEngine:
    def __init__(self, settings: FallSettings | None, moving_camera: bool) -> None:
        self._watches = from_bytes(_new_watch(settings, moving_camera), room_records.WATCH)
        self.people = zeroed(room_records.MAX_PEOPLE, room_records.PERSON)
        self._glances = (
            uninitialised(room_records.MAX_GLANCES, room_records.GLANCE),
            uninitialised(room_records.MAX_SEEN, room_records.SEEN),
        )
        sightings = zeroed(room_records.MAX_SIGHTINGS, room_records.SIGHTING)
        self.arrays = self._watches, self.people, sightings, *self._glances
        self._moving_camera = moving_camera

    def observations(self, count: int, date_of: DateOf, names: Mapping[int, str]) -> list[EngineOutput]:
        return read_observations(*self._glances, count, date_of, names)

    def peek(self, t_s: float, names: Mapping[int, str]) -> Observation:
        peek(self._watches, self.people, *self._glances, t_s)
        return cast(Observation, self.observations(1, lambda _: None, names)[0])

    @cached_property
    def _watch(self) -> Record:
        return self._watches[0]

    @property
    def scene(self) -> Scene:
        return read_scene(self._watch["scene"])

    def restore(self, scene: Scene) -> None:
        if not self._moving_camera:
            write_scene(scene, self._watch["scene"])

    @property
    def scene_revision(self) -> int:
        """Changes when the scene has learnt something new, not when it has only been refined."""
        scene = self._watch["scene"]
        exits = np.count_nonzero(scene["exit_uses"] >= USUAL_USES)
        places = (np.count_nonzero(scene[name]) for name in ("print_weight", "seat_s"))
        return hash((int(scene["trust"]), exits, *places))

    @property
    def not_ready_cause(self) -> str | None:
        """Why a fall, or someone lying on the floor, might not be seen."""
        scene = self._watch["scene"]
        if not self._watch["settings"]["enabled"]:
            return "fall detection is switched off"
        if scene["disputed"]:
            return "the sensor reports a new tilt, and nobody has walked through its view since"
        if scene["trust"] >= room_records.STOOD:
            return None
        if self._moving_camera:
            return "the camera moves and reports no floor"
        return "the floor is not known yet; walk once through the sensor's view"


@lru_cache(maxsize=64)
def _new_watch(settings: FallSettings | None, moving_camera: bool) -> bytes:
    watches = np.zeros(1, room_records.WATCH)
    watches["source_s"] = np.nan
    if settings:
        watches["settings"] = tuple(
            moving_camera if name == "moving_camera" else getattr(settings, name)
            for name in room_records.FALL_SETTINGS.names or ()
        )
    return watches.tobytes()
