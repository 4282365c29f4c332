"""Which way is up, and which way the person is going. Nothing assumes a level sensor.

Up is the sensor's floor plane. Without one it is the body's long axis, averaged over the moments
when the legs are straight; each cycle then squares it to the line walked.

With a fixed camera the pelvis drags a point behind it on a short leash, and the leash is the heading.
Sway hardly moves it, any pace pulls it taut, and turning back slackens it: then there is no heading.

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
LEASH_M = 0.35
TAUT_M = 0.15
SLACK_M = 0.12
UP_MEMORY = 1.0 - 1.0 / (4.0 * RATE_HZ)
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
def legs_axis_at(track: Record, sample: int) -> Vector:
    """From between the ankles to the pelvis."""
    ankles = mix(joint_at(track, sample, ANKLE[0]), joint_at(track, sample, ANKLE[1]), 0.5)
    return sub(pelvis_at(track, sample), ankles)


@kernel
def is_upright_at(track: Record, sample: int) -> bool:
    """Standing or walking: not seated, and not with both thighs still forward from rising."""
    up = get(track.up)
    steepest = 0.0
    for side in range(2):
        steepest = max(
            steepest,
            dot(unit(sub(joint_at(track, sample, HIP[side]), joint_at(track, sample, KNEE[side]))), up),
        )
    return steepest > MIN_THIGH_COSINE and dot(
        legs_axis_at(track, sample), up
    ) > MIN_HEIGHT_LEGS * leg_length_at(track, sample)


@kernel
def across_at(track: Record, sample: int) -> Vector:
    """Towards the body's labelled right."""
    hips = sub(joint_at(track, sample, HIP[1]), joint_at(track, sample, HIP[0]))
    shoulders = sub(joint_at(track, sample, SHOULDER[1]), joint_at(track, sample, SHOULDER[0]))
    return unit(add(hips, shoulders) if present(shoulders) else hips)


@kernel
def follow(room: Record, track: Record, sample: int) -> bool:
    """Update up and heading from a sample that has both legs. False if the heading was lost or reversed."""
    if track.legs_since < 0:
        track.legs_since = sample
        track.seated_samples = 0
        track.carried_back = track.feet_moving = 0.0
        put(track.leash_m, pelvis_at(track, sample))
        put(track.facing_right, across_at(track, sample))
    _update_up(room, track, sample)
    if room.settings.moving_camera:
        return _follow_hips(track, sample)
    return _follow_path(track, sample)


@kernel
def _update_up(room: Record, track: Record, sample: int) -> None:
    axis = legs_axis_at(track, sample)
    straightness = min(1.0, norm(axis) / max(leg_length_at(track, sample), 1e-6))
    shoulders = mix(joint_at(track, sample, SHOULDER[0]), joint_at(track, sample, SHOULDER[1]), 0.5)
    if present(shoulders):
        axis = add(axis, scale(sub(shoulders, pelvis_at(track, sample)), 0.5))
    put(track.up_sum, add(scale(get(track.up_sum), UP_MEMORY), scale(unit(axis), straightness**16)))
    track.has_floor = room.has_floor
    put(track.up, get(room.floor_up) if room.has_floor else unit(get(track.up_sum)))


@kernel
def _follow_path(track: Record, sample: int) -> bool:
    pelvis = pelvis_at(track, sample)
    leash = flatten(sub(pelvis, get(track.leash_m)), get(track.up))
    length_m = norm(leash)
    put(track.leash_m, sub(pelvis, scale(unit(leash), min(length_m, LEASH_M))))
    if track.has_heading and length_m < SLACK_M:
        track.has_heading = False
        put(track.leash_m, pelvis)
        return False
    if track.has_heading or length_m >= TAUT_M:
        track.has_heading = True
        put(track.heading, unit(leash))
    return True


@kernel
def _follow_hips(track: Record, sample: int) -> bool:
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
