"""Azure Kinect's 32 joints as Kinect v2's 25."""

import numpy as np

from gaitstream.skeleton import Floats

AZURE_JOINTS = 32

# Each Kinect v2 joint is the midpoint of two Azure joints, which are mostly the same one.
FIRST_AZURE_JOINT = [
    0,
    1,
    3,
    26,
    5,
    6,
    7,
    8,
    12,
    13,
    14,
    15,
    18,
    19,
    20,
    21,
    22,
    23,
    24,
    25,
    4,
    9,
    10,
    16,
    17,
]
SECOND_AZURE_JOINT = [0, 2, *FIRST_AZURE_JOINT[2:20], 11, *FIRST_AZURE_JOINT[21:]]


def to_camera_space(positions_mm: Floats) -> Floats:
    """(..., 32, 3) in millimetres with y down, to (..., 25, 3) in Kinect v2 camera space."""
    middle_mm = (positions_mm[..., FIRST_AZURE_JOINT, :] + positions_mm[..., SECOND_AZURE_JOINT, :]) / 2
    return np.asarray(middle_mm * (-0.001, -0.001, 0.001))
