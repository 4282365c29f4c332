"""What each recording is put through to score the fall alerts, and who had no part in making the rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.skeleton import Chunk
from tools.evaluation.acted_fall import ActedFall
from tools.evaluation.fall_situations import SITUATIONS, alerts_of, phases
from tools.evaluation.room_situations import ROOM_SITUATIONS
from tools.evaluation.splicing import between, held, length_s
from tools.evaluation.spread import everyone
from tools.training.corpus import Recording, data_dir, load_manifest
from tools.training.folds import DEVELOPMENT

LOOKED_AT = ("uncut", "laban", "msr_daily", "hdm05", "kinect_gait")  # every subject of these
LYING_DOWN = ("lay", "liedownfloor")
EMPTY_S = 10.0  # after a clip, so that a lost body gets its wait
HELD_S = 45.0
LOST_AT = 0.5  # of the chest's standing height
PASS_GAP_S = 1.0
ALL_SITUATIONS = SITUATIONS | ROOM_SITUATIONS


@cache
def recordings() -> list[Recording]:
    """Those made in rooms, or with falls in mind."""
    return [each for each in everyone() if each.set == "tst_fall" or each.folder == "homes"]


@cache
def wider() -> list[Recording]:
    """Patients and exercises. Nobody falls."""
    return [replace(each, folder="wider") for each in load_manifest(data_dir() / "wider" / "manifest.csv")]


def confirms(recording: Recording) -> bool:
    if recording.folder == "wider":  # those with odd numbers shaped the rules, and so did one side lunge
        return int(recording.subject[-1]) % 2 == 0 and recording.subject != "prmd-2"
    return recording.subject not in DEVELOPMENT and recording.set not in LOOKED_AT


def is_fall(recording: Recording) -> bool:
    return recording.label.startswith("fall")


def is_everyday(recording: Recording) -> bool:
    return not is_fall(recording) and recording.label not in LYING_DOWN


def fell(recording: Recording, settings: FallSettings) -> bool:
    return "fell" in phases(alerts_of([recording.chunk, EMPTY_S], settings, recording.moving_camera))


def passes(chunk: Chunk) -> int:
    """How often someone comes into view."""
    return 1 + int((np.diff(chunk.time_s[np.diff(chunk.first_row) > 0]) > PASS_GAP_S).sum())


@dataclass
class Outcome:
    """None where a trial does not apply."""

    phases: list[str]
    when_left: list[str]  # if the room is then empty for long
    when_held: list[str] | None = None
    warm: bool | None = None
    delay_s: float | None = None
    lost_delay_s: float | None = None
    when_cut: bool | None = None
    situations: dict[str, bool] | None = None


def outcome(recording: Recording, settings: FallSettings) -> Outcome:
    chunk = recording.chunk
    moving = recording.moving_camera
    alerts = alerts_of([chunk, HELD_S], settings, moving)
    soon = [alert for alert in alerts if alert.t_s <= length_s(chunk) + EMPTY_S]
    result = Outcome(phases(soon), phases(alerts))
    if recording.label in ("liedownfloor", "lie_on_sofa") or (
        is_fall(recording) and ActedFall(chunk).ends_down
    ):
        result.when_held = phases(alerts_of([chunk, held(chunk, HELD_S)], settings))
    if is_fall(recording) or recording.set == "tst_fall":
        acted = ActedFall(chunk)
        if is_fall(recording) or acted.chest_m.min() < LOST_AT * acted.chest_m[0]:
            cut = between(acted.chunk, 0, acted.passes_s(LOST_AT) + 1e-6)
            lost = alerts_of([cut, EMPTY_S], settings)
            result.when_cut = bool(lost)
            result.lost_delay_s = lost[0].t_s - length_s(cut) if lost else None
    if is_fall(recording):
        if soon and not soon[0].evidence["lost_from_view"]:
            result.delay_s = soon[0].t_s - acted.landed_s
        result.situations = {name: right(acted, settings) for name, right in ALL_SITUATIONS.items()}
        if standing := _standing(recording):
            result.warm = "fell" in phases(alerts_of([standing.chunk, 1.0, chunk, EMPTY_S], settings))
    return result


def _standing(fall: Recording) -> Recording | None:
    same = (each for each in recordings() if each.subject == fall.subject)
    return next((each for each in same if each.label in ("drink", "wave")), None)
