"""Frames to tracks: which body belongs to which ring buffer, and when a track begins and ends."""

import math
from typing import Any

from gaitstream.engine.gait.bouts import advance_track, lose_legs
from gaitstream.engine.gait.leg_swaps import undo_leg_swap
from gaitstream.engine.gait_records import MAX_TRACKS
from gaitstream.engine.kernel.jit import filling_kernel, kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, get, norm, present, put, unit
from gaitstream.engine.kinematics.orientations import write_angles
from gaitstream.engine.posture.body_summary import add_sighting
from gaitstream.engine.posture.observation_buffer import has_room_for_glance, take_glance
from gaitstream.engine.posture.room_kernel import begin_look, look, lose_people
from gaitstream.engine.tracking.cleaning import fingerprint, load_body, undo_flip
from gaitstream.engine.tracking.clock import accept_time
from gaitstream.engine.tracking.heading import clear_heading
from gaitstream.engine.tracking.ring import clear_rings, keep_held, note_spacing, settled_samples, write_body
from gaitstream.skeleton import JOINTS

MAX_BODY_SPEED_M_S = 4.0
JUMP_ALLOWANCE_M = 0.3
HANDOVER_SPEED_M_S = 1.5
HANDOVER_ALLOWANCE_M = 0.2
REPEAT_S = 0.1  # an unchanged body for longer than this is someone very still
GO_ON, INTERRUPT, FINISH = range(3)  # after an interruption, people may still be there


@filling_kernel
def advance(
    rooms: Any,
    tracks: Any,
    notices: Any,
    watches: Any,
    people: Any,
    sightings: Any,
    glances: Any,
    seen: Any,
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
    """Read frames until one releases a notice. Returns the next to read, how many notices there are,
    how many glances at the room, and how many of those came before the notices.

    Once the frames are used up, `stop` may end every track.
    """
    room = rooms[0]
    watch = watches[0]
    room.notices = watch.observations = watch.seen = 0
    for frame in range(first_frame, len(time_s)):
        room.counts.frames += 1
        first = first_row[frame]
        end = first_row[frame + 1]
        if not accept_time(room, time_s[frame], first == end):
            continue
        if len(floor) and math.fabs(norm(get(floor[frame])) - 1.0) < 0.1:  # zeros when no floor is found
            room.has_floor = True
            put(room.floor_up, unit(get(floor[frame])))
        _end_tracks(room, tracks, notices, room.clock.stream_s - room.settings.max_gap_s)
        looking = watch.settings.enabled and begin_look(watch, people, time_s[frame])
        for row in range(first, end):
            centre = load_body(room, positions_m[row], states[row])
            if present(centre):
                if looking:
                    add_sighting(watch, sightings, keys[row], room.body_m, room.body_inferred)
                _read_body(room, tracks, notices, keys[first:end], keys[row], centre, orientations, row)
        if looking:
            look(watch, people, sightings, floor, frame)
        earlier = watch.observations
        if watch.has_news:
            take_glance(watch, people, glances, seen, frame, room.clock.stream_s)
        if room.notices or not has_room_for_glance(watch):
            return frame + 1, room.notices, watch.observations, earlier
    earlier = watch.observations
    if stop != GO_ON:
        _end_tracks(room, tracks, notices, math.inf)
        lose_people(watch, people, 0.0)
        if watch.has_news:
            take_glance(watch, people, glances, seen, len(time_s) - 1, room.clock.stream_s)
        room.clock.running = room.has_floor = False
    if stop == FINISH:
        for index in range(watch.people):
            people[index].active = False
    return len(time_s), room.notices, watch.observations, earlier


@kernel
def _end_tracks(room: Record, tracks: Any, notices: Any, unseen_since_s: float) -> None:
    for slot in range(MAX_TRACKS):
        track = tracks[slot]
        if track.active and track.seen_s < unseen_since_s:
            for joint in range(JOINTS):
                keep_held(room, track, joint)
            advance_track(room, track, notices, track.opened)
            lose_legs(room, track, notices)
            track.active = False


@kernel
def _read_body(
    room: Record, tracks: Any, notices: Any, keys: Any, key: int, centre: Vector, orientations: Any, row: int
) -> None:
    """The one in `room.body_m`. `keys` are those of all the frame's bodies."""
    now_s = room.clock.stream_s
    slot = _slot_for(room, tracks, keys, key, centre)
    if slot < 0:
        room.counts.too_many_bodies += 1
        return
    track = tracks[slot]
    waited_s = now_s - track.seen_s
    mark = fingerprint(room.body_m)
    if track.claimed_frame == room.counts.frames or (mark == track.fingerprint and waited_s < REPEAT_S):
        room.counts.repeated_body += 1
        return
    if distance(centre, get(track.centre_m)) > JUMP_ALLOWANCE_M + MAX_BODY_SPEED_M_S * waited_s:
        room.counts.jumping_body += 1  # if it stays there, this track runs out and a new one begins
        return
    track.claimed_frame = room.counts.frames
    track.seen_s = now_s
    track.fingerprint = mark
    put(track.centre_m, centre)
    flipped = undo_flip(room, track)
    opened = track.opened
    mended = undo_leg_swap(room, track)
    note_spacing(track, waited_s)
    write_body(room, track, flipped)
    if room.settings.reads_orientations:
        write_angles(track, orientations[row], opened, now_s - waited_s, not (flipped or mended))
    advance_track(room, track, notices, settled_samples(room, track) - room.settings.half_taps)


@kernel
def _slot_for(room: Record, tracks: Any, keys: Any, key: int, centre: Vector) -> int:
    """The body's own track, else one that just lost its id at this spot, else a new one. -1 if full."""
    free = orphan = -1
    nearest_m = math.inf
    for slot in range(MAX_TRACKS):
        track = tracks[slot]
        if not track.active:
            free = slot if free < 0 else free
        elif track.key == key:
            return slot
        elif not _among(keys, track.key):
            apart_m = distance(centre, get(track.centre_m))
            waited_s = room.clock.stream_s - track.seen_s
            if apart_m < min(nearest_m, HANDOVER_ALLOWANCE_M + HANDOVER_SPEED_M_S * waited_s):
                orphan = slot
                nearest_m = apart_m
    if orphan >= 0:
        tracks[orphan].key = key
        room.counts.id_changes += 1
        return orphan
    if free >= 0:
        _begin_track(room, tracks[free], key, centre)
    return free


@kernel
def _among(keys: Any, key: int) -> bool:
    for index in range(len(keys)):  # noqa: SIM110 (numba has no generator expressions)
        if keys[index] == key:
            return True
    return False


@kernel
def _begin_track(room: Record, track: Record, key: int, centre: Vector) -> None:
    room.counts.tracks += 1
    track.active = True
    track.walking = False
    track.cuts_at_hip = room.settings.cuts_at_hip
    track.key = track.first_key = key
    track.serial = room.counts.tracks
    track.claimed_frame = -1
    track.seen_s = room.clock.stream_s
    track.fingerprint = math.nan
    put(track.centre_m, centre)
    clear_rings(track, room.clock.stream_s)
    clear_heading(track)
