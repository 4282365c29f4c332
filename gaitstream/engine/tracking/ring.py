"""A track's ring buffers: frames at any rate go in, even 30 Hz samples come out.

Each joint is resampled by itself, so a lost frame, an untracked joint and a spike are all the same
thing: a longer time between two positions. Up to `max_gap_s` it is bridged by a straight line. Beyond
that the samples stay NaN.

A joint's newest position is *held* until the next shows that it was no spike. Then it is *kept*: the
samples up to it are filled in.
"""

import math

import numpy as np

from gaitstream.engine.gait_records import COORDINATES, HIP, LEG_JOINTS, RATE_HZ, RING_SAMPLES, SHOULDER
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import ZERO, Vector, distance, exceeds, get, mix, present, put
from gaitstream.skeleton import JOINTS

NEVER_S = -1e30
ROUNDING = 1e-3  # of a sample; time stamps are often rounded to 0.1 ms or worse
MAX_JOINT_SPEED_M_S = 7.0  # a swinging foot reaches about 5
JOINT_JUMP_M = 0.15
SPIKE_M = 0.08  # off the line between the positions before and after
BRIDGED_S = 0.1  # samples in a longer gap count as guessed; above the frame spacing at 15 Hz
BRIDGED_SPACINGS = 1.5  # times the usual spacing, which is the limit at a lower rate
SPACING_GAIN = 0.15
MAX_SPACINGS = 3.0  # times the usual spacing: a longer wait counts as this
REQUIRED = np.isin(range(JOINTS), (*LEG_JOINTS, *SHOULDER))  # the filter waits for these joints only


@kernel
def slot_of(sample: int) -> int:
    """A sample's index in the ring buffers."""
    return sample & (RING_SAMPLES - 1)  # the remainder, but the compiler knows that it is not negative


@kernel
def clear_rings(track: Record, now_s: float) -> None:
    track.origin_s = now_s
    track.opened = track.filtered = track.mirrored_from = 0
    track.legs_mirrored = False
    track.frame_s = 0.0
    for joint in range(JOINTS):
        track.kept_s[joint] = track.held_s[joint] = NEVER_S
        put(track.kept_m[joint], ZERO)
        put(track.held_m[joint], ZERO)


@kernel
def note_spacing(track: Record, waited_s: float) -> None:
    """Update the usual time between frames. One gap hardly moves it."""
    if track.frame_s > 0:
        track.frame_s += SPACING_GAIN * (min(waited_s, MAX_SPACINGS * track.frame_s) - track.frame_s)
    else:
        track.frame_s = waited_s


@kernel
def sample_at(track: Record, time_s: float) -> int:
    """The last sample not later than `time_s`."""
    return math.floor(float(time_s - track.origin_s) * RATE_HZ + ROUNDING)


@kernel
def time_at(track: Record, sample: float) -> float:
    """The stream time of a sample, which may be fractional."""
    return float(track.origin_s + sample / RATE_HZ)


@kernel
def joint_at(track: Record, sample: int, joint: int) -> Vector:
    """A joint's filtered position."""
    return get(track.smooth_m[slot_of(sample), joint])


@kernel
def pelvis_at(track: Record, sample: int) -> Vector:
    return mix(joint_at(track, sample, HIP[0]), joint_at(track, sample, HIP[1]), 0.5)


@kernel
def joint_between(track: Record, sample: float, joint: int) -> Vector:
    """A filtered joint at a fractional sample."""
    before = math.floor(sample)
    after = min(before + 1, track.cursor - 1)
    return mix(joint_at(track, before, joint), joint_at(track, after, joint), sample - before)


@kernel
def pelvis_between(track: Record, sample: float) -> Vector:
    return mix(joint_between(track, sample, HIP[0]), joint_between(track, sample, HIP[1]), 0.5)


@kernel
def write_body(gait: Record, track: Record, relabelled: bool) -> None:
    """Add the cleaned body in `gait.body_m` to the track."""
    now_s = gait.clock.stream_s
    newest = sample_at(track, now_s)
    while track.opened <= newest:
        slot = slot_of(track.opened)
        track.relabelled[slot] = relabelled
        track.mirrored[slot] = track.legs_mirrored
        raw_m = track.raw_m[slot].flat
        for index in range(COORDINATES):
            raw_m[index] = math.nan
        track.opened += 1
    if _is_in_step(gait, track) and not _any_outlier(gait, track):
        _hold_all(gait, track, newest)
    else:
        _hold_each(gait, track, newest)


@kernel
def _hold_each(gait: Record, track: Record, newest: int) -> None:
    """For each joint, keep the held position unless it was a spike, and hold the new one unless it jumps."""
    now_s = gait.clock.stream_s
    for joint in range(JOINTS):
        position = get(gait.body_m[joint])
        if not present(position):
            continue
        held_m = get(track.held_m[joint])
        waited_s = now_s - track.held_s[joint]
        if exceeds(position, held_m, JOINT_JUMP_M + MAX_JOINT_SPEED_M_S * waited_s):
            gait.counts.spike += 1
            continue
        if _held_is_spike(gait, track, joint, position):
            gait.counts.spike += 1
        else:
            keep_held(gait, track, joint)
        track.held_s[joint] = now_s
        track.held_sample[joint] = newest
        track.held_inferred[joint] = gait.body_inferred[joint]
        put(track.held_m[joint], position)


@kernel
def _is_in_step(gait: Record, track: Record) -> bool:
    """Whether all the joints were last seen at the same two moments, with no gap since."""
    kept_s = track.kept_s[0]
    held_s = track.held_s[0]
    others = 0
    for joint in range(JOINTS):
        others += (track.kept_s[joint] != kept_s) | (track.held_s[joint] != held_s)
    return bool(others == 0 and 0 < held_s - kept_s <= min(BRIDGED_S, gait.settings.max_gap_s))


@kernel
def _any_outlier(gait: Record, track: Record) -> bool:
    """Whether any joint is missing, has jumped or may have been a spike. The joints must be in step."""
    now_s = gait.clock.stream_s
    kept_s = track.kept_s[0]
    held_s = track.held_s[0]
    jump_m = JOINT_JUMP_M + MAX_JOINT_SPEED_M_S * (now_s - held_s)
    share = (held_s - kept_s) / (now_s - kept_s)
    outliers = 0
    for joint in range(JOINTS):
        position = get(gait.body_m[joint])
        held_m = get(track.held_m[joint])
        spike = exceeds(held_m, mix(get(track.kept_m[joint]), position, share), SPIKE_M)
        outliers += math.isnan(position[0]) | exceeds(position, held_m, jump_m) | spike
    return outliers > 0


@kernel
def _hold_all(gait: Record, track: Record, newest: int) -> None:
    """What `_hold_each` does when the joints are in step and none is an outlier, in a third of the time."""
    start_s = track.kept_s[0]
    end_s = track.held_s[0]
    last = track.held_sample[0]
    kept_m = track.kept_m.flat
    held_m = track.held_m.flat
    body_m = gait.body_m.flat
    for sample in range(track.kept_sample[0] + 1, last + 1):
        share = min((time_at(track, sample) - start_s) / (end_s - start_s), 1.0)
        raw_m = track.raw_m[slot_of(sample)].flat
        for index in range(COORDINATES):
            raw_m[index] = kept_m[index] + (held_m[index] - kept_m[index]) * share
        for joint in range(JOINTS):
            track.guessed[slot_of(sample), joint] = track.held_inferred[joint]
    for index in range(COORDINATES):
        kept_m[index], held_m[index] = held_m[index], body_m[index]
    now_s = gait.clock.stream_s
    for joint in range(JOINTS):
        track.kept_s[joint] = end_s
        track.kept_sample[joint] = last
        track.held_s[joint] = now_s
        track.held_sample[joint] = newest
    for joint in range(JOINTS):
        track.held_inferred[joint] = gait.body_inferred[joint]


@kernel
def _held_is_spike(gait: Record, track: Record, joint: int, position: Vector) -> bool:
    """Whether the held position went out and came back, further than the joint moved in all."""
    span_s = gait.clock.stream_s - track.kept_s[joint]
    if span_s > 1.5 * BRIDGED_S or track.held_s[joint] <= track.kept_s[joint]:
        return False
    kept_m = get(track.kept_m[joint])
    expected = mix(kept_m, position, (track.held_s[joint] - track.kept_s[joint]) / span_s)
    held_m = get(track.held_m[joint])
    if not exceeds(held_m, expected, SPIKE_M):  # spares the square root
        return False
    return exceeds(held_m, expected, SPIKE_M + 0.5 * distance(kept_m, position))


@kernel
def keep_held(gait: Record, track: Record, joint: int) -> None:
    """Fill a joint's samples up to its held position."""
    start_s = track.kept_s[joint]
    end_s = track.held_s[joint]
    if end_s <= start_s:
        return
    start_m = get(track.kept_m[joint])
    end_m = get(track.held_m[joint])
    last = track.held_sample[joint]
    if end_s - start_s <= gait.settings.max_gap_s:
        bridged = end_s - start_s > max(BRIDGED_S, BRIDGED_SPACINGS * track.frame_s) + ROUNDING
        guessed = track.held_inferred[joint] > 0 or bridged
        for sample in range(track.kept_sample[joint] + 1, last + 1):
            share = (time_at(track, sample) - start_s) / (end_s - start_s)
            put(track.raw_m[slot_of(sample), joint], mix(start_m, end_m, min(share, 1.0)))
            track.guessed[slot_of(sample), joint] = guessed
    elif end_s == track.origin_s:
        put(track.raw_m[0, joint], end_m)
        track.guessed[0, joint] = track.held_inferred[joint]
    track.kept_s[joint] = end_s
    track.kept_sample[joint] = last
    put(track.kept_m[joint], end_m)


@kernel
def settled_samples(gait: Record, track: Record) -> int:
    """How many samples are final in the `REQUIRED` joints. Also keeps any position held for too long."""
    max_gap_s = gait.settings.max_gap_s
    earliest_s = math.inf
    for joint in range(JOINTS):
        if gait.clock.stream_s - track.held_s[joint] > max_gap_s:
            keep_held(gait, track, joint)  # no later position will come to test it against
        elif REQUIRED[joint]:
            earliest_s = min(earliest_s, max(track.kept_s[joint], track.held_s[joint] - max_gap_s))
    return int(min(track.opened, sample_at(track, earliest_s) + 1) if earliest_s < math.inf else track.opened)
