"""One body of one frame, cleaned of what cannot be a person."""

import math
from typing import Any

import numpy as np

from gaitstream.engine.gait_records import COORDINATES, HIP, SHOULDER, SPINE_BASE, SPINE_MID, SPINE_TOP
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    MISSING,
    Vector,
    add,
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
REACH_M = np.where(np.isin(range(JOINTS), (SPINE_BASE, *HIP)), MAX_HIP_M, MAX_LIMB_M)
MIN_JOINTS = 3
FLIP_COSINE = -0.5


@kernel
def load_body(room: Record, positions_m: Any, states: Any) -> Vector:
    """Copy the usable joints to `room.body_m`. Returns the pelvis, or MISSING for a body to drop."""
    usable = JOINTS
    zeros = 0
    garbage = 0
    untracked = 0
    if not _copy_body(room, positions_m, states):
        usable, zeros, garbage, untracked = _drop_joints(room.body_m, states)
    centre = _centre(room.body_m)
    if zeros >= JOINTS - 1:
        room.counts.zero_body += 1
        return MISSING
    if usable < MIN_JOINTS or garbage > MAX_GARBAGE_JOINTS or not present(centre):
        room.counts.garbage_body += 1
        return MISSING
    room.counts.garbage_joint += garbage
    room.counts.untracked_joint += untracked + zeros
    _drop_far_joints(room, centre)
    return centre


@kernel
def _drop_far_joints(room: Record, centre: Vector) -> None:
    far = 0
    for joint in range(JOINTS):  # counting alone is done for several joints at once, and mostly suffices
        far += exceeds(get(room.body_m[joint]), centre, REACH_M[joint])
    room.counts.spike += far
    for joint in range(JOINTS if far else 0):
        if exceeds(get(room.body_m[joint]), centre, REACH_M[joint]):
            put(room.body_m[joint], MISSING)


@kernel
def _copy_body(room: Record, positions_m: Any, states: Any) -> bool:
    """True if there is plainly nothing to drop."""
    given_m = positions_m.flat
    body_m = room.body_m.flat
    odd = 0
    for index in range(COORDINATES):
        body_m[index] = coordinate_m = given_m[index]
        odd += not ((math.fabs(coordinate_m) > TINY_M) & (math.fabs(coordinate_m) < MAX_COORDINATE_M))
    for joint in range(JOINTS):
        room.body_inferred[joint] = states[joint] == INFERRED
        odd += states[joint] == NOT_TRACKED
    return odd == 0


@kernel
def _drop_joints(body_m: Any, states: Any) -> tuple[int, int, int, int]:
    """Returns how many are usable, zero, garbage and untracked."""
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
    """Equal for two deliveries of one frame, as when a recorder polls faster than the sensor."""
    total = 0.0
    for joint in range(JOINTS):
        position = get(body_m[joint])
        if present(position):
            total += dot(position, (1.0 + joint, 0.7 + 2 * joint, 0.3 + 3 * joint))
    return total


@kernel
def exchange_sides(body_m: Any) -> None:
    for joint in range(JOINTS):
        twin = OPPOSITE[joint]
        if twin > joint:
            position = get(body_m[joint])
            put(body_m[joint], get(body_m[twin]))
            put(body_m[twin], position)


@kernel
def undo_flip(room: Record, track: Record) -> bool:
    """Exchange left and right if the body has turned round in one frame, which only trackers do."""
    body_m = room.body_m
    across = sub(get(body_m[HIP[1]]), get(body_m[HIP[0]]))
    shoulders = sub(get(body_m[SHOULDER[1]]), get(body_m[SHOULDER[0]]))
    if not present(across):
        return False
    across = unit(add(across, shoulders) if present(shoulders) else across)
    before = get(track.across)
    flipped = dot(across, before) < FLIP_COSINE
    if flipped:
        across = sub((0.0, 0.0, 0.0), across)
        exchange_sides(body_m)
        inferred = room.body_inferred
        for joint in range(JOINTS):
            twin = OPPOSITE[joint]
            if twin > joint:
                inferred[joint], inferred[twin] = inferred[twin], inferred[joint]
    put(track.across, unit(mix(before, across, 0.5)) if norm(before) > 0 else across)
    return flipped
