"""Reflections: bodies that only copy another, across a mirror or a polished floor.

Theory of operation
-------------------
The plane half way between two bodies is tried as a mirror. The body beyond it copies the nearer one if
their limbs then fit. Two people can do that for a moment, so it is a reflection only once

    the plane is the floor, or a mirror that the room knows; or
    the fit has been exact for a second; or
    it has held while they moved, and a plain shift fitted far worse.

More of the last teaches the room a mirror. A reflection stays one only while there is a body where its
original should be. Without one it is a person, so that a fall seen only in a mirror is still told.
"""

import math
from typing import Any

from gaitstream.engine.identity.symmetry import centre_of, mirror_error_m, reflected, shift_error_m
from gaitstream.engine.identity_records import MAX_MIRRORS
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, dot, exceeds, get, mix, put, scale, sub, unit
from gaitstream.engine.room_records import STOOD
from gaitstream.engine.scene.planes import apart_m, height_m

FIT_M = 0.085
EXACT_FIT_M = 0.04
CLOSE_FIT_M = 0.06
SAME_SIZE_SHARE = 0.05
CLEAR_SHARE = 0.6  # of a shift's error
EXACT_S = 1.0
PROVING_M = 0.4  # of travel
LEARNING_M = 1.0
STRIDE_M = 0.1  # travel is added up in these, so that jitter adds none
MIN_DISTANCE_M = 0.3  # of a mirror's plane from the sensor, which cannot look into one edge on
SAME_NORMAL_COSINE = 0.97
SAME_PLANE_M = 0.15
ORIGINAL_M = 0.4  # from where it should be
LASTS_S = 1.0  # without an original; longer than the room takes to lose that body
UNDER_FLOOR_M = -0.55  # of the chest
SAME_FEET_M = 0.7
MAX_USES = 20.0


@kernel
def follow_copying(room: Record, person: Record, summaries: Any, row: int) -> None:
    """Decide whether the body in `row` copies another of this frame, and whether it is a reflection."""
    copying = person.identity.copying
    if person.entries == 1:
        copying.last_s = -math.inf
        copying.in_mirror = False
    if not is_copying(person, room.now_s):
        copying.is_reflection = False
        copying.exact_s = 0.0
        copying.travel_m = 0.0
        put(copying.from_m, get(person.chest_m))
    for other in range(room.summary_count):
        if other != row and _copies(room, person, summaries[row], summaries[other]):
            copying.last_s = room.now_s
            return


@kernel
def is_copying(person: Record, now_s: float) -> bool:
    """Whether a body has just mirrored another, which does not yet make it a reflection."""
    return bool(now_s - person.identity.copying.last_s < LASTS_S)


@kernel
def true_place_m(person: Record, point: Vector) -> Vector:
    """Where a point of someone who is down really is, if they are seen in a mirror."""
    copying = person.identity.copying
    if not (copying.in_mirror and person.down):
        return point
    return reflected(point, get(copying.plane.normal), copying.plane.distance_m)


@kernel
def clear_mirrors(mirrors: Record) -> None:
    for index in range(MAX_MIRRORS):
        mirrors.uses[index] = 0.0


@kernel
def _copies(room: Record, person: Record, image: Record, original: Record) -> bool:
    """Whether a person's body, `image`, mirrors `original`. If so, the evidence is added up."""
    copying = person.identity.copying
    scene = room.scene
    if _hangs_beneath(scene, image, original):
        _set_plane(copying.plane, scale(get(scene.floor.up), -1.0), scene.floor.height_m)
        copying.is_reflection = copying.in_mirror = True
        return True
    near = centre_of(original.limbs_m, image.limbs_m)
    far = centre_of(image.limbs_m, original.limbs_m)
    normal = unit(sub(far, near))
    middle = mix(near, far, 0.5)
    distance_m = dot(normal, middle)
    in_floor = _is_floor(scene, normal, middle)
    error_m = math.inf
    if in_floor or distance_m > MIN_DISTANCE_M:
        error_m = mirror_error_m(original.limbs_m, image.limbs_m, normal, distance_m)
    same_plane = is_copying(person, room.now_s) and _is_on(copying.plane, normal, middle)
    if not error_m < FIT_M or (copying.is_reflection and not same_plane):
        # An image is tracked badly, above all when it lies.
        return bool((copying.is_reflection or copying.in_mirror) and _is_original(copying, image, original))
    if not same_plane:
        _set_plane(copying.plane, normal, distance_m)
        copying.exact_s = 0.0
        copying.travel_m = 0.0
    known = _index_of(scene.mirrors, normal, middle)
    if _is_evidence(error_m, image, original):
        copying.exact_s += person.step_s if error_m < EXACT_FIT_M else 0.0
        _add_travel(copying, get(person.chest_m))
    if copying.travel_m >= LEARNING_M and not in_floor:
        known = _learn_mirror(scene.mirrors, known, normal, distance_m)
        copying.travel_m = 0.0
    if in_floor or known >= 0:
        _set_plane(copying.plane, normal, distance_m)
        copying.in_mirror = True
    copying.is_reflection |= copying.in_mirror or copying.exact_s >= EXACT_S or copying.travel_m >= PROVING_M
    return True


@kernel
def _is_evidence(error_m: float, image: Record, original: Record) -> bool:
    """Whether a fit speaks for a mirror. Two who walk side by side, out of step, fit one roughly too."""
    other_size = math.fabs(_length_m(image) / _length_m(original) - 1) > SAME_SIZE_SHARE
    limit_m = min(CLOSE_FIT_M, CLEAR_SHARE * shift_error_m(original.limbs_m, image.limbs_m))
    return error_m < limit_m and not other_size


@kernel
def _length_m(summary: Record) -> float:
    return distance(get(summary.chest_m), get(summary.pelvis_m)) + float(summary.leg_m)


@kernel
def _set_plane(plane: Record, normal: Vector, distance_m: float) -> None:
    put(plane.normal, normal)
    plane.distance_m = distance_m


@kernel
def _hangs_beneath(scene: Record, image: Record, original: Record) -> bool:
    """Whether a body hangs head down under the floor, beneath another. Its limbs then need not fit."""
    floor = scene.floor
    chest_m = height_m(floor, get(image.chest_m))
    if scene.trust < STOOD or not chest_m < min(UNDER_FLOOR_M, height_m(floor, get(image.pelvis_m))):
        return False
    beneath = apart_m(floor, get(image.pelvis_m), get(original.pelvis_m)) < SAME_FEET_M
    return beneath and height_m(floor, get(original.chest_m)) > 0


@kernel
def _is_floor(scene: Record, normal: Vector, point: Vector) -> bool:
    """Whether a plane is the floor, with its far side underneath."""
    floor = scene.floor
    level = dot(normal, get(floor.up)) < -SAME_NORMAL_COSINE
    return bool(floor.known and level and math.fabs(height_m(floor, point)) < SAME_PLANE_M)


@kernel
def _is_on(plane: Record, normal: Vector, point: Vector) -> bool:
    """Whether the plane through a point, with this normal, is that one."""
    parallel = dot(normal, get(plane.normal)) > SAME_NORMAL_COSINE
    return parallel and math.fabs(dot(get(plane.normal), point) - plane.distance_m) < SAME_PLANE_M


@kernel
def _is_original(copying: Record, image: Record, original: Record) -> bool:
    """Whether a body's trunk is where the original of a reflection should be. If so, that is one again."""
    trunk = mix(get(image.chest_m), get(image.pelvis_m), 0.5)
    expected = reflected(trunk, get(copying.plane.normal), copying.plane.distance_m)
    there = not exceeds(expected, mix(get(original.chest_m), get(original.pelvis_m), 0.5), ORIGINAL_M)
    copying.is_reflection |= there
    return there


@kernel
def _add_travel(copying: Record, chest: Vector) -> None:
    travel_m = distance(chest, get(copying.from_m))
    if travel_m >= STRIDE_M:
        copying.travel_m += min(travel_m, 2 * STRIDE_M)
        put(copying.from_m, chest)


@kernel
def _index_of(mirrors: Record, normal: Vector, point: Vector) -> int:
    """The known mirror that a plane is, or -1."""
    for index in range(MAX_MIRRORS):
        if mirrors.uses[index] > 0 and _is_on(mirrors.planes[index], normal, point):
            return index
    return -1


@kernel
def _learn_mirror(mirrors: Record, index: int, normal: Vector, distance_m: float) -> int:
    """Count a use of a mirror, or with -1 put a new one in place of the least used. Returns its index."""
    if index < 0:
        index = 0
        for other in range(MAX_MIRRORS):
            if mirrors.uses[other] < mirrors.uses[index]:
                index = other
        mirrors.uses[index] = 0.0
    mirrors.uses[index] = min(MAX_USES, mirrors.uses[index] + 1)
    plane = mirrors.planes[index]
    gain = 1 / mirrors.uses[index]
    mean_m = plane.distance_m + gain * (distance_m - plane.distance_m)
    _set_plane(plane, unit(mix(get(plane.normal), normal, gain)), mean_m)
    return index
