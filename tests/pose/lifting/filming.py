"""Simulated people before a virtual camera."""

from dataclasses import replace

import numpy as np

from gaitstream.pose.lifting.lifter import SENSOR_HEIGHT_M
from gaitstream.skeleton import Joint, one_body
from gaitstream.sources.simulator.poses import toppling
from tests.actor import SEATED, _bent, _turned
from tests.scenes import LIES, NORMAL
from tools.evaluation.virtual_camera import MEASURED, Camera, filmed

RATE_HZ = 10
SHELF = Camera(1.0, 3, 65, rate_hz=RATE_HZ)
WALL = Camera(2.3, 24, 75, 320, 240, rate_hz=RATE_HZ)
CORNER = Camera(2.6, 36, 105, 1280, 720, rate_hz=RATE_HZ)
PORTRAIT = Camera(1.6, 14, 80, 720, 1280, roll_deg=4, rate_hz=RATE_HZ)
WHOLE = replace(MEASURED, shrunk_share=0.0)
ON_FLOOR = LIES - LIES[Joint.SpineBase] * (1, 0, 1)
ON_SEAT = _bent(*SEATED) - _bent(*SEATED)[Joint.SpineBase] * (1, 0, 1)
ON_BED = ON_FLOOR + np.array([0, 0.45, 0])


def at(poses_m, left_m=0.0, ahead_m=3.5, heading_deg=0.0, size=1.0):
    """Poses on a path, in the lifted space. With no heading they face the camera."""
    turned_m = _turned(size * np.reshape(poses_m, (-1, 25, 3)), heading_deg) * (1, 1, -1)
    return turned_m + np.array([left_m, -SENSOR_HEIGHT_M, ahead_m])


def keeps(pose_m, seconds):
    return np.tile(pose_m, (round(seconds * RATE_HZ), 1, 1))


def moves(first_m, last_m, seconds):
    return np.linspace(first_m, last_m, round(seconds * RATE_HZ))


def falls(down_s=2.0):
    return toppling(down_s=down_s)[0][:: 30 // RATE_HZ]


def walks(size=1.0, lefts_m=(0.8, -0.6)):
    """Towards the camera and away again."""
    poses_m = NORMAL.pose_m(np.arange(0, 2.0, 1 / RATE_HZ))
    return np.concatenate([at(poses_m, lefts_m[0], 5, 10, size), at(poses_m, lefts_m[1], 2.8, 170, size)])


def seen(camera, *poses_m, from_s=0.0, body_id="1", errors=WHOLE, **options):
    positions_m = np.concatenate(poses_m)
    chunk = one_body(from_s + np.arange(len(positions_m)) / RATE_HZ, positions_m)
    return filmed(replace(chunk, body_ids=[body_id] * len(chunk)), camera, errors, **options)


def together(*films):
    return [
        replace(frames[0], people=[person for frame in frames for person in frame.people])
        for frames in zip(*films, strict=False)
    ]


def heights_m(chunk, joint=Joint.SpineBase, body_id=None):
    rows = [body_id in (None, each) for each in chunk.body_ids]
    return chunk.positions_m[rows, joint, 1] + SENSOR_HEIGHT_M
