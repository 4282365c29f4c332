"""Real walks, turns and rises in a room with a virtual camera, each beside the same motion seen exactly."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gaitstream.events import Walk
from gaitstream.pose.lifting.lifter import FLOOR, SENSOR_HEIGHT_M, Lifter
from gaitstream.skeleton import Chunk, Floats, Joint
from tools.evaluation.rigid_bodies import LEG, rigid
from tools.evaluation.virtual_camera import Camera, filmed, floor_of, lift, staged
from tools.training.corpus import Recording, events_of

VIEWS_DEG = {"Towards": 0.0, "Oblique": 45.0, "Across": 90.0, "Away": 180.0}
# Each subject's room is drawn from these.
PERSON_HEIGHTS_M = (1.52, 1.86)
FIELDS_OF_VIEW_DEG = (65.0, 105.0)
CAMERA_HEIGHTS_M = (1.8, 2.4)
BETWEEN_S = 60.0  # two recordings


@dataclass(frozen=True)
class Setting:
    """How a room's camera is set up."""

    range_m: float = 4.0
    rate_hz: float = 15.0
    knows_height: bool = True
    knows_lens: bool = True


class Take(NamedTuple):
    """One recording from one side."""

    recording: Recording
    view: str
    truth: Chunk
    lifted: Chunk


def has_steady_walk(recording: Recording) -> bool:
    events = events_of(recording.chunk, False)
    steady = any(isinstance(each, Walk) and each.reliable and each.cycles > 1 for each in events)
    return steady and floor_of(recording.chunk) is not None


def _body(recording: Recording, height_m: float) -> Chunk:
    """A recording's person with bones of one length, scaled with all their travel to a height."""
    floor = floor_of(recording.chunk)
    if floor is None:
        raise ValueError(f"{recording.path}: nobody stands")
    level = staged(recording.chunk, Camera(range_m=0.0), floor=floor)
    leg_m = np.diff(level.positions_m[:, [Joint[name + "Left"] for name in LEG]], axis=1)
    own_m = float(np.nanmedian(np.linalg.norm(leg_m, axis=2).sum(axis=1))) / (LEG["Knee"] + LEG["Ankle"])
    body = rigid(level, own_m)
    floor_m: Floats = np.array([0.0, -SENSOR_HEIGHT_M, 0.0])
    return replace(body, positions_m=floor_m + (body.positions_m - floor_m) * height_m / own_m)


def takes(recordings: Sequence[Recording], setting: Setting) -> Iterator[Take]:
    """Each recording from each side. A subject has one room, whose lifter has seen a round of them before."""
    by_subject = defaultdict(list)
    for recording in recordings:
        by_subject[recording.subject].append(recording)
    for subject, own in by_subject.items():
        random = np.random.default_rng(zlib.crc32(subject.encode()))
        height_m = random.uniform(*PERSON_HEIGHTS_M)
        camera = Camera(
            height_m=random.uniform(*CAMERA_HEIGHTS_M),
            field_of_view_deg=random.uniform(*FIELDS_OF_VIEW_DEG),
            rate_hz=setting.rate_hz,
            range_m=setting.range_m,
        )
        lifter = Lifter(
            camera.field_of_view_deg if setting.knows_lens else None,
            height_m if setting.knows_height else None,
        )
        bodies = [(recording, _body(recording, height_m)) for recording in own]
        for number, ((recording, body), view) in enumerate(product([bodies[0], *bodies], VIEWS_DEG)):
            truth = staged(body, camera, VIEWS_DEG[view], floor=np.array(FLOOR))
            truth = replace(truth, time_s=truth.time_s - truth.time_s[0] + number * BETWEEN_S)
            lifted = lift(filmed(truth, camera, seed=int(random.integers(2**31))), lifter)
            if number >= len(VIEWS_DEG):
                yield Take(recording, view, truth, lifted)
