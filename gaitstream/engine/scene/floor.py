"""Which floor to believe: the sensor's, or the one that people stand and walk on.

Theory of operation
-------------------
A stance is trusted by what it proves. From least to most:

    DOUBTFUL  far from the sensor's own up: a sensor on its side, or someone lying straight
    GUESSED   seated, stooped, or with hidden feet
    STOOD     straight and still
    WALKED    straight, and half a metre on from the last such stance, with steps in between

A better stance replaces the floor of worse ones. A floor that was walked on gives way only to several
steps on another, and then the sensor has been moved.

The sensor's own plane is used while it is steady and the footprints bear it out. Kinect v2 locks on to
beds and tables, so a plane that jumps is only an offer: feet have to confirm it. The exceptions are a
lower floor where nobody has stood yet, and a new tilt that lasts in an empty room.
"""

import math
from typing import Any

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, add, distance, dot, get, mix, norm, unit
from gaitstream.engine.room_records import DOUBTFUL, GUESSED, MAX_SEATS, NOTHING, STOOD, WALKED
from gaitstream.engine.scene.footprints import add_print, clear_prints
from gaitstream.engine.scene.planes import ANKLE_M, height_m, set_plane, set_plane_under
from gaitstream.engine.scene.view_edges import clear_edges

SENSOR_UP = (0.0, 1.0, 0.0)
MOUNTED_COSINE = 0.34  # 70 degrees
LEVEL_COSINE = 0.82
UPRIGHT_COSINE = 0.87
SAME_UP_COSINE = 0.95  # 18 degrees: people lean
SAME_FLOOR_M = 0.2
SAME_FLOOR_SLOPE = 0.04  # the second for each metre from the footprints
MOVED_STEPS = 4.0
TURNING_STEPS = 2.0  # one step may be a body that tumbles
ROLL = 0.17
ROLL_BELIEVED = 0.4  # a lean to the side is likelier than a sensor mounted so crookedly
HEIGHTS_M = (0.15, 4.5)
STEADY_COSINE = 0.996
STEADY_M = 0.1  # 5 degrees
STEADY_S = 2.0
TURNED_S = 10.0
TOLD_GAIN = 0.02


@kernel
def learn_floor(scene: Record, trust: int, up: Vector, ankles: Vector) -> None:
    if math.fabs(up[0]) < ROLL:
        up = unit((ROLL_BELIEVED * up[0], up[1], up[2]))
    if trust < WALKED:
        if scene.reported.known:
            if dot(up, get(scene.reported.up)) < UPRIGHT_COSINE:
                return
        elif scene.fitted_trust > DOUBTFUL and dot(up, get(scene.fitted.up)) < _may_turn_cosine(scene, up):
            return
        elif up[1] < MOUNTED_COSINE and scene.fitted_trust <= DOUBTFUL:
            if trust < STOOD and scene.fitted.known:
                return
            trust = DOUBTFUL
        elif trust == GUESSED and up[1] > LEVEL_COSINE:  # a sensor is more nearly level than a slouch
            up = unit(add(up, SENSOR_UP))
    if trust < min(scene.fitted_trust, STOOD):
        return
    if scene.fitted.known and not _bears(scene.fitted, get(scene.footprints_centre_m), up, ankles):
        if not _outweighs(scene, trust, up, ankles):
            return
        if scene.fitted_trust == WALKED:
            _moved(scene)
        clear_prints(scene)
    elif scene.fitted_trust < min(trust, STOOD):
        clear_prints(scene)
    elif trust == WALKED:
        scene.rival_steps = max(0.0, scene.rival_steps - 0.5)
    add_print(scene, trust, up, ankles)
    _choose(scene)


@kernel
def _may_turn_cosine(scene: Record, up: Vector) -> float:
    """Without a walk, up may turn far only towards the sensor's own: else lying down would turn it."""
    return 0.4 if up[1] > scene.fitted.up[1] and scene.fitted_trust < WALKED else UPRIGHT_COSINE


@kernel
def _bears(plane: Record, known_m: Vector, up: Vector, ankles: Vector) -> bool:
    allowed_m = SAME_FLOOR_M + SAME_FLOOR_SLOPE * distance(ankles, known_m)
    return (
        dot(up, get(plane.up)) > SAME_UP_COSINE and math.fabs(height_m(plane, ankles) - ANKLE_M) < allowed_m
    )


@kernel
def _outweighs(scene: Record, trust: int, up: Vector, ankles: Vector) -> bool:
    """Whether a stance that does not fit the footprints is reason enough to start them again."""
    turns = dot(up, get(scene.fitted.up)) < SAME_UP_COSINE
    if trust < WALKED:
        if scene.fitted_trust == WALKED or trust > scene.fitted_trust:
            return bool(scene.fitted_trust < WALKED)
        # Nobody stands beneath the floor.
        return bool(up[1] > scene.fitted.up[1] if turns else height_m(scene.fitted, ankles) < 0)
    if scene.fitted_trust < WALKED and not turns:
        return True
    if not (scene.rival_steps > 0 and _bears(scene.rival, ankles, up, ankles)):
        scene.rival_steps = 0.0
    scene.rival_steps += 1
    set_plane_under(scene.rival, up, ankles)
    return bool(scene.rival_steps >= (MOVED_STEPS if scene.fitted_trust == WALKED else TURNING_STEPS))


@kernel
def _moved(scene: Record) -> None:
    scene.moved = True
    scene.reported.known = scene.disputed = False
    clear_edges(scene)
    for index in range(MAX_SEATS):
        scene.seat_s[index] = 0.0


@kernel
def hear_sensor(
    scene: Record, reported: Any, now_s: float, watched_since_s: float, resumed: bool, moving: bool
) -> None:
    """`watched_since_s` is when the longest-seen person in view appeared; infinite in an empty room.

    `resumed`: this is the first frame after a gap.
    """
    if not math.fabs(norm(get(reported)) - 1.0) < 0.1:  # zeros when no floor is found
        return
    up = unit(get(reported))
    sensor_m = reported[3] if HEIGHTS_M[0] < reported[3] < HEIGHTS_M[1] else math.nan
    if moving or not scene.reported.known:
        if scene.fitted_trust < STOOD:
            clear_prints(scene)
        set_plane(scene.reported, up, sensor_m)
    elif _is_steady(scene.reported, up, sensor_m):
        _follow(scene.reported, up, sensor_m)
        scene.offered.known = scene.disputed = False
    elif not (scene.offered.known and _is_steady(scene.offered, up, sensor_m)):
        set_plane(scene.offered, up, sensor_m)
        scene.offered_s = now_s
        scene.offered_blind = resumed or math.isinf(watched_since_s)
    elif now_s - scene.offered_s > STEADY_S:
        _follow(scene.offered, up, sensor_m)
        witnessed = watched_since_s < scene.offered_s and not scene.offered_blind
        _weigh_offer(scene, now_s - scene.offered_s, witnessed)
    _choose(scene)


@kernel
def _is_steady(plane: Record, up: Vector, sensor_m: float) -> bool:
    return dot(up, get(plane.up)) > STEADY_COSINE and not math.fabs(sensor_m - plane.height_m) > STEADY_M


@kernel
def _follow(plane: Record, up: Vector, sensor_m: float) -> None:
    followed_m = plane.height_m + TOLD_GAIN * (sensor_m - plane.height_m)
    if math.isnan(followed_m):
        followed_m = plane.height_m if math.isnan(sensor_m) else sensor_m
    set_plane(plane, unit(mix(get(plane.up), up, TOLD_GAIN)), followed_m)


@kernel
def _weigh_offer(scene: Record, lasted_s: float, witnessed: bool) -> None:
    """`witnessed`: someone has been in view since before the offer, so the picture did not jump with it."""
    told = scene.reported
    offered = scene.offered
    if dot(get(offered.up), get(told.up)) > STEADY_COSINE:
        if scene.fitted.known:
            ankles = get(scene.footprints_centre_m)
            taken = math.fabs(height_m(offered, ankles) - ANKLE_M) < math.fabs(
                height_m(told, ankles) - ANKLE_M
            )
        else:
            taken = offered.height_m > told.height_m
    else:
        scene.disputed = True
        scene.witnessed = witnessed
        taken = lasted_s > TURNED_S and not witnessed
        if taken:
            _moved(scene)
            clear_prints(scene)
    if taken:
        set_plane(told, get(offered.up), offered.height_m)
        offered.known = False


@kernel
def _choose(scene: Record) -> None:
    told = scene.reported
    trodden = scene.fitted
    trust = scene.fitted_trust
    ankles = get(scene.footprints_centre_m)
    scene.trust = trust
    if not told.known or (trust == WALKED and dot(get(told.up), get(trodden.up)) < SAME_UP_COSINE):
        set_plane(scene.floor, get(trodden.up), trodden.height_m)
    elif not math.isnan(told.height_m) and not (trodden.known and _belies(trust, height_m(told, ankles))):
        set_plane(scene.floor, get(told.up), told.height_m)
        scene.trust = max(trust, STOOD)
    else:
        set_plane_under(scene.floor, get(told.up), ankles)
    scene.floor.known = scene.trust > NOTHING


@kernel
def _belies(trust: int, ankles_m: float) -> bool:
    """Someone may stand on a stool or sit on a high bed, but walks on the floor and is never under it."""
    off_m = ankles_m - ANKLE_M
    return off_m < -(SAME_FLOOR_M if trust >= STOOD else 2 * SAME_FLOOR_M) or (
        trust == WALKED and off_m > SAME_FLOOR_M
    )
