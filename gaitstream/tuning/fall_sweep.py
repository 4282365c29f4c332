"""One recording under every `[falls]` setting of a sweep."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Alert, Event
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.multi_sensor import in_time_order
from gaitstream.skeleton import Chunk
from gaitstream.sources.feeds import source_of
from gaitstream.tuning.fall_cases import FallCase, span_of
from gaitstream.tuning.gait_sweep import variants

KEYS = ("min_drop_m", "drop_s", "low_m", "low_pelvis_m", "hold_s", "on_floor_s")
USUAL_SWEEP: dict[str, list[Any]] = {
    "falls.min_drop_m": [0.6, 0.7, 0.8, 0.9],
    "falls.drop_s": [1.0, 1.3, 1.6],
    "falls.low_m": [0.55, 0.65, 0.75],
}
AT_ONCE = 64  # monitors
SAME_FALL_S = 2.0
WAITS = 40


class FirstAlert(NamedTuple):
    """What a recording raised."""

    t_s: float  # the first alert's
    fell: bool  # else only `on_floor`


def candidates(config: Config, sweep: Mapping[str, Sequence[Any]]) -> list[FallSettings]:
    """The current settings first."""
    if not config.falls.enabled:
        raise InputError("falls.enabled is false, so there is nothing to tune; add --set falls.enabled=true")
    if stray := [key for key in sweep if not key.startswith("falls.")]:
        raise InputError(f"--sweep: {stray[0]}: falls and gait are tuned one at a time")
    found = variants("falls", config.falls, sweep)
    if idle := [key for key in sweep if key.removeprefix("falls.") not in KEYS]:
        raise InputError(f"--sweep: {idle[0]} does not decide what is a fall; {', '.join(KEYS)} do")
    return found


def _alerts_after_the_end(monitor: RoomMonitor, seconds: float) -> list[Alert]:
    """What a daemon raises if it sees no more. Else a short clip would hide every `on_floor`."""
    return [
        replace(alert, evidence={**alert.evidence, "waited_s": step * seconds / WAITS})
        for step in range(1, WAITS + 1)
        for alert in monitor.tick(seconds / WAITS, monitor.unix_s or 0.0)
    ]


def outcomes_of(found: Sequence[FallSettings], case: FallCase) -> list[FirstAlert | None] | str:
    """For each setting; or the cause, if the recording cannot be read."""
    try:
        return [
            told for at in range(0, len(found), AT_ONCE) for told in _tried(found[at : at + AT_ONCE], case)
        ]
    except InputError as error:
        return str(error)


def _tried(found: Sequence[FallSettings], case: FallCase) -> list[FirstAlert | None]:
    config = case.setup.config
    monitors = []
    for falls in found:
        changed = config.model_copy(update={"falls": falls})
        monitor = RoomMonitor(
            changed, case.room or "room", moving_camera=case.moving_camera, judges_walks=False
        )
        monitor.restore_scenes(case.scenes)
        monitors.append(monitor)
    recordings = {
        name: read_recording(file.path, settings=config.recordings) for name, file in case.files.items()
    }
    events: list[list[Event]] = [[] for _ in found]
    if len(config.rooms) > 1:  # only clips, which are short
        sensors = [sensor for sensor in config.rooms if sensor.name in recordings]
        clips = [_on_one_clock(sensor, recordings[sensor.name]) for sensor in sensors]
        events = [list(in_time_order(monitor, sensors, clips)) for monitor in monitors]
    else:
        for chunk in next(iter(recordings.values())):
            for own, monitor in zip(events, monitors, strict=True):
                own += [event for event in monitor.push(chunk) if _is_first(event)]
    return [
        _told([*own, *monitor.finish(), *_alerts_after_the_end(monitor, falls.on_floor_s + 1)], case.span_s)
        for own, monitor, falls in zip(events, monitors, found, strict=True)
    ]


def _on_one_clock(sensor: Room, chunks: Iterable[Chunk]) -> list[Chunk]:
    """Each live sensor has a clock of its own, so their frames are put in order by their dates."""
    kept: list[Chunk] = []
    offset_s = math.nan
    for chunk in chunks:
        if not source_of(sensor).is_recording and chunk.unix_s is not None and len(chunk):
            ahead_s = chunk.unix_s - chunk.time_s
            if np.isfinite(ahead_s).any():
                own_s = float(np.median(ahead_s[np.isfinite(ahead_s)]))
                offset_s = offset_s if abs(own_s - offset_s) < 1 else own_s  # else its clock began again
                chunk = replace(chunk, time_s=chunk.time_s + offset_s)
        kept.append(chunk)
    return kept


def _is_first(event: Event) -> bool:
    return (
        isinstance(event, Alert) and event.kind == "fall" and event.evidence["phase"] in ("fell", "on_floor")
    )


def _told(events: Iterable[Event], span_s: tuple[float, float] | None) -> FirstAlert | None:
    alerts = [event for event in events if isinstance(event, Alert) and _is_first(event)]
    alerts = [alert for alert in alerts if _is_about(alert, span_s)]
    if not alerts:
        return None
    first_s = alerts[0].t_s + alerts[0].evidence.get("waited_s", 0.0)
    return FirstAlert(first_s, any(alert.evidence["phase"] == "fell" for alert in alerts))


def _is_about(alert: Alert, span_s: tuple[float, float] | None) -> bool:
    if span_s is None or (own_s := span_of(alert.to_dict())) is None:
        return True
    return own_s[0] <= span_s[1] + SAME_FALL_S and span_s[0] - SAME_FALL_S <= own_s[1]
