"""What happens in a room, made from one skeleton recording and seen through one virtual camera."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.config.settings import Config
from gaitstream.engine.posture.observation import Observation
from gaitstream.events import Alert
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from gaitstream.pose.landmarks import PoseFrame
from gaitstream.pose.lifting.last_up import BED_S
from gaitstream.pose.lifting.lifter import SENSOR_HEIGHT_M, Lifter
from gaitstream.skeleton import Chunk, Floats, Joint
from tools.evaluation.acted_fall import ActedFall
from tools.evaluation.fall_situations import phases
from tools.evaluation.rigid_bodies import rigid
from tools.evaluation.splicing import another, as_one, beside, held, joined, morphed
from tools.evaluation.virtual_camera import Camera, filmed, floor_of, lift, staged

SOON = FallSettings(on_floor_s=3.0)  # so that nobody has to lie for long
LYING_S = 5.0
BED_M = 0.5
AIMED_AT_M = 0.8  # above the floor, give or take `AIM_DEG`
AIM_DEG = 5.0
ROLL_DEG = 3.0
PEOPLE_M = (1.5, 1.9)
TRUNK = [Joint.SpineBase, Joint.SpineShoulder]


@dataclass(frozen=True)
class Mount:
    """A kind of camera: the ranges of its height, its field of view and its distance, and its pictures."""

    heights_m: tuple[float, float]
    fields_deg: tuple[float, float]
    ranges_m: tuple[float, float]
    sizes: tuple[tuple[int, int], ...]

    def draw(self, random: np.random.Generator) -> Camera:
        height_m = random.uniform(*self.heights_m)
        range_m = random.uniform(*self.ranges_m)
        tilt_deg = math.degrees(math.atan2(height_m - AIMED_AT_M, range_m)) + random.uniform(
            -AIM_DEG, AIM_DEG
        )
        size = self.sizes[random.integers(len(self.sizes))]
        roll_deg = random.uniform(-ROLL_DEG, ROLL_DEG)
        return Camera(height_m, tilt_deg, random.uniform(*self.fields_deg), *size, roll_deg, range_m=range_m)


MOUNTS = {
    "Shelf": Mount((0.8, 1.7), (60, 85), (3.2, 4.2), ((640, 480), (1280, 720), (720, 1280))),
    "Wall": Mount((1.9, 2.5), (60, 90), (3.2, 4.2), ((640, 480), (1280, 720))),
    "Corner": Mount((2.3, 2.8), (95, 115), (2.2, 3.5), ((640, 480), (1280, 720))),
}


@dataclass
class Watched(Observer):
    """What a room's monitor makes of some frames."""

    alerts: list[Alert] = field(default_factory=list)  # of falls
    sensor_moved: bool = False

    @property
    def phases(self) -> list[str]:
        return phases(self.alerts)

    def on_observation(self, observation: Observation) -> None:
        self.sensor_moved |= observation.sensor_moved


def watch(chunks: Sequence[Chunk], settings: FallSettings = SOON) -> Watched:
    """As `replay` does: nothing follows the last frame."""
    watched = Watched()
    monitor = RoomMonitor(Config(falls=settings), stream_id="", judges_walks=False, observer=watched)
    events = [event for chunk in joined(chunks) for event in monitor.push(chunk)] + monitor.finish()
    watched.alerts = [each for each in events if isinstance(each, Alert) and each.kind == "fall"]
    return watched


class Take:
    """A recording before a camera. That, the person's height, place and heading are drawn from the seed."""

    def __init__(self, chunk: Chunk, walk: Chunk, mount: Mount, seed: int) -> None:
        self._random = random = np.random.default_rng(seed)
        self.camera = mount.draw(random)
        self._height_m = random.uniform(*PEOPLE_M)
        self._walk = walk
        action = self._staged(chunk, self._height_m)
        self.action = as_one(joined([action, held(action, 2.0)]))

    def _staged(self, chunk: Chunk, height_m: float) -> Chunk:
        left_m = self._random.uniform(-0.7, 0.7) * min(1.0, self.camera.width / self.camera.height) ** 2
        return rigid(
            staged(chunk, self.camera, self._random.uniform(0, 360), left_m, floor_of(chunk)), height_m
        )

    def _filmed(self, *parts: Chunk | float, behind_table: bool = False) -> list[PoseFrame]:
        seed = int(self._random.integers(2**31))
        return filmed(as_one(joined(parts)), self.camera, seed=seed, behind_table=behind_table)

    def _moving(self, first_m: Floats, last_m: Floats, seconds: float) -> Chunk:
        return rigid(morphed(first_m, last_m, seconds), self._height_m)

    def _walks(self, height_m: float, body_id: str) -> list[PoseFrame]:
        walks = [
            another(self._staged(self._walk, height_m), f"{body_id} {each}", (0, 0, 0)) for each in (1, 2)
        ]
        return self._filmed(walks[0], 1.0, walks[1], 1.0)

    @cached_property
    def _acted(self) -> ActedFall:
        return ActedFall(self.action)

    @cached_property
    def _lying_m(self) -> Floats:
        """Their lowest pose, with the trunk on the floor."""
        pose_m = self._acted.lying_m
        return np.asarray(pose_m - (0, pose_m[TRUNK, 1].min() + SENSOR_HEIGHT_M - 0.12, 0))

    @property
    def lies_flat(self) -> bool:
        return bool(np.ptp(self._lying_m[TRUNK, 1]) < 0.2)

    @cached_property
    def seen(self) -> list[PoseFrame]:
        return self._filmed(self.action)

    @cached_property
    def own_walks(self) -> list[PoseFrame]:
        return self._walks(self._height_m, "resident")

    @cached_property
    def visitors_walks(self) -> list[PoseFrame]:
        return self._walks(self._random.uniform(*PEOPLE_M), "visitor")

    @cached_property
    def behind_table(self) -> list[PoseFrame]:
        return self._filmed(self.action, behind_table=True)

    @cached_property
    def in_company(self) -> list[PoseFrame]:
        together = self.action
        for height_m, left_m in zip(PEOPLE_M, (-1.2, 1.2), strict=True):
            other = another(self._staged(self._walk, height_m), f"{height_m} m", (left_m, 0, 0.8))
            together = beside(together, other)
        return self._filmed(together)

    @cached_property
    def from_chair(self) -> list[PoseFrame]:
        seated_m = self._acted.seated_m
        lying_m = self._lying_m
        return self._filmed(_still(seated_m, 1), self._moving(seated_m, lying_m, 0.8), _still(lying_m, 2))

    @cached_property
    def on_floor(self) -> list[PoseFrame]:
        return self._filmed(_still(self._lying_m, LYING_S))

    @cached_property
    def _in_bed_m(self) -> Floats:
        hips_m = (self._acted.seated_m[0] - self._lying_m[0]) * (1, 0, 1)
        return np.asarray(self._lying_m + hips_m + (0, BED_M, 0))

    @cached_property
    def in_bed(self) -> list[PoseFrame]:
        return self._filmed(_still(self._in_bed_m, LYING_S))

    @cached_property
    def going_to_bed(self) -> list[PoseFrame]:
        standing_m = self._acted.standing_m
        seated_m = self._acted.seated_m
        sitting = _still(standing_m, 1), self._moving(standing_m, seated_m, 1.5), _still(seated_m, 1)
        return self._filmed(
            *sitting, self._moving(seated_m, self._in_bed_m, 2), _still(self._in_bed_m, BED_S + LYING_S)
        )


def _still(pose_m: Floats, seconds: float) -> Chunk:
    return morphed(pose_m, pose_m, seconds)


def after_restart(
    before: Sequence[PoseFrame], after: Sequence[PoseFrame], field_deg: float | None = None
) -> list[Chunk]:
    """Each through a lifter of its own. Only the file passes between the two."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "room.json"
        emptied = [*before, replace(before[-1], time_s=before[-1].time_s + 60, people=())]
        return [lift(seen, Lifter(field_deg, saved_in=path)) for seen in (emptied, after)]


def _fell(*chunks: Chunk) -> bool:
    return "fell" in watch(chunks).phases


def _is_quiet(*chunks: Chunk) -> bool:
    watched = watch(chunks)
    return not (watched.phases or watched.sensor_moved)


def _is_found(*chunks: Chunk) -> bool:
    return watch(chunks).phases == ["on_floor"]


def _if_flat(right: Callable[[Take], bool]) -> Callable[[Take], bool | None]:
    return lambda take: right(take) if take.lies_flat else None


def _known(take: Take, seen: Sequence[PoseFrame]) -> list[Chunk]:
    return after_restart(take.own_walks, seen, take.camera.field_of_view_deg)


def _sleeps_through_restart(take: Take) -> bool:
    later_s = take.own_walks[-1].time_s + 1
    evening = [*take.own_walks, *(replace(each, time_s=each.time_s + later_s) for each in take.going_to_bed)]
    return _is_quiet(after_restart(evening, take.in_bed, take.camera.field_of_view_deg)[1])


Situation = Callable[[Take], bool | None]  # whether the result is right; None if it does not apply

OF_FALLS: dict[str, Situation] = {
    "A fall, from a cold start": lambda take: _fell(lift(take.seen)),
    "- with the field of view, after two walks": lambda take: _fell(*_known(take, take.seen)),
    "- after only a visitor's walks": lambda take: _fell(*after_restart(take.visitors_walks, take.seen)),
    "- with two others, of 1.5 and 1.9 m": lambda take: _fell(lift(take.in_company)),
    "- legs never seen": lambda take: _fell(lift(take.behind_table)),
    "- from a chair, never seen standing": lambda take: _fell(lift(take.from_chair)),
    "Lying on the floor at a cold start: `on_floor`": _if_flat(lambda take: _is_found(lift(take.on_floor))),
    "- at a restart, after two walks": _if_flat(lambda take: _is_found(*_known(take, take.on_floor))),
    "Going to bed: no alert": _if_flat(lambda take: _is_quiet(*_known(take, take.going_to_bed))),
    "- and still there after a restart": _if_flat(_sleeps_through_restart),
    "Found in a bed that nobody was seen to use: no alert": _if_flat(
        lambda take: _is_quiet(*_known(take, take.in_bed))
    ),
}
OF_EVERYDAY: dict[str, Situation] = {
    "Walking, sitting, picking up: no alert": lambda take: _is_quiet(lift(take.seen)),
    "- legs never seen, likewise": lambda take: _is_quiet(lift(take.behind_table)),
    "- after a visitor and a restart that forgets all: no alert, no moved sensor": lambda take: _is_quiet(
        lift(take.visitors_walks), lift(take.own_walks), lift(take.seen)
    ),
}
