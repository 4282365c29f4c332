"""What weeks in a room do to a fall: old alerts, beds, mirrors, pets and heaps. See fall_situations.py."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.config.analysis import FallSettings, RestingPlace
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.engine.scene.planes import floor_coordinates_m
from gaitstream.events import Alert
from gaitstream.monitor.commands import Review
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import OPPOSITE, Chunk, Floats, Frame, Joint
from tools.evaluation.acted_fall import ActedFall
from tools.evaluation.fall_situations import Situation, phases
from tools.evaluation.splicing import another, beside, held, length_s, morphed

TRUNK = [Joint.SpineBase, Joint.SpineShoulder]
IMAGE_NOISE_M = 0.02  # of each joint of a reflection, which is tracked apart from its original
BED_M = 0.5
BED_REACH_M = 0.8  # from its middle
KNOCK_DEG = 10.0


class Stay:
    """One room's monitor, given one scene after another."""

    def __init__(self, settings: FallSettings, resting: Sequence[RestingPlace] = ()) -> None:
        room = Room(name="room", source="network", resting=tuple(resting))
        self.monitor = RoomMonitor(Config(falls=settings, rooms=(room,)), judges_walks=False)
        self._now_s = 0.0

    def play(self, *parts: Chunk | float) -> list[Alert]:
        """The fall alerts that these raise. A number is that many seconds of empty room."""
        events = []
        for part in parts:
            chunk = part if isinstance(part, Chunk) else _empty_room(part)
            events += self.monitor.push(replace(chunk, time_s=chunk.time_s - chunk.time_s[0] + self._now_s))
            self._now_s += length_s(chunk) + 1 / 30
        return [each for each in events if isinstance(each, Alert) and (each.kind, each.state) == _RAISED]


_RAISED = "fall", "raised"


def _empty_room(seconds: float) -> Chunk:
    return Chunk.of([Frame(time_s) for time_s in np.linspace(0, seconds, 20).tolist()])


def reflection(chunk: Chunk, normal: Floats, distance_m: float, exchanges_sides: bool = True) -> Chunk:
    """A recording's image in the plane that is `distance_m` from the sensor along `normal`."""
    positions_m = chunk.positions_m - 2 * (chunk.positions_m @ normal - distance_m)[..., None] * normal
    positions_m += np.random.default_rng(2).normal(0, IMAGE_NOISE_M, positions_m.shape)
    positions_m = positions_m[:, OPPOSITE] if exchanges_sides else positions_m
    return replace(chunk, body_ids=["image"] * len(chunk.body_ids), positions_m=positions_m)


def knocked(chunk: Chunk, up: Floats, angle_deg: float = KNOCK_DEG) -> Chunk:
    """As a sensor sees it that has been turned about the vertical."""
    turn = Rotation.from_rotvec(np.radians(angle_deg) * up).as_matrix()
    return replace(chunk, positions_m=chunk.positions_m @ turn.T)


def _bed_around(fall: ActedFall) -> RestingPlace:
    """A rectangle around where they land. Where that was not tracked, it is around the sensor."""
    left_m, ahead_m = np.nan_to_num(floor_coordinates_m(tuple(fall.up), tuple(_trunk_m(fall.lying_m))))
    return RestingPlace(
        name="bed",
        left_m=left_m + BED_REACH_M,
        right_m=BED_REACH_M - left_m,
        near_m=ahead_m - BED_REACH_M,
        far_m=ahead_m + BED_REACH_M,
    )


def _lies(pose_m: Floats, seconds: float) -> Chunk:
    return morphed(pose_m, pose_m, seconds)


def _stands(fall: ActedFall) -> Chunk:
    return held(fall.chunk, 2, 0)


def _trunk_m(pose_m: Floats) -> Floats:
    return np.asarray(pose_m[TRUNK].mean(axis=0))


def _found_again(fall: ActedFall, settings: FallSettings) -> bool:
    stay = Stay(settings)
    earlier = stay.play(fall.staying_down(2), 600.0, _stands(fall), 3000.0)
    later = stay.play(_lies(fall.on_floor_m, 25))
    return phases(later) == ["on_floor"] and later[0].alert_id not in {each.alert_id for each in earlier}


def _found_shrunk(fall: ActedFall, settings: FallSettings) -> bool:
    trunk_m = _trunk_m(fall.on_floor_m)
    small_m = trunk_m + 0.5 * (fall.on_floor_m - trunk_m)
    return phases(Stay(settings).play(_stands(fall), 20.0, _lies(small_m, 25))) == ["on_floor"]


def _goes_to_bed(fall: ActedFall, height_m: float) -> list[Chunk]:
    in_bed_m = fall.on_floor_m + height_m * fall.up
    return [_stands(fall), morphed(fall.standing_m, in_bed_m, 6), _lies(in_bed_m, 25)]


def _beside_bed(fall: ActedFall, settings: FallSettings) -> bool:
    """The sensor is knocked round at night, which puts the floor beside the bed into its rectangle."""
    stay = Stay(settings, [_bed_around(fall)])
    in_bed = stay.play(*_goes_to_bed(fall, BED_M), 60.0)
    on_floor = stay.play(knocked(_lies(fall.on_floor_m, 25), fall.up))
    return not in_bed and phases(on_floor) == ["on_floor"] and bool(stay.monitor.resting.not_ready_cause)


def _on_mattress(fall: ActedFall, settings: FallSettings) -> bool:
    stay = Stay(settings, [_bed_around(fall)])
    night = _goes_to_bed(fall, 0.1)
    return not (stay.play(*night, 60.0, *night) or stay.monitor.resting.not_ready_cause)


def _reflected(in_floor: bool, fall: ActedFall, settings: FallSettings) -> bool:
    chunk = fall.staying_down(23)
    if in_floor:
        image = reflection(chunk, -fall.up, fall.sensor_m)
    else:
        behind = np.array((0.0, 0.0, 1.0)) - fall.up[2] * fall.up
        behind /= np.linalg.norm(behind)
        wall_m = max(fall.standing_m[Joint.SpineBase] @ behind, fall.lying_m[Joint.Head] @ behind) + 0.6
        image = reflection(chunk, behind, wall_m)
    return phases(Stay(settings).play(beside(chunk, image))) == ["fell"]


def _heap(fall: ActedFall, settings: FallSettings) -> bool:
    stay = Stay(settings)
    heap = another(_lies(fall.on_floor_m, 23), "heap", (0, 0, 0))
    first = stay.play(_stands(fall), 20.0, heap)
    for alert in first:
        stay.monitor.command(Review("room", alert.alert_id, None, "false_alarm", None), 0.0)
    again = stay.play(60.0, heap, 3600.0, heap, 20.0)
    return not again and phases(stay.play(fall.staying_down(4))) == ["fell"]


ROOM_SITUATIONS: dict[str, Situation] = {
    "Found there an hour after an unanswered fall: a new alert": _found_again,
    "Found on the floor, shrunk to half: `on_floor`": _found_shrunk,
    "On the floor in a bed's rectangle, the sensor turned by 10°": _beside_bed,
    "Two nights on a marked floor mattress: no alert": _on_mattress,
    "In front of a mirror: one alert": partial(_reflected, False),
    "On a floor that reflects: one alert": partial(_reflected, True),
    "A heap called a false alarm is silent, and a fall on it is told": _heap,
}
