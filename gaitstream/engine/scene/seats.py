"""Where people sit. A low, soft sofa puts a lying body hardly higher than a poorly tracked one on the floor.

So at a seat, a pelvis counts as on the floor only once it is well below where it sat.
"""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, get, mix, put
from gaitstream.engine.posture.body_summary import has_legs
from gaitstream.engine.posture.chest_history import is_still
from gaitstream.engine.room_records import MAX_SEATS, SEATED, STOOD
from gaitstream.engine.scene.planes import apart_m, height_m

SAME_SEAT_M = 0.3
SEAT_REACH_M = 0.55
LOWEST_SEAT_M = 0.3
SINKS_M = 0.22
LOWEST_LYING_M = 0.15  # of the pelvis
SQUAT_M = 0.22  # with the feet nearer than this, there need be no seat
MOST_S = 60.0


@kernel
def note_seat(scene: Record, person: Record, seen: Record) -> None:
    pelvis = get(person.pelvis_m)
    floor = scene.floor
    if person.posture != SEATED or person.down or scene.trust < STOOD or not has_legs(seen):
        return
    if height_m(floor, pelvis) < LOWEST_SEAT_M or apart_m(floor, pelvis, get(seen.feet_m)) < SQUAT_M:
        return
    if not is_still(person):
        return
    index = 0
    for other in range(MAX_SEATS):
        if scene.seat_s[other] > 0 and apart_m(floor, pelvis, get(scene.seat_m[other])) < SAME_SEAT_M:
            index = other
            break
        if scene.seat_s[other] < scene.seat_s[index]:
            index = other
    else:
        scene.seat_s[index] = 0.0
    step_s = min(max(person.step_s, 0.01), 0.5)
    scene.seat_s[index] = min(MOST_S, scene.seat_s[index] + step_s)
    put(scene.seat_m[index], mix(get(scene.seat_m[index]), pelvis, step_s / scene.seat_s[index]))


@kernel
def is_on_seat(scene: Record, pelvis: Vector) -> bool:
    for index in range(MAX_SEATS):
        seat = get(scene.seat_m[index])
        if scene.seat_s[index] > 0 and apart_m(scene.floor, pelvis, seat) < SEAT_REACH_M:
            lowest_m = max(LOWEST_LYING_M, height_m(scene.floor, seat) - SINKS_M)
            if height_m(scene.floor, pelvis) > lowest_m:
                return True
    return False
