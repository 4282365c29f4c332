"""Which floor to use: the one that the sensor reports, or the one fitted to where people stand and walk.

Theory of operation
-------------------
A stance is trusted by what it proves. From least to most:

    DOUBTFUL  as no sensor is usually mounted: one on its side, or someone who lies
    GUESSED   seated, stooped, or with hidden feet
    STOOD     straight and still
    WALKED    straight, and half a metre on from the last such stance, with steps in between

A better stance replaces the floor of worse ones. A floor that was walked on gives way only to several
steps on another, and then the sensor has been moved. Where people only sit, the guess is trusted like a
stand once someone who moves has sat on it for a moment, but it still gives way to any stand.

The sensor's own plane is used while it is steady and agrees with the footprints. Kinect v2 locks on to
beds and tables, so a plane that jumps is only pending: feet have to confirm it. The exceptions are a
lower floor where nobody has stood yet, and a new tilt that lasts in an empty room. A recorder that levels
the joints may leave the plane as it was: feet that stand at the origin's height then overrule it.
"""

import math
from typing import Any

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, add, distance, dot, get, mix, norm, unit
from gaitstream.engine.room_records import DOUBTFUL, GUESSED, MAX_SEATS, NO_TRUST, STOOD, WALKED
from gaitstream.engine.scene.footprints import add_footprint, clear_footprints
from gaitstream.engine.scene.planes import ANKLE_M, height_m, set_plane, set_plane_under
from gaitstream.engine.scene.view_edges import clear_edges

SENSOR_UP = (0.0, 1.0, 0.0)
MOUNTED_COSINE = 0.34  # 70 degrees: no sensor is likely to be tilted further
ASKEW_SINE = 0.64  # 40 degrees: nor rolled or turned upwards further
SQUARE_COSINE = 0.9  # 26 degrees
RECLINED_SINE = 0.3  # 17 degrees
LEVELLED_COSINE = 0.97  # 14 degrees
LEVELLED_M = 0.2  # from the origin's height to the floor
SAT_S = 0.5  # before a guessed floor is trusted
LEVEL_COSINE = 0.82  # 35 degrees
UPRIGHT_COSINE = 0.87  # 30 degrees
SAME_UP_COSINE = 0.95  # 18 degrees: people lean
SAME_FLOOR_M = 0.2
SAME_FLOOR_SLOPE = 0.04  # more for each metre from the footprints
MOVED_STEPS = 4.0  # on another floor, to replace one that was walked on
TURNING_STEPS = 2.0  # to tilt any other; one step may be a body that tumbles
SMALL_ROLL = 0.17  # a sine: 10 degrees
ROLL_SHARE = 0.4  # of a smaller roll: a lean is likelier than a crooked sensor
SENSOR_HEIGHTS_M = (0.15, 4.5)  # plausible for a sensor
STEADY_COSINE = 0.996  # 5 degrees
STEADY_M = 0.1
STEADY_S = 2.0  # before a pending plane is considered
TURNED_S = 10.0  # before a new tilt is accepted in an empty room
REPORTED_GAIN = 0.02


@kernel
def learn_floor(scene: Record, trust: int, up: Vector, ankles: Vector) -> None:
    """Add a stance to the footprints, start them again from it, or ignore it."""
    if math.fabs(up[0]) < SMALL_ROLL:
        up = unit((ROLL_SHARE * up[0], up[1], up[2]))
    if trust == STOOD and up[2] > RECLINED_SINE and _is_above_sensor(up, ankles):
        trust = GUESSED  # they recline with their legs stretched out
    if trust < WALKED:
        if scene.reported.known:
            if dot(up, get(scene.reported.up)) < UPRIGHT_COSINE and not _is_levelled(trust, up, ankles):
                return
        elif scene.fitted_trust > DOUBTFUL and dot(up, get(scene.fitted.up)) < _max_turn_cosine(scene, up):
            return
        elif not is_usual_up(up) and scene.fitted_trust <= DOUBTFUL:
            if trust < STOOD and scene.fitted.known:
                return
            trust = DOUBTFUL
        elif trust == GUESSED and up[1] > LEVEL_COSINE:  # a sensor is more nearly level than a slouch
            up = unit(add(up, SENSOR_UP))
    if trust < min(scene.fitted_trust, STOOD):
        return
    if scene.fitted.known and not _is_on_plane(scene.fitted, get(scene.footprints_centre_m), up, ankles):
        if not _replaces_footprints(scene, trust, up, ankles):
            return
        if scene.fitted_trust == WALKED:
            note_sensor_moved(scene)
        clear_footprints(scene)
    elif scene.fitted_trust < min(trust, STOOD):
        clear_footprints(scene)
    elif trust == WALKED:
        scene.candidate_steps = max(0.0, scene.candidate_steps - 0.5)
    add_footprint(scene, trust, up, ankles)
    _choose_floor(scene)


@kernel
def note_sitting(scene: Record, up: Vector, ankles: Vector, step_s: float) -> None:
    """Count time in which someone who moves sits on a guessed floor."""
    fitted = scene.fitted
    if scene.fitted_trust != GUESSED or scene.sat_s >= SAT_S:
        return
    # Someone who lies curled up has the shape of someone who sits.
    if fitted.up[2] > RECLINED_SINE and _is_above_sensor(get(fitted.up), ankles):
        return
    if dot(up, get(fitted.up)) > UPRIGHT_COSINE and _ankle_error_m(fitted, ankles) < SAME_FLOOR_M:
        scene.sat_s += step_s
        _choose_floor(scene)


@kernel
def is_guessed(scene: Record) -> bool:
    """Whether nobody has stood on the floor, and the sensor does not report its height."""
    reported = scene.reported.known and not math.isnan(scene.reported.height_m)
    return bool(scene.fitted_trust < STOOD and not reported)


@kernel
def may_be_mounted_so(floor: Record) -> bool:
    """Whether a doubtful floor is that of a sensor that is on its side, upside down or overhead.

    Axes with z up count too.
    """
    ceiling = -floor.up[2] if floor.up[1] > 0 else 0.0
    square = max(math.fabs(floor.up[0]), -floor.up[1], floor.up[2], ceiling) > SQUARE_COSINE
    return bool(square and 0 < floor.height_m < SENSOR_HEIGHTS_M[1])


@kernel
def is_usual_up(up: Vector) -> bool:
    """Whether a sensor is likely to be mounted so that this is the way up."""
    return up[1] >= MOUNTED_COSINE and math.hypot(up[0], max(up[2], 0.0)) < ASKEW_SINE


@kernel
def _is_above_sensor(up: Vector, ankles: Vector) -> bool:
    """Whether the floor of this stance would leave no height for the sensor."""
    return ankles[2] > 0 and ANKLE_M - dot(up, ankles) < SENSOR_HEIGHTS_M[0]


@kernel
def _is_levelled(trust: int, up: Vector, ankles: Vector) -> bool:
    """Whether someone stands as they do once a recorder has levelled the joints on to the floor."""
    return trust >= STOOD and up[1] > LEVELLED_COSINE and math.fabs(ankles[1] - ANKLE_M) < LEVELLED_M


@kernel
def _max_turn_cosine(scene: Record, up: Vector) -> float:
    """The cosine of the most that a stance without a walk may turn the fitted up.

    It may turn far only towards the sensor's own: else lying down would turn it.
    """
    return 0.4 if up[1] > scene.fitted.up[1] and scene.fitted_trust < WALKED else UPRIGHT_COSINE


@kernel
def _is_on_plane(plane: Record, known_m: Vector, up: Vector, ankles: Vector) -> bool:
    """Whether a stance is on a plane. The tolerance grows with the distance from `known_m`."""
    allowed_m = SAME_FLOOR_M + SAME_FLOOR_SLOPE * distance(ankles, known_m)
    return dot(up, get(plane.up)) > SAME_UP_COSINE and _ankle_error_m(plane, ankles) < allowed_m


@kernel
def _ankle_error_m(plane: Record, ankles: Vector) -> float:
    return math.fabs(height_m(plane, ankles) - ANKLE_M)


@kernel
def _replaces_footprints(scene: Record, trust: int, up: Vector, ankles: Vector) -> bool:
    """Whether a stance that does not fit the footprints is reason enough to start them again.

    A walked one is also counted towards the candidate floor.
    """
    turns = dot(up, get(scene.fitted.up)) < SAME_UP_COSINE
    if trust < WALKED:
        if scene.fitted_trust == WALKED or trust > scene.fitted_trust:
            return bool(scene.fitted_trust < WALKED)
        # Nobody stands beneath the floor.
        return bool(up[1] > scene.fitted.up[1] if turns else height_m(scene.fitted, ankles) < 0)
    if scene.fitted_trust < WALKED and not turns:
        return True
    if not (scene.candidate_steps > 0 and _is_on_plane(scene.candidate, ankles, up, ankles)):
        scene.candidate_steps = 0.0
    scene.candidate_steps += 1
    set_plane_under(scene.candidate, up, ankles)
    return bool(scene.candidate_steps >= (MOVED_STEPS if scene.fitted_trust == WALKED else TURNING_STEPS))


@kernel
def note_sensor_moved(scene: Record) -> None:
    """Record that the sensor has been moved, and forget what depended on its place, except the footprints."""
    scene.moved = True
    scene.reported.known = scene.tilt_unconfirmed = False
    clear_edges(scene)
    for index in range(MAX_SEATS):
        scene.seat_s[index] = 0.0


@kernel
def note_reported_floor(
    scene: Record, equation: Any, now_s: float, occupied_since_s: float, resumed: bool, moving_camera: bool
) -> None:
    """Take in the floor plane that the sensor reports in one frame, as its normal and the sensor's height.

    `occupied_since_s` is when the longest-seen person in view appeared; infinite in an empty room.
    `resumed` says that this is the first frame after a gap.
    """
    if not math.fabs(norm(get(equation)) - 1.0) < 0.1:  # zeros when no floor is found
        return
    up = unit(get(equation))
    sensor_m = equation[3] if SENSOR_HEIGHTS_M[0] < equation[3] < SENSOR_HEIGHTS_M[1] else math.nan
    if moving_camera or not scene.reported.known:
        if scene.fitted_trust < STOOD:
            clear_footprints(scene)
        set_plane(scene.reported, up, sensor_m)
    elif _is_steady(scene.reported, up, sensor_m):
        _smooth_plane(scene.reported, up, sensor_m)
        scene.pending.known = scene.tilt_unconfirmed = False
    elif not (scene.pending.known and _is_steady(scene.pending, up, sensor_m)):
        set_plane(scene.pending, up, sensor_m)
        scene.pending_s = now_s
        scene.pending_unwitnessed = resumed or math.isinf(occupied_since_s)
    elif now_s - scene.pending_s > STEADY_S:
        _smooth_plane(scene.pending, up, sensor_m)
        witnessed = occupied_since_s < scene.pending_s and not scene.pending_unwitnessed
        _consider_pending(scene, now_s - scene.pending_s, witnessed)
    _choose_floor(scene)


@kernel
def _is_steady(plane: Record, up: Vector, sensor_m: float) -> bool:
    """Whether a report agrees with a plane. An unknown height agrees with any."""
    return dot(up, get(plane.up)) > STEADY_COSINE and not math.fabs(sensor_m - plane.height_m) > STEADY_M


@kernel
def _smooth_plane(plane: Record, up: Vector, sensor_m: float) -> None:
    """Move a plane a little towards a report."""
    smoothed_m = plane.height_m + REPORTED_GAIN * (sensor_m - plane.height_m)
    if math.isnan(smoothed_m):
        smoothed_m = plane.height_m if math.isnan(sensor_m) else sensor_m
    set_plane(plane, unit(mix(get(plane.up), up, REPORTED_GAIN)), smoothed_m)


@kernel
def _consider_pending(scene: Record, lasted_s: float, witnessed: bool) -> None:
    """Make the pending plane the reported one, if the evidence allows.

    `witnessed` says that someone has been in view since before it came, so the picture did not jump with
    it.
    """
    reported = scene.reported
    pending = scene.pending
    if dot(get(pending.up), get(reported.up)) > STEADY_COSINE:
        if scene.fitted.known:
            ankles = get(scene.footprints_centre_m)
            accepted = _ankle_error_m(pending, ankles) < _ankle_error_m(reported, ankles)
        else:
            accepted = pending.height_m > reported.height_m
    else:
        scene.tilt_unconfirmed = True
        scene.witnessed = witnessed
        accepted = lasted_s > TURNED_S and not witnessed
        if accepted:
            note_sensor_moved(scene)
            clear_footprints(scene)
    if accepted:
        set_plane(reported, get(pending.up), pending.height_m)
        pending.known = False


@kernel
def _choose_floor(scene: Record) -> None:
    """Set `scene.floor` and `scene.trust` from the reported and the fitted floor."""
    reported = scene.reported
    fitted = scene.fitted
    trust = scene.fitted_trust
    ankles = get(scene.footprints_centre_m)
    contradicted = fitted.known and _contradicts(trust, height_m(reported, ankles))
    turned = dot(get(reported.up), get(fitted.up)) < SAME_UP_COSINE
    apart = turned or _ankle_error_m(reported, ankles) > SAME_FLOOR_M
    scene.trust = STOOD if trust == GUESSED and scene.sat_s >= SAT_S else trust
    if reported.known and apart and _is_levelled(trust, get(fitted.up), ankles):
        set_plane_under(scene.floor, SENSOR_UP, ankles)
    elif not reported.known or (trust == WALKED and turned):
        set_plane(scene.floor, get(fitted.up), fitted.height_m)
    elif not (math.isnan(reported.height_m) or contradicted):
        set_plane(scene.floor, get(reported.up), reported.height_m)
        scene.trust = max(trust, STOOD)
    else:
        set_plane_under(scene.floor, get(reported.up), ankles)
    scene.floor.known = scene.trust > NO_TRUST


@kernel
def _contradicts(trust: int, ankles_m: float) -> bool:
    """Whether footprints at this height above a plane show that it is not the floor.

    Someone may stand on a stool or sit on a high bed, but walks on the floor and is never under it.
    """
    off_m = ankles_m - ANKLE_M
    allowed_m = SAME_FLOOR_M if trust >= STOOD else 2 * SAME_FLOOR_M
    return off_m < -allowed_m or (trust == WALKED and off_m > SAME_FLOOR_M)
