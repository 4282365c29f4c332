"""The fitted floor: a plane through the places where people's ankles have been.

Each half metre of floor has one footprint, however long anyone stands there, so neither a false body nor one
odd frame can tip the plane. It runs through the footprints; in a direction in which they are not spread
out, it lies square to the way that people stood.
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    distance,
    dot,
    get,
    mix,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.room_records import MAX_FOOTPRINTS, NO_TRUST
from gaitstream.engine.scene.planes import set_plane_under

SAME_FOOTPRINT_M = 0.5
FULL_WEIGHT = 20.0  # stances, after which a footprint follows slowly
MAX_FIT_WEIGHT = 3.0  # the most that one footprint counts in the fit
SPREAD_M2 = 1.0  # footprints spread like this say as much about up as the bodies do


@kernel
def clear_footprints(scene: Record) -> None:
    scene.fitted.known = False
    scene.fitted_trust = NO_TRUST
    scene.candidate_steps = 0.0
    scene.sat_s = 0.0
    for index in range(MAX_FOOTPRINTS):
        scene.footprint_weight[index] = 0.0


@kernel
def add_footprint(scene: Record, trust: int, up: Vector, ankles: Vector) -> None:
    """Merge a stance into a footprint nearby, or else replace the lightest one, and fit the floor again."""
    nearest = -1
    nearest_m = SAME_FOOTPRINT_M
    lightest = 0
    for index in range(MAX_FOOTPRINTS):
        if scene.footprint_weight[index] < scene.footprint_weight[lightest]:
            lightest = index
        if scene.footprint_weight[index] > 0 and distance(ankles, get(scene.footprint_m[index])) < nearest_m:
            nearest = index
            nearest_m = distance(ankles, get(scene.footprint_m[index]))
    index = lightest if nearest < 0 else nearest
    weight = 1.0 if nearest < 0 else min(FULL_WEIGHT, scene.footprint_weight[index] + 1)
    scene.footprint_weight[index] = weight
    put(scene.footprint_m[index], mix(get(scene.footprint_m[index]), ankles, 1 / weight))
    put(scene.footprint_up[index], unit(mix(get(scene.footprint_up[index]), up, 1 / weight)))
    scene.fitted_trust = max(scene.fitted_trust, trust)
    _fit_floor(scene)


@kernel
def _fit_floor(scene: Record) -> None:
    """Fit the plane. Its normal n is a ridge regression: (covariance + SPREAD_M2 * I) n = the bodies' up."""
    total = 0.0
    centre = ZERO
    bodies_up = ZERO
    for index in range(MAX_FOOTPRINTS):
        weight = min(scene.footprint_weight[index], MAX_FIT_WEIGHT)
        total += weight
        centre = add(centre, scale(get(scene.footprint_m[index]), weight))
        bodies_up = add(bodies_up, scale(get(scene.footprint_up[index]), weight))
    centre = scale(centre, 1 / total)
    x = (SPREAD_M2, 0.0, 0.0)
    y = (0.0, SPREAD_M2, 0.0)
    z = (0.0, 0.0, SPREAD_M2)
    for index in range(MAX_FOOTPRINTS):
        weight = min(scene.footprint_weight[index], MAX_FIT_WEIGHT)
        if weight > 0:
            offset = sub(get(scene.footprint_m[index]), centre)
            weighted = scale(offset, weight / math.sqrt(total * MAX_FIT_WEIGHT))
            x = add(x, scale(weighted, offset[0]))
            y = add(y, scale(weighted, offset[1]))
            z = add(z, scale(weighted, offset[2]))
    up = unit((dot(cross(y, z), bodies_up), dot(cross(z, x), bodies_up), dot(cross(x, y), bodies_up)))
    put(scene.footprints_centre_m, centre)
    set_plane_under(scene.fitted, up, centre)
