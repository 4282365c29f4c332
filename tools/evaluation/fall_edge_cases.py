"""Trials of the fall alerts in which little is known of the room, or a recording begins or ends badly.

They use the default settings. Each gives its rows' results, one for every case that it makes of a recording.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.config.analysis import FallSettings
from gaitstream.engine.posture.room_engine import RoomEngine
from gaitstream.engine.sensor_engine import Engine
from gaitstream.skeleton import Chunk, Floats, Joint
from tools.evaluation.acted_fall import ANKLES, ActedFall
from tools.evaluation.fall_situations import alerts_of, phases
from tools.evaluation.fall_trials import EMPTY_S, HELD_S, PASS_GAP_S, is_fall, recordings, wider
from tools.evaluation.splicing import between, joined, length_s, levelled, morphed, with_floor
from tools.training import faults
from tools.training.corpus import Recording

Results = dict[str, list[bool]]

DEFAULTS = FallSettings()
LAST_OF_PASS_S = (1.0, 1.5, 2.5)  # a recording may begin this soon before someone leaves
TILTS_DEG = (0, -25)
YAWS_DEG = (0, 90, 180, 270)
EXERCISE_S = 8.0  # about three repetitions
BEFORE_FALL_S = 10.0
RISEN_SHARE = 0.8  # of the chest's standing height


def has_edge_cases(recording: Recording) -> bool:
    return (
        recording.set == "uncut"
        or recording.label in ("lie_on_sofa", "liedownfloor", "lay")
        or is_fall(recording)
    )


def edge_cases(recording: Recording) -> Results:
    """The trials of a recording that is in `wider`, or `has_edge_cases`."""
    (chunk,) = joined([recording.chunk])
    if recording.folder == "wider":
        return _exercise(recording, chunk)
    if recording.set == "uncut":
        return _levelled_passes(chunk)
    if recording.label == "lie_on_sofa":
        lost = _cut_short(chunk, length_s(chunk), 0.1)
        return {"Lying down on a sofa, lost at each 0.1 s, `fell`": lost, "- clips with any": [any(lost)]}
    if recording.label == "liedownfloor":
        return _getting_up(replace(chunk, positions_m=chunk.positions_m[::-1].copy()))
    acted = ActedFall(chunk)
    if acted.chest_m[-1] < RISEN_SHARE * acted.chest_m[0] or acted.lowest_s == 0:
        return {}
    return _getting_up(with_floor(between(chunk, acted.lowest_s, np.inf), acted.up, acted.sensor_m))


def _fell(chunk: Chunk) -> bool:
    return "fell" in phases(alerts_of([chunk, EMPTY_S], DEFAULTS))


def _room_after(chunk: Chunk, moving_camera: bool = False) -> RoomEngine:
    engine = Engine(falls=DEFAULTS, moving_camera=moving_camera)
    engine.push(chunk)
    return engine.room


def _cut_short(chunk: Chunk, until_s: float, every_s: float) -> list[bool]:
    return [_fell(between(chunk, 0, end_s)) for end_s in np.arange(0.5, until_s, every_s).tolist()]


def _getting_up(chunk: Chunk) -> Results:
    """From a recording that begins on the floor."""
    turned = (faults.turned(faults.turned(chunk, 0, yaw), tilt, 0) for tilt in TILTS_DEG for yaw in YAWS_DEG)
    return {
        "Getting up as a recording begins, `fell`": [_fell(chunk)],
        "- with no floor, from 8 directions": [_fell(each) for each in turned],
    }


def _levelled_passes(chunk: Chunk) -> Results:
    """Each pass through the view as a recording of its own, with no floor, a level one, or the old one."""
    floor = _room_after(chunk).scene.floor
    assert floor
    assert floor.height_m is not None
    level = levelled(chunk, floor.up, floor.height_m)
    seen_s = chunk.time_s[np.diff(chunk.first_row) > 0]
    firsts = np.flatnonzero(np.diff(seen_s, prepend=-np.inf, append=np.inf) > PASS_GAP_S)
    results = []
    for first, end in pairwise(firsts.tolist()):
        for start_s in {seen_s[first], *(max(seen_s[first], seen_s[end - 1] - s) for s in LAST_OF_PASS_S)}:
            walk = between(level, start_s, seen_s[end - 1] + 1e-6)
            planes = (0, 1, 0, 0), (*floor.up, floor.height_m)
            logs = [walk, *(with_floor(walk, plane[:3], plane[3]) for plane in planes)]
            results += [_fell(log) for log in logs]
    return {"Passes of `uncut`, levelled, with the origin on the floor, `fell`": results}


def _exercise(recording: Recording, chunk: Chunk) -> Results:
    moving = recording.moving_camera
    results = {"Recordings of `wider` with an alert": [bool(alerts_of([chunk, HELD_S], DEFAULTS, moving))]}
    if not moving:
        ready = _room_after(chunk).not_ready_cause is None
        results["Those with a fixed camera that give a floor"] = [ready]
    if recording.set == "prmd":
        results["`prmd`'s exercises, ended at each 0.25 s, `fell`"] = _cut_short(chunk, EXERCISE_S, 0.25)
    if recording.set == "irds":
        results["- of `irds`"] = [ready]
        results |= _going_down(between(chunk, 0, BEFORE_FALL_S), wider().index(recording))
    return results


def _going_down(chunk: Chunk, number: int) -> Results:
    """From an exercise's last pose to one in which a fall of tst_fall ended, laid at their feet."""
    fall = _whole_falls()[number % len(_whole_falls())]
    last_m = np.nanmedian(chunk.positions_m[-5:], axis=0)
    lying_m = fall.on_floor_m
    ankles_m = fall.standing_m[ANKLES].mean(axis=0)
    pelvis_m = lying_m[Joint.SpineBase]
    lying_m = lying_m - pelvis_m + (pelvis_m - ankles_m) @ fall.up * fall.up
    turn = Rotation.align_vectors([_irds_up()], [fall.up])[0].as_matrix()
    lying_m = lying_m @ turn.T + np.nanmean(last_m[ANKLES], axis=0)
    last_m = np.where(np.isnan(last_m), lying_m, last_m)
    stays = morphed(lying_m, lying_m, 25)
    dropped = phases(alerts_of([chunk, morphed(last_m, lying_m, 0.7), stays], DEFAULTS))
    slid = alerts_of([chunk, morphed(last_m, lying_m, 8), stays], DEFAULTS)
    return {
        "`irds`, then a fall, `fell`": ["fell" in dropped],
        "`irds`, then the floor reached in 8 s, an alert": [bool(slid)],
    }


@cache
def _whole_falls() -> list[ActedFall]:
    """Those of tst_fall that end with every joint in place."""
    falls = (ActedFall(each.chunk) for each in recordings() if each.set == "tst_fall" and is_fall(each))
    return [fall for fall in falls if np.isfinite(fall.on_floor_m).all()]


@cache
def _irds_up() -> Floats:
    """The way up in that laboratory, by the controls who stand."""
    ups = [ActedFall(each.chunk).up for each in wider() if each.label == "control_stand"]
    return np.asarray(np.nanmedian(ups, axis=0))
