"""Whether a body moves, or only jitters as a tracker's skeleton on a chair does.

Each point of its shape is smoothed, and compared with its own recent mean and spread. A stir is a distance
from that mean which the jitter cannot explain. The mean then begins again, where the body comes to rest.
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
STIR_S = 2.0  # for a stir to end
MOVED_M = 0.25  # furniture's chest never gets this far from where it settled
STIR_SPREADS = 4.0  # times the RMS distance from the mean
# The least that is a stir, and what always is one.
CHEST_STIR_M = (0.04, 0.1)
WRIST_STIR_M = (0.12, 0.2)


@kernel
def follow_motion(person: Record, summary: Record, now_s: float) -> None:
    """Update a person's shape, and note whether they have stirred or moved."""
    motion = person.identity.motion
    if person.entries == 1:
        motion.has_moved = False
        motion.stirred_s = -math.inf
        for index in range(SHAPE_POINTS):
            put(motion.shape_m[index], MISSING)
            motion.variance_m2[index] = 0.0
    _smooth(person, SHAPE_CHEST, get(person.chest_m))
    _smooth(person, SHAPE_PELVIS, get(person.pelvis_m))
    _smooth(person, SHAPE_KNEES, get(summary.knees_m))
    _smooth(person, SHAPE_FEET, get(summary.feet_m))
    for side in range(2):
        _smooth(person, SHAPE_LEFT_WRIST + side, get(summary.limbs_m[side, LIMB_WRIST]))
    chest = get(motion.shape_m[SHAPE_CHEST])
    settling = person.visible_s < SETTLING_S
    if settling:
        put(motion.settled_m, chest)
    motion.has_moved |= exceeds(chest, get(motion.settled_m), MOVED_M)
    restarts = settling or now_s - motion.stirred_s < STIR_S
    stirred = _has_stirred(person, SHAPE_CHEST, CHEST_STIR_M, restarts)
    for side in range(2):
        stirred |= _has_stirred(person, SHAPE_LEFT_WRIST + side, WRIST_STIR_M, restarts)
    if stirred:
        motion.stirred_s = now_s


@kernel
def _smooth(person: Record, index: int, point: Vector) -> None:
    motion = person.identity.motion
    if not present(get(motion.shape_m[index])):
        put(motion.shape_m[index], point)
        put(motion.mean_m[index], point)
    elif present(point):
        gain = min(1.0, max(person.step_s / SMOOTHING_S, 1 / person.entries))
        put(motion.shape_m[index], mix(get(motion.shape_m[index]), point, gain))


@kernel
def _has_stirred(person: Record, index: int, limits_m: tuple[float, float], restarts: bool) -> bool:
    """Whether a point is further from its mean than jitter goes. If not, its mean and spread are updated."""
    motion = person.identity.motion
    point = get(motion.shape_m[index])
    if restarts or not present(point):
        put(motion.mean_m[index], point)
        return False
    offset_m = distance(point, get(motion.mean_m[index]))
    if offset_m > min(max(limits_m[0], STIR_SPREADS * math.sqrt(motion.variance_m2[index])), limits_m[1]):
        return True
    step_s = min(person.step_s, 1.0)
    put(motion.mean_m[index], mix(get(motion.mean_m[index]), point, step_s / MEAN_S))
    motion.variance_m2[index] += step_s / SPREAD_S * (offset_m**2 - motion.variance_m2[index])
    return False
