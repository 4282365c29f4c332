"""One body of one frame, cleaned of what cannot be a person."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.gait_records import COORDINATES, HIP, SHOULDER, SPINE_BASE, SPINE_MID, SPINE_TOP
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    MISSING,
    ZERO,
    Vector,
    add,
    bone,
    dot,
    exceeds,
    get,
    middle_of,
    mix,
    norm,
    present,
    put,
    sub,
    unit,
)
from gaitstream.skeleton import INFERRED, JOINTS, NOT_TRACKED, OPPOSITE

MAX_COORDINATE_M = 1000.0
TINY_M = 1e-35  # uninitialised memory reads as denormal numbers
MAX_GARBAGE_JOINTS = 4  # with more, the numbers that look plausible are garbage too
MAX_LIMB_M = 1.7  # from the pelvis to a raised hand
MAX_HIP_M = 0.4
MAX_FROM_PELVIS_M = np.where(np.isin(range(JOINTS), (SPINE_BASE, *HIP)), MAX_HIP_M, MAX_LIMB_M)
MIN_JOINTS = 3
FLIP_COSINE = -0.5  # a turn of 120 degrees


@kernel
def load_body(gait: Record, positions_m: Any, states: Any) -> Vector:
    """Copy the usable joints to `gait.body_m`. Returns the pelvis, or MISSING for a body to drop."""
    usable = JOINTS
    zeros = 0
    garbage = 0
    untracked = 0
    if not _copy_body(gait, positions_m, states):
        usable, zeros, garbage, untracked = _drop_joints(gait.body_m, states)
    centre = _centre(gait.body_m)
    if zeros >= JOINTS - 1:
        gait.counts.zero_body += 1
        return MISSING
    if usable < MIN_JOINTS or garbage > MAX_GARBAGE_JOINTS or not present(centre):
        gait.counts.garbage_body += 1
        return MISSING
    gait.counts.garbage_joint += garbage
    gait.counts.untracked_joint += untracked + zeros
    _drop_far_joints(gait, centre)
    return centre


@kernel
def _drop_far_joints(gait: Record, centre: Vector) -> None:
    far = 0
    for joint in range(JOINTS):  # a loop that only counts is vectorised, and mostly suffices
        far += exceeds(get(gait.body_m[joint]), centre, MAX_FROM_PELVIS_M[joint])
    gait.counts.spike += far
    if not far:
        return
    for joint in range(JOINTS):
        if exceeds(get(gait.body_m[joint]), centre, MAX_FROM_PELVIS_M[joint]):
            put(gait.body_m[joint], MISSING)


@kernel
def _copy_body(gait: Record, positions_m: Any, states: Any) -> bool:
    """Copy all the joints. True if there is plainly none to drop."""
    given_m = positions_m.flat
    body_m = gait.body_m.flat
    suspect = 0
    for index in range(COORDINATES):
        body_m[index] = coordinate_m = given_m[index]
        suspect += not ((math.fabs(coordinate_m) > TINY_M) & (math.fabs(coordinate_m) < MAX_COORDINATE_M))
    for joint in range(JOINTS):
        gait.body_inferred[joint] = states[joint] == INFERRED
        suspect += states[joint] == NOT_TRACKED
    return suspect == 0


@kernel
def _drop_joints(body_m: Any, states: Any) -> tuple[int, int, int, int]:
    """Set unusable joints to MISSING. Returns how many are usable, zero, garbage and untracked."""
    usable = zeros = garbage = untracked = 0
    for joint in range(JOINTS):
        position = get(body_m[joint])
        if math.isnan(position[0]) and math.isnan(position[1]) and math.isnan(position[2]):
            continue  # the tracker has no such joint
        if not (_plausible(position[0]) and _plausible(position[1]) and _plausible(position[2])):
            garbage += 1
        elif dot(position, position) == 0 and joint != SPINE_BASE:  # moving cameras put the pelvis there
            zeros += 1
        elif states[joint] == NOT_TRACKED:
            untracked += 1
        else:
            usable += 1
            continue
        put(body_m[joint], MISSING)
    return usable, zeros, garbage, untracked


@kernel
def _plausible(coordinate_m: float) -> bool:
    return coordinate_m == 0 or TINY_M < math.fabs(coordinate_m) < MAX_COORDINATE_M


@kernel
def _centre(body_m: Any) -> Vector:
    """The pelvis, or failing that the spine."""
    pelvis = middle_of(get(body_m[SPINE_BASE]), get(body_m[HIP[0]]), get(body_m[HIP[1]]))
    return pelvis if present(pelvis) else middle_of(get(body_m[SPINE_MID]), get(body_m[SPINE_TOP]), MISSING)


@kernel
def fingerprint(body_m: Any) -> float:
    """A checksum of the positions.

    It is equal for two deliveries of one frame, as when a recorder polls faster than the sensor.
    """
    total = 0.0
    for joint in range(JOINTS):
        position = get(body_m[joint])
        if present(position):
            total += dot(position, (1.0 + joint, 0.7 + 2 * joint, 0.3 + 3 * joint))
    return total


@kernel
def exchange_sides(body_m: Any) -> None:
    for joint in range(JOINTS):
        opposite = OPPOSITE[joint]
        if opposite > joint:
            position = get(body_m[joint])
            put(body_m[joint], get(body_m[opposite]))
            put(body_m[opposite], position)


@kernel
def undo_flip(gait: Record, track: Record) -> bool:
    """Exchange left and right if the body has turned round in one frame, which only trackers do.

    True if they were exchanged.
    """
    body_m = gait.body_m
    across = bone(body_m, HIP[1], HIP[0])
    shoulders = bone(body_m, SHOULDER[1], SHOULDER[0])
    if not present(across):
        return False
    across = unit(add(across, shoulders) if present(shoulders) else across)
    before = get(track.across)
    flipped = dot(across, before) < FLIP_COSINE
    if flipped:
        across = sub(ZERO, across)
        exchange_sides(body_m)
        inferred = gait.body_inferred
        for joint in range(JOINTS):
            opposite = OPPOSITE[joint]
            if opposite > joint:
                inferred[joint], inferred[opposite] = inferred[opposite], inferred[joint]
    put(track.across, unit(mix(before, across, 0.5)) if norm(before) > 0 else across)
    return flipped
