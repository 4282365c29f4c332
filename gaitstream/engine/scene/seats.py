"""Where people sit. A low, soft sofa puts a lying body hardly higher than a poorly tracked one on the floor.

So at a seat, a pelvis counts as on the floor only once it is well below where it sat.
"""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, get
from gaitstream.engine.room_records import MAX_SEATS
from gaitstream.engine.scene.planes import apart_m, height_m

SEAT_RADIUS_M = 0.55  # along the floor
MAX_SINK_M = 0.22  # how far below a seat a pelvis that lies on it may be
MIN_LYING_M = 0.15  # of the pelvis


@kernel
def is_on_seat(scene: Record, pelvis: Vector) -> bool:
    """Whether a pelvis is at a known seat, and not far below it."""
    for index in range(MAX_SEATS):
        seat = get(scene.seat_m[index])
        if scene.seat_s[index] > 0 and apart_m(scene.floor, pelvis, seat) < SEAT_RADIUS_M:
            lowest_m = max(MIN_LYING_M, height_m(scene.floor, seat) - MAX_SINK_M)
            if height_m(scene.floor, pelvis) > lowest_m:
                return True
    return False
