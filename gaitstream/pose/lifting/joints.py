"""The network's 33 landmarks, and Kinect v2's 25 joints as weighted means of them."""

import numpy as np
from numpy.typing import NDArray

from gaitstream.pose.landmarks import LANDMARKS
from gaitstream.skeleton import INFERRED, JOINTS, TRACKED, Floats, Joint

# Left, then right.
EARS = [7, 8]
SHOULDERS = [11, 12]
ELBOWS = [13, 14]
WRISTS = [15, 16]
LITTLE_FINGERS = [17, 18]
INDEX_FINGERS = [19, 20]
THUMBS = [21, 22]
HIPS = [23, 24]
KNEES = [25, 26]
ANKLES = [27, 28]
HEELS = [29, 30]
TOES = [31, 32]

SIDED = {
    "Shoulder": [SHOULDERS],
    "Elbow": [ELBOWS],
    "Wrist": [WRISTS],
    "Hand": [WRISTS, LITTLE_FINGERS, INDEX_FINGERS],
    "HandTip": [INDEX_FINGERS],
    "Thumb": [THUMBS],
    "Hip": [HIPS],
    "Knee": [KNEES],
    "Ankle": [ANKLES],
    "Foot": [TOES],
}
CENTRAL = {
    Joint.SpineBase: HIPS,
    Joint.SpineMid: HIPS + SHOULDERS,
    Joint.SpineShoulder: SHOULDERS,
    Joint.Neck: SHOULDERS + SHOULDERS + EARS,
    Joint.Head: EARS,
}


def _weights() -> Floats:
    weights = np.zeros((JOINTS, LANDMARKS))
    for joint, landmarks in CENTRAL.items():
        np.add.at(weights[joint], landmarks, 1 / len(landmarks))
    for name, pairs in SIDED.items():
        for index, side in enumerate(("Left", "Right")):
            weights[Joint[name + side], [pair[index] for pair in pairs]] = 1 / len(pairs)
    return weights


_WEIGHTS = _weights()


def joints_of(landmarks_m: Floats) -> Floats:
    return np.asarray(_WEIGHTS @ landmarks_m)


def states_of(seen: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """A joint is tracked if at least half of what it is made from is seen. The network guesses the rest."""
    return np.where(_WEIGHTS @ seen > 0.49, TRACKED, INFERRED).astype(np.uint8)
