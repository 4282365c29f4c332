"""A skeleton recording as the pose networks would see it through a camera. Its figures are simulated.

    truth = staged(chunk, camera, turn_deg=90)      # in front of the camera, in the lifter's space
    lifted = lift(filmed(truth, camera))            # a `Chunk` from a camera

It draws no pictures, so it never loses anyone who is in view, and sees nobody in a coat.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.engine.sensor_engine import Engine
from gaitstream.pose.landmarks import LANDMARKS, Landmarks, PoseFrame
from gaitstream.pose.lifting.joints import ANKLES, HEELS, HIPS, KNEES, SHOULDERS, SIDED, TOES
from gaitstream.pose.lifting.lens import Lens, facing, levelling
from gaitstream.pose.lifting.lifter import FLOOR, SENSOR_HEIGHT_M, Lifter
from gaitstream.skeleton import Chunk, Floats, Joint

NETWORK_LENGTH_M = 1.27  # from shoulders to ankles along the bones, which the network gives to everyone
LEGS = np.array([KNEES, ANKLES, HEELS, TOES])
TABLE_M = 0.75
SHRUNK_SIZES = (0.5, 0.9)
LYING_FLATNESS = 0.7


@dataclass(frozen=True)
class Camera:
    """Where a camera hangs, and its lens. The field of view is across the picture's longer side."""

    height_m: float = 2.0
    tilt_deg: float = 20.0  # downwards
    field_of_view_deg: float = 80.0
    width: int = 640
    height: int = 480
    roll_deg: float = 0.0
    rate_hz: float = 15.0
    range_m: float = 3.5  # along the floor, to the middle of what happens


@dataclass(frozen=True)
class NetworkErrors:
    """Mostly standard deviations, after the video clips. Drifts last; jitter is new in each picture."""

    jitter_m: float = 0.012  # across the line of sight
    drift_m: float = 0.015
    depth_jitter_m: float = 0.015
    depth_drift_m: float = 0.03
    depth_share: float = 0.8  # of the true depths, which the network flattens
    lean_deg: float = 6.0  # of the whole body along the line of sight
    lean_bias_deg: float = 8.0  # head towards the camera
    size_share: float = 0.03
    lying_factor: float = 2.5  # on all of these, for someone who lies
    swaps_hz: float = 0.2  # how often the legs change places for a moment, seen from the side
    shrunk_share: float = 0.25  # of people who lie, whose skeleton is fitted to only a part of them
    drift_s: float = 1.0


MEASURED = NetworkErrors()
EXACT = NetworkErrors(0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0)


def floor_of(chunk: Chunk) -> Floats | None:
    """The floor that the engine has found by a recording's end: its normal, and the sensor's height."""
    engine = Engine(falls=FallSettings())
    engine.push(chunk)
    floor = engine.room.scene.floor
    return None if floor is None else np.array([*floor.up, floor.height_m])


def staged(
    chunk: Chunk, camera: Camera, turn_deg: float = 0.0, left_m: float = 0.0, floor: Floats | None = None
) -> Chunk:
    """A recording levelled, turned about its middle, and put before the camera, in the lifter's space."""
    floor = floor_of(chunk) if floor is None else floor
    if floor is None:
        raise ValueError("nobody stands in this recording, so it needs a floor")
    left = np.cross(floor[:3], (0.0, 0.0, 1.0) if abs(floor[2]) < 0.9 else (0.0, 1.0, 0.0))
    left /= np.linalg.norm(left)
    level_m = chunk.positions_m @ np.array([left, floor[:3], np.cross(left, floor[:3])]).T
    middle_m = np.nanpercentile(level_m[:, Joint.SpineBase], (5, 95), axis=0).mean(axis=0)
    cos = math.cos(math.radians(turn_deg))
    sin = math.sin(math.radians(turn_deg))
    turned_m = (level_m - middle_m * (1, 0, 1)) @ np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
    positions_m = turned_m + np.array([left_m, floor[3] - SENSOR_HEIGHT_M, camera.range_m])
    return replace(chunk, positions_m=positions_m, orientations=None, floor=np.tile(FLOOR, (len(chunk), 1)))


def landmarks_of(joints_m: Floats) -> Floats:
    """The joints as landmarks. The face is at the head, and a joint that is lacking at the nearest one."""
    landmarks_m = np.tile(joints_m[Joint.Head], (LANDMARKS, 1))
    if np.isnan(landmarks_m).any():
        landmarks_m[:] = joints_m[Joint.SpineShoulder] + 0.4 * (joints_m[Joint.SpineShoulder] - joints_m[0])
    for index, side in enumerate(("Left", "Right")):
        for chain in (
            ("Hip", "Shoulder", "Elbow", "Wrist", "Hand", "HandTip", "Thumb"),
            ("Knee", "Ankle", "Foot"),
        ):
            last_m = joints_m[Joint["Hip" + side]]
            for name in chain:
                joint_m = joints_m[Joint[name + side]]
                last_m = last_m if np.isnan(joint_m).any() else joint_m
                landmarks_m[SIDED[name][len(SIDED[name]) // 2][index]] = last_m
    landmarks_m[HEELS] = landmarks_m[ANKLES]
    return landmarks_m


class _Network:
    """The landmark network's view of one person, with errors that last from picture to picture."""

    def __init__(self, camera: Camera, errors: NetworkErrors, random: np.random.Generator) -> None:
        self._camera = camera
        self._lens = Lens.of(camera.width, camera.height, camera.field_of_view_deg)
        self._axes = levelling(math.radians(camera.tilt_deg), math.radians(camera.roll_deg))
        self._errors = errors
        self._random = random
        self._drift = random.normal(size=(LANDMARKS + 1, 3))  # the last row is lean and size
        self._swapped = 0
        self._lying_size = random.uniform(*SHRUNK_SIZES) if random.random() < errors.shrunk_share else 1.0

    def see(self, body_id: str, joints_m: Floats, behind_table: bool) -> Landmarks | None:
        errors = self._errors
        level_m = landmarks_of(joints_m)
        true_m = (level_m + np.array([0, SENSOR_HEIGHT_M - self._camera.height_m, 0])) @ self._axes
        if not true_m[:, 2].min() > 0.3:
            return None
        hidden = np.isin(range(LANDMARKS), LEGS) & behind_table
        hidden |= ~self._lens.shows(self._pixels(true_m))
        if hidden[SHOULDERS + HIPS].all():
            return None
        hips_m = true_m[HIPS].mean(axis=0)
        axes = facing(hips_m / np.linalg.norm(hips_m))
        pose_m = self._with_swaps((true_m - hips_m) @ axes.T)
        hips_height_m = level_m[HIPS, 1].mean() + SENSOR_HEIGHT_M
        trunk_m = level_m[SHOULDERS].mean(axis=0) - level_m[HIPS].mean(axis=0)
        flatness = 1 - max(0.0, trunk_m[1] / np.linalg.norm(trunk_m))
        factor = errors.lying_factor**flatness
        size = self._lying_size if flatness > LYING_FLATNESS and hips_height_m < TABLE_M else 1.0
        kept = math.exp(-1 / self._camera.rate_hz / errors.drift_s)
        self._drift = kept * self._drift + math.sqrt(1 - kept**2) * self._random.normal(
            size=self._drift.shape
        )
        wrong_m = self._drift[:-1] * (errors.drift_m, errors.drift_m, errors.depth_drift_m)
        wrong_m += self._random.normal(size=wrong_m.shape) * (*[errors.jitter_m] * 2, errors.depth_jitter_m)
        wrong_m *= factor * np.where(hidden, 3.0, 1.0)[:, None]
        pixels = self._pixels(hips_m + size * (pose_m + wrong_m * (1, 1, 0)) @ axes)
        world_m = pose_m * (1, 1, errors.depth_share) + wrong_m
        lean_deg = errors.lean_bias_deg + factor * errors.lean_deg * self._drift[-1, 0]
        world_m[:, 2] -= math.tan(math.radians(np.clip(lean_deg, -50, 50))) * pose_m[:, 1]
        chain_m = np.diff(pose_m[[SHOULDERS, HIPS, KNEES, ANKLES]], axis=0)
        world_m *= NETWORK_LENGTH_M / (np.linalg.norm(chain_m, axis=2).sum() / 2)
        world_m *= math.exp(factor * errors.size_share * self._drift[-1, 1])
        world_m -= world_m[HIPS].mean(axis=0)
        return Landmarks(body_id, pixels, world_m * (-1, -1, 1), np.where(hidden, 0.1, 0.95), 0.99)

    def _pixels(self, points_m: Floats) -> Floats:
        lens = self._lens
        return np.asarray(
            (lens.width / 2, lens.height / 2) - lens.focal_px * points_m[:, :2] / points_m[:, 2:]
        )

    def _with_swaps(self, pose_m: Floats) -> Floats:
        across_m = pose_m[HIPS[0]] - pose_m[HIPS[1]]
        sideways = abs(across_m[2]) / (np.linalg.norm(across_m) + 1e-9)
        if self._swapped:
            self._swapped -= 1
            pose_m[LEGS] = pose_m[LEGS[:, ::-1]]
        elif self._random.random() < sideways * self._errors.swaps_hz / self._camera.rate_hz:
            self._swapped = math.ceil(self._random.exponential(0.15) * self._camera.rate_hz)
        return pose_m


def filmed(
    chunk: Chunk, camera: Camera, errors: NetworkErrors = MEASURED, seed: int = 0, behind_table: bool = False
) -> list[PoseFrame]:
    """What the networks give for a staged recording, at the camera's rate."""
    random = np.random.default_rng(seed)
    networks: dict[str, _Network] = {}
    seen = []
    due_s = -math.inf
    for frame in chunk.frames():
        if not frame.time_s >= due_s - 0.01:
            continue
        due_s = max(due_s, frame.time_s - 0.5 / camera.rate_hz) + 1 / camera.rate_hz
        people = []
        for body in frame.bodies:
            if body.id not in networks:
                networks[body.id] = _Network(camera, errors, random)
            people.append(networks[body.id].see(body.id, body.positions_m, behind_table))
        seen.append(PoseFrame(frame.time_s, camera.width, camera.height, [each for each in people if each]))
    return seen


def lift(seen: Iterable[PoseFrame], lifter: Lifter | None = None) -> Chunk:
    lifter = lifter or Lifter()
    return Chunk.of([lifter.push(frame) for frame in seen])
