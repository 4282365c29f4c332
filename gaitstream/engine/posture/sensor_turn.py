"""A sensor that is knocked round while someone is in view. Its floor stays the same, so only they show it.

They jump along a circle about the sensor, faster than anyone moves, and keep their pose while its
direction turns by the same angle.
"""

import math
from typing import Any

from gaitstream.engine.identity.symmetry import centre_of, shift_error_m, turn_error_m
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, cross, distance, dot, flatten, get
from gaitstream.engine.room_records import LYING, SEATED, STOOD

MIN_ANGLE = math.radians(4.0)
MAX_SPEED_M_S = 2.0
JUMP_M = 0.15
FIT_M = 0.05
CLEAR_SHARE = 0.7  # of a shift's error


@kernel
def has_turned(room: Record, people: Any, summaries: Any) -> bool:
    """Whether this frame's bodies are the people who were last seen, turned about the sensor."""
    if room.scene.trust < STOOD or room.settings.moving_camera:
        return False
    turned = False
    for index in range(room.people_used):
        person = people[index]
        if not person.active:
            continue
        # The tracker may lose them in the knock, and someone who sits or lies is still there afterwards.
        unseen_s = (
            0.0 if person.down or person.posture in (SEATED, LYING) else room.now_s - person.last_seen_s
        )
        for row in range(room.summary_count):
            moved_m = distance(get(person.chest_m), get(summaries[row].chest_m))
            if moved_m > JUMP_M + MAX_SPEED_M_S * unseen_s:
                turned |= _fits_turn(
                    person.identity.limbs_m, summaries[row].limbs_m, get(room.scene.floor.up)
                )
            elif person.in_view:  # had the sensor turned, everyone would have jumped
                return False
    return turned


@kernel
def _fits_turn(before_m: Any, after_m: Any, up: Vector) -> bool:
    before = centre_of(before_m, after_m)
    after = centre_of(after_m, before_m)
    angle = math.atan2(dot(cross(before, after), up), dot(flatten(before, up), after))
    if not math.fabs(angle) > MIN_ANGLE:
        return False
    error_m = turn_error_m(before_m, after_m, up, angle)
    return error_m < min(FIT_M, CLEAR_SHARE * shift_error_m(before_m, after_m))
