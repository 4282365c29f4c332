"""The lengths by which care/residents/identification.py tells people apart."""

from typing import Any

import numpy as np

from gaitstream.engine.kernel.jit import entry_kernel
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


@entry_kernel
def limb_lengths_m(poses_m: Any) -> Any:
    """The length of each of `BONES`, averaged over both sides and the cycle. NaN for one never seen."""
    result = np.empty(len(BONES))
    for bone in range(len(BONES)):
        start = BONES[bone, 0]
        end = BONES[bone, 1]
        total_m = count = 0.0
        for phase in range(0, len(poses_m) - 1, 2):
            for a, b in ((start, end), (OPPOSITE[start], OPPOSITE[end])):
                length_m = distance(get(poses_m[phase, a]), get(poses_m[phase, b]))
                if length_m > 0:
                    total_m += length_m
                    count += 1
        result[bone] = total_m / count if count else np.nan
    return result
