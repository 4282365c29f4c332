"""Which track a body belongs to, and how a track begins."""

import math
from typing import Any

from gaitstream.engine.gait_records import MAX_TRACKS
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, distance, get, put
from gaitstream.engine.tracking.heading import clear_heading
from gaitstream.engine.tracking.ring import clear_rings

# How far from a track that has lost its id a new id may appear, and still continue it.
HANDOVER_SPEED_M_S = 1.5
HANDOVER_ALLOWANCE_M = 0.2


@kernel
def track_for(gait: Record, tracks: Any, keys: Any, key: int, centre: Vector) -> int:
    """The index of the body's track, or -1 if all are in use.

    It is the one with the body's key, else one that has just lost its id at this spot, else a new one.
    `keys` are those of all the frame's bodies.
    """
    free = nearest = -1
    nearest_m = math.inf
    for index in range(MAX_TRACKS):
        track = tracks[index]
        if not track.active:
            if free < 0:
                free = index
        elif track.key == key:
            return index
        elif not _contains(keys, track.key):
            apart_m = distance(centre, get(track.centre_m))
            waited_s = gait.clock.stream_s - track.last_seen_s
            if apart_m < min(nearest_m, HANDOVER_ALLOWANCE_M + HANDOVER_SPEED_M_S * waited_s):
                nearest = index
                nearest_m = apart_m
    if nearest >= 0:
        tracks[nearest].key = key
        gait.counts.id_changes += 1
        return nearest
    if free >= 0:
        _begin_track(gait, tracks[free], key, centre)
    return free


@kernel
def _contains(keys: Any, key: int) -> bool:
    for index in range(len(keys)):  # noqa: SIM110 (numba has no generator expressions)
        if keys[index] == key:
            return True
    return False


@kernel
def _begin_track(gait: Record, track: Record, key: int, centre: Vector) -> None:
    """Set up a track's record, which may hold anything."""
    gait.counts.tracks += 1
    track.active = True
    track.walking = False
    track.cuts_at_hip = gait.settings.cuts_at_hip
    track.key = track.first_key = key
    track.serial = gait.counts.tracks
    track.last_frame = -1
    track.last_seen_s = gait.clock.stream_s
    track.fingerprint = math.nan
    put(track.centre_m, centre)
    clear_rings(track, gait.clock.stream_s)
    clear_heading(track)
    track.history_start = -1
