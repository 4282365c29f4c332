"""Hip and knee angles from Kinect v2's joint quaternions (Khokhlova et al. 2019).

A joint's quaternion turns +y onto the bone that ends at it, so the knee's is the thigh's and the
ankle's is the shank's. On both, +z points outward. SpineBase's turns +x to the left and +z forward.
"""

import math
from typing import Any

from gaitstream.engine.gait_records import ANKLE, KNEE, PHASES, SPINE_BASE
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import MISSING, ZERO, Vector, add, get, mix, present, put, scale
from gaitstream.engine.kinematics.segment_axes import Axes, leg_angles_deg, quaternion_columns, reversed_
from gaitstream.engine.tracking.ring import slot_of, time_at

MIN_KNOWN_SHARE = 0.8  # of a cycle's samples; with fewer, its angles come from positions


@kernel
def _columns(quaternion: Any) -> Axes:
    """The columns of a quaternion's rotation matrix; MISSING unless it has unit length."""
    w = quaternion[0]
    x = quaternion[1]
    y = quaternion[2]
    z = quaternion[3]
    if not math.fabs(w * w + x * x + y * y + z * z - 1) < 0.1:  # all zeros where the tracker has none
        return MISSING, MISSING, MISSING
    return quaternion_columns(w, x, y, z)


@kernel
def _limb_axes(quaternion: Any, side: int) -> Axes:
    """The axes of a thigh or a shank."""
    x, y, z = _columns(quaternion)
    return (z, reversed_(y), reversed_(x)) if side else (reversed_(z), reversed_(y), x)


@kernel
def oriented_leg_deg(quaternions: Any, side: int) -> tuple[Vector, Vector]:
    """One leg's hip and knee angles, from a body's (25, 4) quaternions."""
    x, y, z = _columns(quaternions[SPINE_BASE])
    thigh = _limb_axes(quaternions[KNEE[side]], side)
    shank = _limb_axes(quaternions[ANKLE[side]], side)
    return leg_angles_deg((reversed_(x), y, z), thigh, shank, side)


@kernel
def write_angles(track: Record, quaternions: Any, first: int, before_s: float, usable: bool) -> None:
    """Fill the angles of the samples from `first` on, along the line from the frame before."""
    for side in range(2):
        angles = oriented_leg_deg(quaternions, side) if usable else (MISSING, MISSING)
        for joint in range(2):
            before = get(track.last_limb_deg[side, joint])
            for sample in range(first, track.opened):
                value = angles[joint]
                if first and present(before):
                    share = (time_at(track, sample) - before_s) / (track.last_seen_s - before_s)
                    value = mix(before, value, share)
                put(track.limb_deg[slot_of(sample), side, joint], value)
            put(track.last_limb_deg[side, joint], angles[joint])


@kernel
def forget_angles(track: Record, sample: int) -> None:
    """Drop the angles of a sample whose legs have been mirrored: they are of the legs as they were."""
    for side in range(2):
        for joint in range(2):
            put(track.limb_deg[slot_of(sample), side, joint], MISSING)


@kernel
def sample_angles(settings: Record, track: Record, cycle: Record) -> bool:
    """Fill `cycle.limb_deg`, filtered like the positions. False if too many angles are missing."""
    start, _, end = get(track.strike_sample)
    for side in range(2):
        for joint in range(2):
            known = 0
            for phase in range(PHASES):
                sample = start + (end - start) * phase / (PHASES - 1)
                whole = math.floor(sample)
                before = _filtered_deg(settings, track, whole, side, joint)
                value = mix(before, _filtered_deg(settings, track, whole + 1, side, joint), sample - whole)
                if not present(value):
                    return False
                put(cycle.limb_deg[phase, side, joint], value)
                known += present(get(track.limb_deg[slot_of(whole), side, joint]))
            if known < MIN_KNOWN_SHARE * PHASES:
                return False
    return True


@kernel
def _filtered_deg(settings: Record, track: Record, sample: int, side: int, joint: int) -> Vector:
    """A joint's angles at a sample, low-pass filtered over the neighbours that have any."""
    total = ZERO
    weight = 0.0
    half = settings.half_taps
    for near in range(max(0, sample - half), min(track.opened, sample + half + 1)):
        value = get(track.limb_deg[slot_of(near), side, joint])
        if present(value):
            tap = settings.taps[abs(near - sample)]
            total = add(total, scale(value, tap))
            weight += tap
    return scale(total, 1.0 / weight) if weight else MISSING
