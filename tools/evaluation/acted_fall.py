"""One recorded fall, measured apart from the engine: raw frames, along the body as it first stood."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from gaitstream.skeleton import Chunk, Floats, Joint
from tools.evaluation.splicing import as_one, between, held, joined
from tools.training.faults import LEGS

ANKLES = [Joint.AnkleLeft, Joint.AnkleRight]
FEET = [*ANKLES, Joint.FootLeft, Joint.FootRight]
UPPER = [joint for joint in Joint if joint not in (*LEGS, Joint.SpineBase, Joint.HipLeft, Joint.HipRight)]
FIRST_FRAMES = 5
LANDED_M = 0.15  # above the lowest that the chest gets
LYING_M = 0.12  # from the floor to the spine
DOWN_SHARE = 0.55  # of the chest's standing height


class ActedFall:
    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk = replace(chunk, time_s=chunk.time_s - chunk.time_s[0])
        self.time_s = np.repeat(chunk.time_s, np.diff(chunk.first_row))  # of each row
        self.standing_m: Floats = np.median(chunk.positions_m[:FIRST_FRAMES], axis=0)
        feet_m = self.standing_m[ANKLES].mean(axis=0)
        axis_m = self.standing_m[Joint.SpineShoulder] - feet_m
        self.up: Floats = axis_m / np.linalg.norm(axis_m)
        self.sensor_m = float(0.08 - feet_m @ self.up)
        across = self.standing_m[Joint.HipRight] - self.standing_m[Joint.HipLeft]
        self.ahead: Floats = np.cross(self.up, across) / np.linalg.norm(np.cross(self.up, across))
        heights_m = chunk.positions_m[:, Joint.SpineShoulder] @ self.up + self.sensor_m
        self.chest_m = median_filter(np.where(np.abs(heights_m) < 3, heights_m, 3.0), 5, mode="nearest")
        steady_m = median_filter(self.chest_m, 15, mode="nearest")
        self._lowest = int(steady_m.argmin())
        self._landed = int(np.argmax(self.chest_m <= steady_m.min() + LANDED_M))
        before = np.flatnonzero(self.chest_m[: self._landed] > 0.92 * self.chest_m[0])
        self.start_s = float(self.time_s[before[-1] if len(before) else 0])
        self.landed_s = float(self.time_s[self._landed])
        self.lowest_s = float(self.time_s[self._lowest])

    @property
    def ends_down(self) -> bool:
        return bool(self.chest_m[-1] < DOWN_SHARE * self.chest_m[0])

    @property
    def aside(self) -> Floats:
        """Square to the way that they fell, and towards the middle of the view."""
        way = self.lying_m[Joint.SpineShoulder] - self.standing_m[Joint.SpineBase]
        side = np.cross(self.up, way)
        side *= -1 if side[0] * self.standing_m[Joint.SpineBase, 0] > 0 else 1
        return np.asarray(side / np.linalg.norm(side))

    @cached_property
    def lying_m(self) -> Floats:
        near = self.chunk.positions_m[max(self._landed, self._lowest - 3) : self._lowest + 4]
        seen = np.isfinite(near).any(axis=0)  # nanmedian warns of the others
        return np.where(seen, np.nanmedian(np.where(seen, near, 0.0), axis=0), np.nan)

    @property
    def on_floor_m(self) -> Floats:
        """That pose with no mattress under it."""
        pose_m = self.lying_m
        trunk_m = np.fmin(*pose_m[[Joint.SpineBase, Joint.SpineShoulder]] @ self.up) + self.sensor_m
        return np.asarray(pose_m - max(0.0, trunk_m - LYING_M) * self.up)

    def lying(self, seconds: float) -> Chunk:
        pose = held(self.chunk, seconds, self._lowest)
        return replace(
            pose, positions_m=pose.positions_m - self.chunk.positions_m[self._lowest] + self.lying_m
        )

    def staying_down(self, seconds: float) -> Chunk:
        """Up to their lowest, and then that pose."""
        return as_one(joined([between(self.chunk, 0, self.lowest_s + 1e-6), self.lying(seconds)]))

    def passes_s(self, share: float) -> float:
        """When the chest is first under that share of its standing height; else when they land."""
        below = np.flatnonzero(self.chest_m[: self._landed] < share * self.chest_m[0])
        return float(self.time_s[below[0]]) if len(below) else self.landed_s

    @property
    def seated_m(self) -> Floats:
        """The standing pose with its thighs level and its feet where they were."""
        pose_m = self.standing_m.copy()
        thigh_m = np.linalg.norm(pose_m[Joint.HipLeft] - pose_m[Joint.KneeLeft])
        pose_m[[joint for joint in Joint if joint not in LEGS]] -= thigh_m * (self.up + self.ahead)
        return pose_m

    def stooped(self, chunk: Chunk, angle_deg: float) -> Chunk:
        """Bent forward at the hips until the drop, in the course of which the real pose takes over."""
        time_s = np.repeat(chunk.time_s, np.diff(chunk.first_row))
        share = np.interp(time_s, (self.start_s, self.landed_s + 1e-3), (1, 0))
        turns = Rotation.from_rotvec(np.outer(np.radians(angle_deg) * share, np.cross(self.up, self.ahead)))
        positions_m = chunk.positions_m.copy()
        pelvis_m = positions_m[:, [Joint.SpineBase]]
        bent_m = np.einsum("nij,nkj->nki", turns.as_matrix(), positions_m[:, UPPER] - pelvis_m)
        positions_m[:, UPPER] = pelvis_m + bent_m
        return replace(chunk, positions_m=positions_m)
