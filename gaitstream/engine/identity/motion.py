"""Whether a body moves, or only jitters as a tracker's skeleton on a chair does.

Each point of its shape is smoothed, and compared with its own recent mean and spread. A stir
is a distance from that mean which the jitter cannot explain.
"""

import math

from gaitstream.engine.identity_records import (
    SHAPE_CHEST,
    SHAPE_FEET,
    SHAPE_KNEES,
    SHAPE_LEFT_WRIST,
    SHAPE_PELVIS,
    SHAPE_POINTS,
)
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import MISSING, Vector, distance, exceeds, get, mix, present, put
from gaitstream.engine.room_records import LIMB_WRIST

SMOOTHING_S = 0.4
MEAN_S = 60.0
SPREAD_S = 20.0
SETTLING_S = 0.5  # a new skeleton's first frames are its worst
MOVED_M = 0.25  # furniture's chest never gets this far from where it settled
STIR_SPREADS = 4.0  # times the RMS distance from the mean
# The least that is a stir, and what always is one.
CHEST_STIR_M = (0.04, 0.1)
WRIST_STIR_M = (0.12, 0.3)


@kernel
def follow_motion(person: Record, summary: Record, now_s: float) -> None:
    """Update a person's shape, and note whether they have stirred or moved."""
    motion = person.identity.motion
    if person.entries == 1:
        motion.has_moved = False
        motion.stirred_s = -math.inf
        for index in range(SHAPE_POINTS):
            put(motion.shape_m[index], MISSING)
    _follow_point(person, SHAPE_CHEST, get(person.chest_m))
    _follow_point(person, SHAPE_PELVIS, get(person.pelvis_m))
    _follow_point(person, SHAPE_KNEES, get(summary.knees_m))
    _follow_point(person, SHAPE_FEET, get(summary.feet_m))
    for side in range(2):
        _follow_point(person, SHAPE_LEFT_WRIST + side, get(summary.limbs_m[side, LIMB_WRIST]))
    chest = get(motion.shape_m[SHAPE_CHEST])
    if person.visible_s < SETTLING_S:
        put(motion.settled_m, chest)
        return
    stirred = _has_stirred(person, SHAPE_CHEST, CHEST_STIR_M)
    for side in range(2):
        stirred |= _has_stirred(person, SHAPE_LEFT_WRIST + side, WRIST_STIR_M)
    if stirred:
        motion.stirred_s = now_s
    motion.has_moved |= exceeds(chest, get(motion.settled_m), MOVED_M)


@kernel
def _follow_point(person: Record, index: int, point: Vector) -> None:
    motion = person.identity.motion
    if not present(point):
        return
    if not present(get(motion.shape_m[index])):
        put(motion.shape_m[index], point)
        put(motion.mean_m[index], point)
        motion.variance_m2[index] = 0.0
    gain = min(1.0, max(person.step_s / SMOOTHING_S, 1 / person.entries))
    smoothed = mix(get(motion.shape_m[index]), point, gain)
    put(motion.shape_m[index], smoothed)
    mean_gain = 1.0 if person.visible_s < SETTLING_S else person.step_s / MEAN_S
    put(motion.mean_m[index], mix(get(motion.mean_m[index]), smoothed, mean_gain))


@kernel
def _has_stirred(person: Record, index: int, limits_m: tuple[float, float]) -> bool:
    """Whether a point is further from its mean than jitter goes. If so, its mean begins again there."""
    motion = person.identity.motion
    offset_m = distance(get(motion.shape_m[index]), get(motion.mean_m[index]))
    limit_m = min(max(limits_m[0], STIR_SPREADS * math.sqrt(motion.variance_m2[index])), limits_m[1])
    if offset_m < limit_m:
        motion.variance_m2[index] += person.step_s / SPREAD_S * (offset_m**2 - motion.variance_m2[index])
    elif offset_m >= limit_m:  # not NaN
        put(motion.mean_m[index], get(motion.shape_m[index]))
    return offset_m >= limit_m
