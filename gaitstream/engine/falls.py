"""Falls, from the height of the chest in the ring buffers.

Theory of operation
-------------------
    UP --[the chest drops `min_drop_m` within `drop_s`, to under `low_m`]--> DROPPED
    DROPPED --[it stays low, and so does the pelvis, for `hold_s`]--> DOWN: a fall
    DROPPED --[it comes back up]--> UP: that was a stoop
    UP, DROPPED --[the body is lost while it drops fast, and is not found again]--> DOWN: a fall
    DOWN --[`stay_down_s`]--> DOWN: still down
    DOWN --[the chest is at standing height for RISE_S]--> UP: risen

Trackers often lose a body as it lands, and find it again under a new id. So this state belongs to a
`PERSON`, who outlives a track and is taken over by the next one to begin on that spot. Someone who
walks up from elsewhere has a record of their own, and is never taken for the fallen person rising.

Without the sensor's floor plane, the floor is where this person's feet were when last they stood, and
up is the way that they then stood. Heights are scaled to a person of usual size.
"""

import math
from typing import Any

from gaitstream.engine.heading import leg_length_at
from gaitstream.engine.jit import kernel
from gaitstream.engine.ring import joint_at, time_at
from gaitstream.engine.state import (
    ANKLE,
    FELL,
    HEIGHTS,
    HIP,
    MAX_PEOPLE,
    MAX_TRACKS,
    RATE_HZ,
    ROSE,
    SHOULDER,
    SPINE_BASE,
    SPINE_TOP,
    STILL_DOWN,
    Record,
)
from gaitstream.engine.vectors import (
    Vector,
    distance,
    dot,
    flatten,
    get,
    middle_of,
    mix,
    norm,
    present,
    put,
    sub,
    unit,
)

UP, DROPPED, DOWN = 0, 1, 2
USUAL_CHEST_M = 1.35
ANKLE_M = 0.08
REBOUND_M = 0.12
PELVIS_WAIT_S = 1.0  # past `hold_s`
PELVIS_SEEN_S = 0.25
LOST_S = 1.2
DUE_S = 1.6  # after landing, so that a body that is lost late still raises its alert within 2 s
LOST_WINDOW_S = 0.3
# The higher the chest still was, the faster it must have been dropping: sitting down starts the same way.
LOST_HEIGHTS_M, LOST_SPEEDS_M_S = (0.65, 0.95), (0.85, 1.3)
RISEN_M, RISE_S = 1.1, 1.0
SAME_SPOT_M = 1.2
FORGET_DOWN_S = 7200.0
STANDING_STRAIGHTNESS = 0.95
SHORTER = 0.85
STRAIGHT_LEGS = 0.9
RETHINK_SAMPLES = 45  # of standing another way, before that way is believed
SEEN_LOW_S = 0.2
SINKING_M_S, MIN_SINKING_SAMPLES = 0.5, 13
MAX_FALLEN_M = 0.9  # from the feet up to the chest; a whole skeleton that sinks is a tracking fault
STANDING_COSINE = 0.97  # to the way they stood before
LEVEL_COSINE = 0.7  # to the sensor's own up, so that lying straight in bed is never taken for standing
STANDING_GAIN = 1.0 / (2.0 * RATE_HZ)


@kernel
def watch_tracks(room: Record, tracks: Any, people: Any, notices: Any) -> None:
    """Read the samples that have been filtered since the last call."""
    for slot in range(MAX_TRACKS):
        track = tracks[slot]
        while track.watched < track.filtered:
            _read_sample(room, track, people, notices, track.watched)
            track.watched += 1
        if track.person >= 0 and not track.active:
            people[track.person].tracked, track.person = False, -1


@kernel
def watch_clock(room: Record, people: Any, notices: Any, closing: bool) -> None:
    now_s = room.clock.stream_s
    for index in range(MAX_PEOPLE):
        person = people[index]
        if not person.active:
            continue
        unseen_s = now_s - person.seen_s
        due = (
            person.posture == DROPPED
            and now_s - person.since_s > DUE_S
            and unseen_s > room.settings.max_gap_s
        )
        lost = closing or due or unseen_s > LOST_S
        if lost and person.posture != DOWN and _was_falling(person):
            _fall(room, person, notices, True)
        if person.posture != DOWN:
            person.active = person.tracked or not lost
            continue
        if not person.escalated and now_s - person.since_s >= room.settings.stay_down_s:
            person.escalated = True
            _release(room, person, notices, STILL_DOWN, lost)
        if not person.tracked and now_s - person.seen_s > FORGET_DOWN_S:
            person.active = False


@kernel
def _read_sample(room: Record, track: Record, people: Any, notices: Any, sample: int) -> None:
    chest = middle_of(
        joint_at(track, sample, SPINE_TOP),
        joint_at(track, sample, SHOULDER[0]),
        joint_at(track, sample, SHOULDER[1]),
    )
    pelvis = middle_of(
        joint_at(track, sample, SPINE_BASE), joint_at(track, sample, HIP[0]), joint_at(track, sample, HIP[1])
    )
    if not present(chest) or (room.settings.moving_camera and not _knows_floor(room)):
        return
    if track.person < 0:
        track.person = _person_for(people, track, chest)
    person, now_s = people[track.person], time_at(track, sample)
    feet = mix(joint_at(track, sample, ANKLE[0]), joint_at(track, sample, ANKLE[1]), 0.5)
    _find_floor(room, person, chest, pelvis, feet, leg_length_at(track, sample), track.walking)
    put(person.place_m, chest)
    chest_m = _height_m(person, chest)
    _note_height(person, now_s, chest_m)
    if person.posture == DOWN:
        if not chest_m > RISEN_M:
            person.low_s = now_s
        elif now_s - person.low_s >= RISE_S:
            person.posture = UP
            _release(room, person, notices, ROSE, False)
        return
    settings = room.settings
    if person.posture == UP and chest_m < settings.low_m:
        drop_m = _highest_m(person, settings.drop_s) - chest_m
        if drop_m >= settings.min_drop_m:
            person.posture, person.since_s, person.drop_m, person.low_s = DROPPED, now_s, drop_m, -math.inf
    if person.posture == DROPPED:
        person.drop_m = max(
            person.drop_m, _highest_m(person, now_s - person.since_s + settings.drop_s) - chest_m
        )
        upright = chest_m - _height_m(person, feet) > MAX_FALLEN_M
        if not (_height_m(person, pelvis) > settings.low_pelvis_m or upright):
            person.low_s = now_s
        if chest_m > settings.low_m + REBOUND_M or now_s - person.since_s > settings.hold_s + PELVIS_WAIT_S:
            person.posture = UP
        elif now_s - person.since_s >= settings.hold_s and now_s - person.low_s < PELVIS_SEEN_S:
            _fall(room, person, notices, False)


@kernel
def _person_for(people: Any, track: Record, chest: Vector) -> int:
    """The nearest who was lost on this spot, else a new record: a free one, or the longest unseen."""
    found, nearest_m, spare, spare_s = -1, SAME_SPOT_M, 0, math.inf
    for index in range(MAX_PEOPLE):
        person = people[index]
        if person.active and person.tracked:
            continue
        if person.active:
            apart = sub(chest, get(person.place_m))
            apart_m = norm(flatten(apart, get(person.up)))
            if apart_m < nearest_m:
                found, nearest_m = index, apart_m
        seen_s = person.seen_s if person.active else -math.inf
        if seen_s < spare_s:
            spare, spare_s = index, seen_s
    person = people[spare if found < 0 else found]
    if found < 0:
        person.active, person.posture, person.standing, person.unlike = True, UP, 0, 0
        person.seen_s, person.chest_m, person.floor_m = -math.inf, USUAL_CHEST_M, math.nan
        put(person.up, (0.0, 1.0, 0.0))
    person.tracked, person.first_key, person.serial = True, track.first_key, track.serial
    person.low_s = max(person.low_s, track.origin_s) if person.posture == DOWN else person.low_s
    return spare if found < 0 else found


@kernel
def _knows_floor(room: Record) -> bool:
    """An accelerometer gives the floor's direction, but not its distance."""
    return bool(room.has_floor and room.sensor_height_m > 0)


@kernel
def _find_floor(
    room: Record, person: Record, chest: Vector, pelvis: Vector, feet: Vector, leg_m: float, walking: bool
) -> None:
    if room.has_floor:
        put(person.up, get(room.floor_up))
    if _knows_floor(room):
        person.floor_m = -room.sensor_height_m
    length_m, axis, legs_m = distance(chest, feet), unit(sub(chest, feet)), distance(pelvis, feet)
    if not (
        length_m > STANDING_STRAIGHTNESS * (distance(chest, pelvis) + legs_m)
        and legs_m > STRAIGHT_LEGS * leg_m
        and 0.6 * USUAL_CHEST_M < length_m < 1.4 * USUAL_CHEST_M
        and (dot(axis, get(person.up)) > STANDING_COSINE if room.has_floor else axis[1] > LEVEL_COSINE)
    ):
        return
    shorter = length_m < SHORTER * person.chest_m
    if SHORTER * length_m > person.chest_m:  # what was taken for standing was sitting with the legs out
        person.standing = 0
    elif person.standing and (dot(axis, get(person.up)) < STANDING_COSINE or shorter):
        person.unlike += person.posture == UP and (walking or not shorter)
        if person.unlike < RETHINK_SAMPLES:
            return
        person.standing = 0
    person.standing, person.unlike = person.standing + 1, 0
    gain = max(STANDING_GAIN, 1.0 / person.standing)
    person.chest_m += gain * (length_m + ANKLE_M - person.chest_m)
    if not room.has_floor:
        put(person.up, unit(mix(get(person.up), axis, gain)))
    if not _knows_floor(room):
        person.floor_m = dot(feet, get(person.up)) - ANKLE_M


@kernel
def _height_m(person: Record, point: Vector) -> float:
    return float((dot(point, get(person.up)) - person.floor_m) * USUAL_CHEST_M / person.chest_m)


@kernel
def _note_height(person: Record, now_s: float, chest_m: float) -> None:
    slot = math.floor(now_s * RATE_HZ + 0.25)
    for skipped in range(
        max(person.slot + 1, slot - HEIGHTS) if person.seen_s > -math.inf else slot - HEIGHTS, slot
    ):
        person.heights_m[skipped % HEIGHTS] = math.nan
    person.heights_m[slot % HEIGHTS], person.slot, person.seen_s = chest_m, slot, now_s


@kernel
def _highest_m(person: Record, within_s: float) -> float:
    highest_m = -math.inf
    for back in range(min(round(within_s * RATE_HZ) + 1, HEIGHTS)):
        if person.heights_m[(person.slot - back) % HEIGHTS] > highest_m:
            highest_m = person.heights_m[(person.slot - back) % HEIGHTS]
    return highest_m


@kernel
def _sinking_samples(person: Record, within_s: float) -> int:
    count, heights_m = 0, person.heights_m
    for slot in range(person.slot - round(within_s * RATE_HZ), person.slot):
        count += (heights_m[slot % HEIGHTS] - heights_m[(slot + 1) % HEIGHTS]) * RATE_HZ > SINKING_M_S
    return count


@kernel
def _was_falling(person: Record) -> bool:
    """A steady, fast drop up to the last sighting. A tracker that breaks down jumps instead."""
    if person.posture == DROPPED:
        return bool(
            person.seen_s - person.since_s >= SEEN_LOW_S
            or _sinking_samples(person, 1.0) >= MIN_SINKING_SAMPLES
        )
    last_m = person.heights_m[person.slot % HEIGHTS]
    person.drop_m, person.since_s = _highest_m(person, 1.0) - last_m, person.seen_s
    speed_m_s = (_highest_m(person, LOST_WINDOW_S) - last_m) / LOST_WINDOW_S
    high = max(0.0, (last_m - LOST_HEIGHTS_M[0]) / (LOST_HEIGHTS_M[1] - LOST_HEIGHTS_M[0]))
    fast = high < 1 and speed_m_s >= LOST_SPEEDS_M_S[0] + high * (LOST_SPEEDS_M_S[1] - LOST_SPEEDS_M_S[0])
    return bool(fast and _sinking_samples(person, 2 * LOST_WINDOW_S) >= LOST_WINDOW_S * RATE_HZ + 1)


@kernel
def _fall(room: Record, person: Record, notices: Any, lost: bool) -> None:
    person.posture, person.escalated, person.low_s = DOWN, False, person.seen_s
    put(person.fell_at_m, get(person.place_m))
    _release(room, person, notices, FELL, lost)


@kernel
def _release(room: Record, person: Record, notices: Any, kind: int, lost: bool) -> None:
    if room.notices == len(notices):
        room.counts.overflow += 1
        return
    notice, size = notices[room.notices], person.chest_m / USUAL_CHEST_M
    notice.kind, notice.t_s, notice.first_key, notice.serial = (
        kind,
        room.clock.stream_s,
        person.first_key,
        person.serial,
    )
    notice.start_s, notice.end_s = person.since_s, person.low_s
    notice.drop_m, notice.height_m = size * person.drop_m, size * person.heights_m[person.slot % HEIGHTS]
    notice.lost = lost
    put(notice.path_m[0], get(person.fell_at_m))
    room.notices += 1
