"""A Gaussian low-pass filter. It is symmetric, so its delay is a whole number of samples at every
frequency; each output is stored at the sample it describes, which takes the delay out of all times."""

import math

import numpy as np

from gaitstream.engine.gait_records import COORDINATES, MAX_HALF_TAPS, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.tracking.ring import slot_of
from gaitstream.skeleton import Floats


def gaussian_taps(cutoff_hz: float) -> Floats:
    """The centre's weight and then one side's, for half power at `cutoff_hz`."""
    sigma = RATE_HZ * math.sqrt(math.log(2)) / (2 * math.pi * cutoff_hz)
    half = min(MAX_HALF_TAPS, max(1, round(2.5 * sigma)))
    weights = np.exp(-0.5 * (np.arange(half + 1) / sigma) ** 2)
    return np.asarray(weights / (2 * weights.sum() - weights[0]))


@kernel
def filter_next(settings: Record, track: Record) -> None:
    """Filter one more sample. At an edge the window narrows on both sides, which keeps slopes true."""
    sample = track.filtered
    half = min(settings.half_taps, sample, track.opened - 1 - sample)
    sums_m = track.filter_sums_m
    weights = track.filter_weights
    raw_m = track.raw_m[slot_of(sample)].flat
    tap = settings.taps[0]
    for index in range(COORDINATES):
        sums_m[index] = np.float64(raw_m[index]) * tap
        weights[index] = tap
    for offset in range(1, half + 1):
        before_m = track.raw_m[slot_of(sample - offset)].flat
        after_m = track.raw_m[slot_of(sample + offset)].flat
        tap = settings.taps[offset]
        for index in range(COORDINATES):
            pair_m = np.float64(before_m[index]) + np.float64(after_m[index])
            sums_m[index] += 0.0 if math.isnan(pair_m) else pair_m * tap
            weights[index] += 0.0 if math.isnan(pair_m) else 2 * tap
    smooth_m = track.smooth_m[slot_of(sample)].flat
    for index in range(COORDINATES):
        smooth_m[index] = sums_m[index] * (1.0 / weights[index])
    track.filtered += 1
