"""The floor that people's feet show.

Each half metre of floor has one footprint, however long anyone stands there, so neither a ghost nor one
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
from gaitstream.engine.room_records import MAX_PRINTS, NOTHING
from gaitstream.engine.scene.planes import set_plane_under

PRINT_M = 0.5
FULL_WEIGHT = 20.0  # stances, after which a footprint follows slowly
COUNTED_WEIGHT = 3.0
SPREAD_M2 = 1.0  # footprints spread like this say as much about up as the bodies do


@kernel
def clear_prints(scene: Record) -> None:
    scene.fitted.known = False
    scene.fitted_trust = NOTHING
    scene.rival_steps = 0.0
    for index in range(MAX_PRINTS):
        scene.print_weight[index] = 0.0


@kernel
def add_print(scene: Record, trust: int, up: Vector, ankles: Vector) -> None:
    nearest = -1
    nearest_m = PRINT_M
    faintest = 0
    for index in range(MAX_PRINTS):
        if scene.print_weight[index] < scene.print_weight[faintest]:
            faintest = index
        if scene.print_weight[index] > 0 and distance(ankles, get(scene.print_m[index])) < nearest_m:
            nearest = index
            nearest_m = distance(ankles, get(scene.print_m[index]))
    index = faintest if nearest < 0 else nearest
    weight = scene.print_weight[index] = (
        1.0 if nearest < 0 else min(FULL_WEIGHT, scene.print_weight[index] + 1)
    )
    put(scene.print_m[index], mix(get(scene.print_m[index]), ankles, 1 / weight))
    put(scene.print_up[index], unit(mix(get(scene.print_up[index]), up, 1 / weight)))
    scene.fitted_trust = max(scene.fitted_trust, trust)
    _fit(scene)


@kernel
def _fit(scene: Record) -> None:
    """Ridge regression for the normal: (covariance + SPREAD_M2 * I) n = the bodies' up."""
    total = 0.0
    middle = ZERO
    bodies = ZERO
    for index in range(MAX_PRINTS):
        weight = min(scene.print_weight[index], COUNTED_WEIGHT)
        total += weight
        middle = add(middle, scale(get(scene.print_m[index]), weight))
        bodies = add(bodies, scale(get(scene.print_up[index]), weight))
    middle = scale(middle, 1 / total)
    x = (SPREAD_M2, 0.0, 0.0)
    y = (0.0, SPREAD_M2, 0.0)
    z = (0.0, 0.0, SPREAD_M2)
    for index in range(MAX_PRINTS):
        if scene.print_weight[index] > 0:
            off = sub(get(scene.print_m[index]), middle)
            part = scale(
                off, min(scene.print_weight[index], COUNTED_WEIGHT) / math.sqrt(total * COUNTED_WEIGHT)
            )
            x = add(x, scale(part, off[0]))
            y = add(y, scale(part, off[1]))
            z = add(z, scale(part, off[2]))
    up = unit((dot(cross(y, z), bodies), dot(cross(z, x), bodies), dot(cross(x, y), bodies)))
    put(scene.footprints_centre_m, middle)
    set_plane_under(scene.fitted, up, middle)
