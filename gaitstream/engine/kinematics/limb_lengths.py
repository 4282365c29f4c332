"""The lengths by which care/residents/identification.py tells people apart."""

from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel, kernel
from gaitstream.engine.kernel.vectors import distance, get
from gaitstream.skeleton import OPPOSITE, Joint

BONES = np.array(
    [
        (Joint.HipLeft, Joint.KneeLeft),
        (Joint.KneeLeft, Joint.AnkleLeft),
        (Joint.ShoulderLeft, Joint.ElbowLeft),
        (Joint.ElbowLeft, Joint.WristLeft),
        (Joint.ShoulderLeft, Joint.ShoulderRight),
        (Joint.HipLeft, Joint.HipRight),
        (Joint.SpineBase, Joint.SpineShoulder),
        (Joint.SpineShoulder, Joint.Head),
    ],
    np.int64,
)


@kernel
def add_limb_lengths(pose_m: Any, sums_m: Any, counts: Any) -> None:
    """Add the length of each of `BONES` that a pose has, on both sides, to its sum and its count."""
    for bone in range(len(BONES)):
        start = BONES[bone, 0]
        end = BONES[bone, 1]
        for a, b in ((start, end), (OPPOSITE[start], OPPOSITE[end])):
            length_m = distance(get(pose_m[a]), get(pose_m[b]))
            if length_m > 0:
                sums_m[bone] += length_m
                counts[bone] += 1


@entry_kernel
def limb_lengths_m(poses_m: Any) -> Any:
    """The length of each of `BONES`, averaged over both sides and the cycle. NaN for one never seen."""
    lengths_m = np.zeros(len(BONES))
    counts = np.zeros(len(BONES))
    for phase in range(0, len(poses_m) - 1, 2):
        add_limb_lengths(poses_m[phase], lengths_m, counts)
    for bone in range(len(BONES)):
        lengths_m[bone] = lengths_m[bone] / counts[bone] if counts[bone] else np.nan
    return lengths_m
