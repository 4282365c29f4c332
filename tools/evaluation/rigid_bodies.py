"""A recorded skeleton as a real body: smooth, above the floor, with bones of one length.

Kinect shrinks people who lie, and draws legs through the floor.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from gaitstream.pose.lifting.lifter import SENSOR_HEIGHT_M
from gaitstream.skeleton import Chunk, Joint, one_body

SMOOTHED_FRAMES = 5
LOWEST_M = 0.07  # of a joint
SIDES = ("Left", "Right")
# Each joint's distance from the one before, as a share of the person's height.
SPINE = {"SpineShoulder": 0.31, "Head": 0.11}
ARM = {"Shoulder": 0.1, "Elbow": 0.17, "Wrist": 0.15}
LEG = {"Hip": 0.06, "Knee": 0.24, "Ankle": 0.235}
CHAINS = [
    {"SpineBase": 0.0, **SPINE},
    *({"SpineShoulder": 0.0} | {name + side: share for name, share in ARM.items()} for side in SIDES),
    *({"SpineBase": 0.0} | {name + side: share for name, share in LEG.items()} for side in SIDES),
]


def rigid(staged: Chunk, height_m: float) -> Chunk:
    """The first body of each staged frame, rebuilt from its pelvis for someone of this height."""
    frames = np.flatnonzero(np.diff(staged.first_row))
    given_m = staged.positions_m[staged.first_row[frames]] + (0, SENSOR_HEIGHT_M, 0)
    whole = np.isfinite(given_m[:, [Joint[name] for chain in CHAINS for name in chain]]).all(axis=(1, 2))
    given_m = median_filter(given_m[whole], (SMOOTHED_FRAMES, 1, 1), mode="nearest")
    legs_m = np.diff(given_m[:, [Joint[name + "Left"] for name in LEG]], axis=1)
    leg_m = np.clip(np.percentile(np.linalg.norm(legs_m, axis=2).sum(axis=1), 90), 0.7, 0.9)
    positions_m = np.full_like(given_m, np.nan)
    positions_m[:, 0] = given_m[:, 0] * (1, height_m * (LEG["Knee"] + LEG["Ankle"]) / leg_m, 1)
    positions_m[:, 0, 1] = np.maximum(positions_m[:, 0, 1], LOWEST_M)
    for chain in CHAINS:
        for parent, name in pairwise(chain):
            length_m = height_m * chain[name]
            bones = given_m[:, Joint[name]] - given_m[:, Joint[parent]] + 1e-6
            from_m = positions_m[:, Joint[parent]]
            rises_m = np.maximum(
                length_m * bones[:, 1] / np.linalg.norm(bones, axis=1), LOWEST_M - from_m[:, 1]
            )
            bones[:, 1] = 0
            bones *= (np.sqrt(np.maximum(length_m**2 - rises_m**2, 0)) / np.linalg.norm(bones, axis=1))[
                :, None
            ]
            bones[:, 1] = rises_m
            positions_m[:, Joint[name]] = from_m + bones
    positions_m[:, :, 1] -= SENSOR_HEIGHT_M
    return one_body(
        staged.time_s[frames][whole],
        positions_m,
        None if staged.floor is None else staged.floor[frames][whole],
    )
