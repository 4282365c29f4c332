"""The last 17 s of a track, as the few points that movements are measured from.

Points are kept in the sensor's space, and heights are only taken when a movement is measured: without a
floor plane, up is not known until someone has been seen standing. With a moving camera they are kept
relative to the feet.
"""

import math

from gaitstream.engine.gait_records import (
    ANKLE,
    ANKLE_POINTS,
    CHEST,
    HIP,
    HIP_LINE,
    HISTORY_SAMPLES,
    KNEE,
    KNEES,
    PELVIS,
    RATE_HZ,
    SHOULDER,
    SHOULDER_LINE,
    SPINE_TOP,
)
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
    dot,
    get,
    mix,
    norm,
    present,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.tracking.heading import leg_length_at
from gaitstream.engine.tracking.ring import joint_at, pelvis_at, slot_of

STRAIGHT_LEGS = 0.92  # from the ankles to the pelvis, as a share of the leg's length
STRAIGHT_HIPS_COSINE = 0.68  # between the legs and the trunk; a stoop is within it
MAX_TILT_COSINE = 0.7  # between someone standing and the sensor's own up
UP_MEMORY_S = 10.0  # of standing
SEATED_WEIGHT = 1e-4  # of a trunk, which stands in until someone has stood
SEATED_MEMORY = 0.95
TRUNK_WEIGHT = 0.3  # beside the legs, which do not stoop
UP_EVERY = 4  # samples


@kernel
def history_slot(sample: int) -> int:
    return sample & (HISTORY_SAMPLES - 1)


@kernel
def point_at(track: Record, sample: int, point: int) -> Vector:
    """One of the points or lines that gait_records.py names."""
    return get(track.history_m[history_slot(sample), point])


@kernel
def feet_at(track: Record, sample: int) -> Vector:
    return mix(point_at(track, sample, ANKLE_POINTS[0]), point_at(track, sample, ANKLE_POINTS[1]), 0.5)


@kernel
def trunk_at(track: Record, sample: int) -> Vector:
    """The unit vector from the pelvis to the chest."""
    return unit(sub(point_at(track, sample, CHEST), point_at(track, sample, PELVIS)))


@kernel
def is_standing_at(track: Record, sample: int) -> bool:
    """Whether a thigh was steep then. See transfers.py."""
    return bool(track.stood[history_slot(sample)])


@kernel
def are_feet_seen_at(track: Record, sample: int) -> bool:
    return bool(track.feet_seen[history_slot(sample)])


@kernel
def oldest_sample(track: Record) -> int:
    """The first sample that can still be read. From it on, the trunk was always seen."""
    return int(max(track.history_start, track.history_end - HISTORY_SAMPLES + 1))


@kernel
def add_sample(gait: Record, track: Record, sample: int) -> bool:
    """Add a filtered sample to the history. False, and nothing is added, if it has no trunk."""
    left_m = joint_at(track, sample, SHOULDER[0])
    right_m = joint_at(track, sample, SHOULDER[1])
    hip_line = sub(joint_at(track, sample, HIP[1]), joint_at(track, sample, HIP[0]))
    has_shoulders = present(left_m) and present(right_m)
    chest = mix(left_m, right_m, 0.5) if has_shoulders else joint_at(track, sample, SPINE_TOP)
    ankles = joint_at(track, sample, ANKLE[0]), joint_at(track, sample, ANKLE[1])
    feet = mix(ankles[0], ankles[1], 0.5)
    origin = feet if gait.settings.moving_camera else ZERO
    if not (present(chest) and present(hip_line) and present(origin)):
        return False
    slot = history_slot(sample)
    points_m = track.history_m[slot]
    knees = mix(joint_at(track, sample, KNEE[0]), joint_at(track, sample, KNEE[1]), 0.5)
    put(points_m[PELVIS], sub(pelvis_at(track, sample), origin))
    put(points_m[CHEST], sub(chest, origin))
    put(points_m[KNEES], sub(knees, origin))
    put(points_m[ANKLE_POINTS[0]], sub(ankles[0], origin))
    put(points_m[ANKLE_POINTS[1]], sub(ankles[1], origin))
    put(points_m[HIP_LINE], hip_line)
    put(points_m[SHOULDER_LINE], sub(right_m, left_m) if has_shoulders else hip_line)
    guessed = track.guessed[slot_of(sample)]
    track.feet_seen[slot] = present(feet) and not (guessed[ANKLE[0]] and guessed[ANKLE[1]])
    track.history_end = sample + 1
    if (sample - track.history_start) % UP_EVERY == 0:
        _update_up(gait, track, sample)
    return True


@kernel
def _update_up(gait: Record, track: Record, sample: int) -> None:
    """Learn up from whoever stands. The gait's own up will not do: it drifts while someone sits."""
    trunk = trunk_at(track, sample)
    legs = sub(point_at(track, sample, PELVIS), feet_at(track, sample))
    axis = unit(add(unit(legs), scale(trunk, TRUNK_WEIGHT)))
    total = get(gait.standing_sum)
    straight = norm(legs) > STRAIGHT_LEGS * leg_length_at(track, sample)
    if straight and dot(unit(legs), trunk) > STRAIGHT_HIPS_COSINE and axis[1] > MAX_TILT_COSINE:
        total = add(scale(total, math.exp(-UP_EVERY / (UP_MEMORY_S * RATE_HZ))), axis)
    elif norm(total) < 0.5:  # nobody has stood yet
        total = add(scale(total, SEATED_MEMORY), scale(trunk, SEATED_WEIGHT))
    put(gait.standing_sum, total)
    put(gait.up, get(gait.floor_up) if gait.has_floor else unit(total))
