"""The engine's one entry point: frames through the gait kernels and the room's kernels."""

import math
from typing import Any

from gaitstream.engine.gait.bouts import advance_track, lose_legs
from gaitstream.engine.gait.leg_swaps import undo_leg_swap
from gaitstream.engine.gait_records import MAX_TRACKS
from gaitstream.engine.identity.kinds import is_reflection
from gaitstream.engine.kernel.jit import filling_kernel, kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import ZERO, Vector, distance, get, norm, present, put, unit
from gaitstream.engine.kinematics.orientations import write_angles
from gaitstream.engine.movements.detector import end_movements
from gaitstream.engine.posture.body_summary import add_summary
from gaitstream.engine.posture.observation_buffer import buffer_has_space, take_observation
from gaitstream.engine.posture.room_kernel import begin_update, lose_people, update_room
from gaitstream.engine.tracking.cleaning import fingerprint, load_body, undo_flip
from gaitstream.engine.tracking.clock import accept_time
from gaitstream.engine.tracking.ring import keep_held, note_spacing, settled_samples, write_body
from gaitstream.engine.tracking.tracks import track_for
from gaitstream.skeleton import JOINTS

MAX_BODY_SPEED_M_S = 4.0
BODY_JUMP_M = 0.3
REPEAT_S = 0.1  # an unchanged body for longer than this is someone very still
CONTINUE, INTERRUPT, FINISH = range(3)  # after an interruption, people may still be there


@filling_kernel
def advance(
    gait_states: Any,
    tracks: Any,
    outputs: Any,
    room_states: Any,
    people: Any,
    summaries: Any,
    observations: Any,
    observed: Any,
    first_frame: int,
    time_s: Any,
    first_row: Any,
    keys: Any,
    positions_m: Any,
    states: Any,
    orientations: Any,
    floor: Any,
    stop: int,
) -> tuple[int, int, int, int]:
    """Read frames until one yields a gait output, or the observation buffer is full.

    Returns the next frame to read, the number of gait outputs, the number of observations, and how many of
    those came before the gait outputs. Once the frames are used up, `stop` may end every track.
    """
    gait = gait_states[0]
    room = room_states[0]
    gait.output_count = room.observation_count = room.observed_count = 0
    for frame in range(first_frame, len(time_s)):
        gait.counts.frames += 1
        first = first_row[frame]
        end = first_row[frame + 1]
        if not accept_time(gait, time_s[frame], first == end):
            continue
        if len(floor) and math.fabs(norm(get(floor[frame])) - 1.0) < 0.1:  # zeros when no floor is found
            gait.has_floor = True
            put(gait.floor_up, unit(get(floor[frame])))
        _end_tracks(gait, tracks, outputs, gait.clock.stream_s - gait.settings.max_gap_s)
        updating = room.settings.enabled and begin_update(room, people, time_s[frame])
        for row in range(first, end):
            centre = load_body(gait, positions_m[row], states[row])
            if present(centre):
                if updating:
                    add_summary(room, summaries, keys[row], gait.body_m, gait.body_inferred)
                if not is_reflection(room, people, keys[row]):
                    _track_body(gait, tracks, outputs, keys[first:end], keys[row], centre, orientations, row)
        if updating:
            update_room(room, people, summaries, floor, frame)
        earlier = room.observation_count
        if room.observation_due:
            take_observation(room, people, observations, observed, frame, gait.clock.stream_s)
        if gait.output_count or not buffer_has_space(room):
            return frame + 1, gait.output_count, room.observation_count, earlier
    earlier = room.observation_count
    if stop != CONTINUE:
        _end_tracks(gait, tracks, outputs, math.inf)
        lose_people(room, people, 0.0)
        if room.observation_due:
            take_observation(room, people, observations, observed, len(time_s) - 1, gait.clock.stream_s)
        gait.clock.running = gait.has_floor = False
        put(gait.standing_sum, ZERO)
    if stop == FINISH:
        for index in range(room.people_used):
            people[index].active = False
    return len(time_s), gait.output_count, room.observation_count, earlier


@kernel
def _end_tracks(gait: Record, tracks: Any, outputs: Any, unseen_since_s: float) -> None:
    """Process the last samples of each track not seen since that time, and end it."""
    for index in range(MAX_TRACKS):
        track = tracks[index]
        if track.active and track.last_seen_s < unseen_since_s:
            for joint in range(JOINTS):
                keep_held(gait, track, joint)
            advance_track(gait, track, outputs, track.opened)
            lose_legs(gait, track, outputs)
            end_movements(gait, track, outputs)
            track.active = False


@kernel
def _track_body(
    gait: Record, tracks: Any, outputs: Any, keys: Any, key: int, centre: Vector, orientations: Any, row: int
) -> None:
    """Add the body in `gait.body_m` to its track and look for cycles. `keys` are those of the whole frame."""
    now_s = gait.clock.stream_s
    index = track_for(gait, tracks, keys, key, centre)
    if index < 0:
        gait.counts.too_many_bodies += 1
        return
    track = tracks[index]
    waited_s = now_s - track.last_seen_s
    checksum = fingerprint(gait.body_m)
    if track.last_frame == gait.counts.frames or (checksum == track.fingerprint and waited_s < REPEAT_S):
        gait.counts.repeated_body += 1
        return
    if distance(centre, get(track.centre_m)) > BODY_JUMP_M + MAX_BODY_SPEED_M_S * waited_s:
        gait.counts.jumping_body += 1  # if it stays there, this track times out and a new one begins
        return
    track.last_frame = gait.counts.frames
    track.last_seen_s = now_s
    track.fingerprint = checksum
    put(track.centre_m, centre)
    flipped = undo_flip(gait, track)
    opened = track.opened
    legs_changed = undo_leg_swap(gait, track)
    note_spacing(track, waited_s)
    write_body(gait, track, flipped)
    if gait.settings.reads_orientations:
        write_angles(track, orientations[row], opened, now_s - waited_s, not (flipped or legs_changed))
    advance_track(gait, track, outputs, settled_samples(gait, track) - gait.settings.half_taps)
