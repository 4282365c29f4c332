"""Which way is up, and which way the person is going. Nothing assumes a level sensor.

Up is the sensor's floor plane. Without one it is the body's long axis, averaged over the moments
when the legs are straight; each cycle then squares it to the line walked.

With a fixed camera a point trails the pelvis, at most `MAX_TRAIL_M` behind, and the heading runs from that
point to the pelvis. Sway hardly turns it, and any pace keeps the distance up. Turning back shortens the
distance, and then there is no heading.

With a moving camera the heading is where the hips face. Kinect v2 fits a back as a front, so its sign
is checked against the feet: a foot is carried back for longer than it swings forward.
"""

import math

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, RATE_HZ, SHOULDER
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import (
    ZERO,
    Vector,
    add,
    cross,
    distance,
    dot,
    flatten,
    get,
    mix,
    norm,
    present,
    put,
    scale,
    sub,
    unit,
)
from gaitstream.engine.tracking.ring import joint_at, pelvis_at

MIN_THIGH_COSINE = 0.7
MIN_HEIGHT_LEGS = 0.62  # pelvis above ankles: sitting gives 0.5, a deep crouch 0.8
MAX_TRAIL_M = 0.35
HEADING_FOUND_M = 0.15  # of trail
HEADING_LOST_M = 0.12  # of trail
UP_MEMORY = 1.0 - 1.0 / (4.0 * RATE_HZ)  # kept from one sample to the next
SWING_MEMORY = 1.0 - 1.0 / (4.0 * RATE_HZ)
FACING_GAIN = 1.0 / (0.5 * RATE_HZ)
BACKWARDS_SHARE = -0.06  # a stance of 60% gives +0.2, and the same walk seen from behind -0.2
EVIDENCE_SAMPLES = 60.0  # a stride's worth; less is no evidence
FOOT_MOVING_M_S = 0.1


@kernel
def clear_heading(track: Record) -> None:
    put(track.across, ZERO)
    put(track.up_sum, ZERO)
    put(track.up, ZERO)
    track.has_heading = track.backwards = False
    track.legs_since = -1


@kernel
def leg_length_at(track: Record, sample: int) -> float:
    """Thigh plus shank, the mean of both legs. NaN unless both are there."""
    total_m = 0.0
    for side in range(2):
        knee = joint_at(track, sample, KNEE[side])
        total_m += distance(joint_at(track, sample, HIP[side]), knee)
        total_m += distance(knee, joint_at(track, sample, ANKLE[side]))
    return total_m / 2


@kernel
def _legs_axis_at(track: Record, sample: int) -> Vector:
    """The vector from between the ankles to the pelvis."""
    ankles = mix(joint_at(track, sample, ANKLE[0]), joint_at(track, sample, ANKLE[1]), 0.5)
    return sub(pelvis_at(track, sample), ankles)


@kernel
def is_upright_at(track: Record, sample: int) -> bool:
    """Whether the body stands or walks: not seated, nor with both thighs still forward from rising."""
    up = get(track.up)
    steepest = 0.0
    for side in range(2):
        thigh = sub(joint_at(track, sample, HIP[side]), joint_at(track, sample, KNEE[side]))
        steepest = max(steepest, dot(unit(thigh), up))
    pelvis_m = dot(_legs_axis_at(track, sample), up)
    return steepest > MIN_THIGH_COSINE and pelvis_m > MIN_HEIGHT_LEGS * leg_length_at(track, sample)


@kernel
def across_at(track: Record, sample: int) -> Vector:
    """The unit vector towards the body's labelled right."""
    hips = sub(joint_at(track, sample, HIP[1]), joint_at(track, sample, HIP[0]))
    shoulders = sub(joint_at(track, sample, SHOULDER[1]), joint_at(track, sample, SHOULDER[0]))
    return unit(add(hips, shoulders) if present(shoulders) else hips)


@kernel
def update_heading(gait: Record, track: Record, sample: int) -> bool:
    """Update up and heading from a sample that has both legs. False if the heading was lost or reversed."""
    if track.legs_since < 0:
        track.legs_since = sample
        track.seated_samples = 0
        track.carried_back = track.feet_moving = 0.0
        put(track.trail_m, pelvis_at(track, sample))
        put(track.facing_right, across_at(track, sample))
    _update_up(gait, track, sample)
    if gait.settings.moving_camera:
        return _heading_from_hips(track, sample)
    return _heading_from_path(track, sample)


@kernel
def _update_up(gait: Record, track: Record, sample: int) -> None:
    axis = _legs_axis_at(track, sample)
    straightness = min(1.0, norm(axis) / max(leg_length_at(track, sample), 1e-6))
    shoulders = mix(joint_at(track, sample, SHOULDER[0]), joint_at(track, sample, SHOULDER[1]), 0.5)
    if present(shoulders):
        axis = add(axis, scale(sub(shoulders, pelvis_at(track, sample)), 0.5))
    put(track.up_sum, add(scale(get(track.up_sum), UP_MEMORY), scale(unit(axis), straightness**16)))
    track.has_floor = gait.has_floor
    put(track.up, get(gait.floor_up) if gait.has_floor else unit(get(track.up_sum)))


@kernel
def _heading_from_path(track: Record, sample: int) -> bool:
    """Take the heading from the pelvis's path. False if it was lost."""
    pelvis = pelvis_at(track, sample)
    trail = flatten(sub(pelvis, get(track.trail_m)), get(track.up))
    length_m = norm(trail)
    put(track.trail_m, sub(pelvis, scale(unit(trail), min(length_m, MAX_TRAIL_M))))
    if track.has_heading and length_m < HEADING_LOST_M:
        track.has_heading = False
        put(track.trail_m, pelvis)
        return False
    if track.has_heading or length_m >= HEADING_FOUND_M:
        track.has_heading = True
        put(track.heading, unit(trail))
    return True


@kernel
def _heading_from_hips(track: Record, sample: int) -> bool:
    """Take the heading from where the hips face. False if it was reversed."""
    gain = max(FACING_GAIN, 1.0 / (sample - track.legs_since + 1))
    put(track.facing_right, mix(get(track.facing_right), across_at(track, sample), gain))
    facing = unit(cross(get(track.up), get(track.facing_right)))
    was_backwards = track.backwards
    if sample > track.legs_since:
        pelvis_step = sub(pelvis_at(track, sample), pelvis_at(track, sample - 1))
        track.carried_back *= SWING_MEMORY
        track.feet_moving *= SWING_MEMORY
        for side in range(2):
            step = sub(joint_at(track, sample, ANKLE[side]), joint_at(track, sample - 1, ANKLE[side]))
            speed_m_s = dot(sub(step, pelvis_step), facing) * RATE_HZ
            if math.fabs(speed_m_s) > FOOT_MOVING_M_S:
                track.carried_back -= math.copysign(1.0, speed_m_s)
                track.feet_moving += 1.0
        share = track.carried_back / (track.feet_moving + EVIDENCE_SAMPLES)
        track.backwards = share < (0.0 if was_backwards else BACKWARDS_SHARE)
    track.has_heading = True
    put(track.heading, scale(facing, -1.0 if track.backwards else 1.0))
    return bool(track.backwards == was_backwards)


@kernel
def view_deg(place: Vector, forward: Vector, up: Vector) -> float:
    """The angle between a way and the line of sight: 0 from the front or behind, and 90 from the side."""
    line_of_sight = unit(flatten(place, up))
    return math.degrees(math.acos(min(1.0, math.fabs(dot(line_of_sight, forward)))))
