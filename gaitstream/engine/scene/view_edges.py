"""Where the tracker is expected to lose people: the edge of the view, and the room's exits.

The view starts as that of the narrowest Kinect, and widens as people are seen to walk further out. An
exit is a place where tracks begin and end on the move more often than people walk on past it.

Some recorders put the origin on the floor, under the sensor. Ranges and angles are then measured from where a
sensor usually is.
"""

import math

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, get, mix, norm, put, scale, sub
from gaitstream.engine.room_records import MAX_EXITS
from gaitstream.engine.scene.planes import apart_m, floor_coordinates_m

LOWEST_SENSOR_M = 0.3  # a lower origin is on the floor
USUAL_SENSOR_M = 0.8
NEAR_M = 1.5
FAR_M = 4.3
SIDE_DEG = 23.0
MARGIN_M = 0.4  # inside the furthest that anyone has walked
MARGIN_DEG = 8.0
EXIT_RADIUS_M = 0.6  # an exit's radius
MIN_EXIT_USES = 2.5  # from which a place counts as an exit
MAX_USES = 20.0
PASSING_DECAY = 0.9  # of an exit's uses, when someone walks past it


@kernel
def clear_edges(scene: Record) -> None:
    scene.far_m = scene.side_deg[0] = scene.side_deg[1] = 0.0
    for index in range(MAX_EXITS):
        scene.exit_uses[index] = 0.0


@kernel
def sensor_place_m(up: Vector, origin_height_m: float) -> Vector:
    """Where the sensor is: at the origin, or above it if that is on the floor."""
    return scale(up, USUAL_SENSOR_M - origin_height_m if origin_height_m < LOWEST_SENSOR_M else 0.0)


@kernel
def _range_and_side(scene: Record, point: Vector) -> tuple[float, float]:
    """A point's range in metres, and its angle in degrees from the middle of the view to the left."""
    up = get(scene.floor.up)
    range_m = norm(sub(point, sensor_place_m(up, scene.floor.height_m)))
    return range_m, math.degrees(math.asin(floor_coordinates_m(up, point)[0] / (range_m + 1e-9)))


@kernel
def inner_view(far_m: float, left_deg: float, right_deg: float) -> tuple[float, float, float]:
    """The range and the angles to left and right that are well inside the view.

    The arguments are how far out people have walked.
    """
    return (
        max(FAR_M, far_m - MARGIN_M),
        max(SIDE_DEG, left_deg - MARGIN_DEG),
        max(SIDE_DEG, right_deg - MARGIN_DEG),
    )


@kernel
def at_edge(scene: Record, point: Vector) -> bool:
    """Whether a point is outside the inner view."""
    far_m, left_deg, right_deg = inner_view(scene.far_m, scene.side_deg[0], scene.side_deg[1])
    range_m, side_deg = _range_and_side(scene, point)
    return not (NEAR_M < range_m < far_m and -right_deg < side_deg < left_deg)


@kernel
def _exit_at(scene: Record, point: Vector) -> int:
    """The index of the nearest possible exit within `EXIT_RADIUS_M`, or -1."""
    nearest = -1
    nearest_m = EXIT_RADIUS_M
    for index in range(MAX_EXITS):
        if scene.exit_uses[index] > 0 and apart_m(scene.floor, point, get(scene.exit_m[index])) < nearest_m:
            nearest = index
            nearest_m = apart_m(scene.floor, point, get(scene.exit_m[index]))
    return nearest


@kernel
def at_exit(scene: Record, point: Vector) -> bool:
    index = _exit_at(scene, point)
    return bool(index >= 0 and scene.exit_uses[index] >= MIN_EXIT_USES)


@kernel
def note_walking(scene: Record, point: Vector) -> None:
    """Widen the view to where someone walks, and count against any exit there."""
    range_m, side_deg = _range_and_side(scene, point)
    side = 0 if side_deg > 0 else 1
    scene.far_m = max(scene.far_m, range_m)
    scene.side_deg[side] = max(scene.side_deg[side], abs(side_deg))
    index = _exit_at(scene, point)
    if index >= 0:
        scene.exit_uses[index] *= PASSING_DECAY


@kernel
def note_passage(scene: Record, point: Vector) -> None:
    """Count a use of an exit where someone on the move appeared or vanished."""
    index = _exit_at(scene, point)
    if index < 0:
        index = 0
        for other in range(MAX_EXITS):
            if scene.exit_uses[other] < scene.exit_uses[index]:
                index = other
        scene.exit_uses[index] = 0.0
    scene.exit_uses[index] = min(MAX_USES, scene.exit_uses[index] + 1)
    put(scene.exit_m[index], mix(get(scene.exit_m[index]), point, 1 / scene.exit_uses[index]))
