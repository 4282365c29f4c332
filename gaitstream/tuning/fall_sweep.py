"""One recording under every `[falls]` setting of a sweep."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeGuard

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Alert, Event
from gaitstream.formats.recordings import read_recording
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.multi_sensor import push_in_time_order
from gaitstream.skeleton import Chunk
from gaitstream.sources.feeds import source_of
from gaitstream.tuning.combinations import Sweep, combinations
from gaitstream.tuning.fall_cases import FallCase, span_of

TUNABLE_KEYS = ("min_drop_m", "drop_s", "low_m", "low_pelvis_m", "hold_s", "on_floor_s")
DEFAULT_SWEEP: Sweep = {
    "falls.min_drop_m": [0.6, 0.7, 0.8, 0.9],
    "falls.drop_s": [1.0, 1.3, 1.6],
    "falls.low_m": [0.55, 0.65, 0.75],
}
MAX_MONITORS = 64  # that run at once
SAME_FALL_S = 2.0  # alerts whose spans lie this close are about one fall
END_TICKS = 40  # in which time passes after a recording's end


class FirstAlert(NamedTuple):
    """When a recording first raised a fall alert, and whether any of its alerts said `fell`."""

    t_s: float
    fell: bool


def candidates_of(config: Config, sweep: Sweep) -> list[FallSettings]:
    """The settings to try, the current ones first."""
    if not config.falls.enabled:
        raise InputError("falls.enabled is false, so there is nothing to tune; add --set falls.enabled=true")
    if gait_keys := [key for key in sweep if not key.startswith("falls.")]:
        raise InputError(f"--sweep: {gait_keys[0]}: falls and gait are tuned one at a time")
    candidates = [falls for (falls,) in combinations({"falls": config.falls}, sweep)]
    for key in sweep:
        if key.removeprefix("falls.") not in TUNABLE_KEYS:
            raise InputError(f"--sweep: {key} does not decide what is a fall; {', '.join(TUNABLE_KEYS)} do")
    return candidates


def _alerts_after_the_end(monitor: RoomMonitor, seconds: float) -> list[Alert]:
    """The alerts that a daemon raises if no more frames come.

    Without them, a short clip would hide every `on_floor`.
    """
    return [
        replace(alert, evidence={**alert.evidence, "waited_s": step * seconds / END_TICKS})
        for step in range(1, END_TICKS + 1)
        for alert in monitor.tick(seconds / END_TICKS, monitor.unix_s or 0.0)
    ]


def first_alerts_of(candidates: Sequence[FallSettings], case: FallCase) -> list[FirstAlert | None] | str:
    """The case's first alert under each candidate; or the cause, if the recording cannot be read."""
    try:
        batches = (
            candidates[start : start + MAX_MONITORS] for start in range(0, len(candidates), MAX_MONITORS)
        )
        return [alert for batch in batches for alert in _replay(batch, case)]
    except InputError as error:
        return str(error)


def _replay(candidates: Sequence[FallSettings], case: FallCase) -> list[FirstAlert | None]:
    config = case.job_config.config
    monitors = []
    for falls in candidates:
        changed = config.model_copy(update={"falls": falls})
        monitor = RoomMonitor(
            changed, case.room or "room", moving_camera=case.moving_camera, judges_walks=False
        )
        monitor.restore_scenes(case.scenes)
        monitors.append(monitor)
    settings = config.recordings.filmed_in(config.rooms[0]) if config.rooms else config.recordings
    recordings = {name: read_recording(file.path, settings=settings) for name, file in case.files.items()}
    events: list[list[Event]] = [[] for _ in candidates]
    if len(config.rooms) > 1:  # only clips, which are short
        sensors = [sensor for sensor in config.rooms if sensor.name in recordings]
        clips = [_on_one_clock(sensor, recordings[sensor.name]) for sensor in sensors]
        events = [list(push_in_time_order(monitor, sensors, clips)) for monitor in monitors]
    else:
        for chunk in next(iter(recordings.values())):
            for raised, monitor in zip(events, monitors, strict=True):
                raised += filter(_opens_fall, monitor.push(chunk))
    return [
        _first_alert(
            [*raised, *monitor.finish(), *_alerts_after_the_end(monitor, falls.on_floor_s + 1)], case.span_s
        )
        for raised, monitor, falls in zip(events, monitors, candidates, strict=True)
    ]


def _on_one_clock(sensor: Room, chunks: Iterable[Chunk]) -> list[Chunk]:
    """The chunks with their times moved to Unix time, since each live sensor has a clock of its own."""
    shifted: list[Chunk] = []
    offset_s = math.nan
    for chunk in chunks:
        if not source_of(sensor).is_recording and chunk.unix_s is not None:
            ahead_s = chunk.unix_s - chunk.time_s
            if np.isfinite(ahead_s).any():
                median_s = float(np.median(ahead_s[np.isfinite(ahead_s)]))
                if not abs(median_s - offset_s) < 1:  # the first chunk, or its clock began again
                    offset_s = median_s
                chunk = replace(chunk, time_s=chunk.time_s + offset_s)
        shifted.append(chunk)
    return shifted


def _opens_fall(event: Event) -> TypeGuard[Alert]:
    return (
        isinstance(event, Alert) and event.kind == "fall" and event.evidence["phase"] in ("fell", "on_floor")
    )


def _first_alert(events: Iterable[Event], span_s: tuple[float, float] | None) -> FirstAlert | None:
    alerts = [event for event in events if _opens_fall(event) and _is_about(event, span_s)]
    if not alerts:
        return None
    first_s = alerts[0].t_s + alerts[0].evidence.get("waited_s", 0.0)
    return FirstAlert(first_s, any(alert.evidence["phase"] == "fell" for alert in alerts))


def _is_about(alert: Alert, span_s: tuple[float, float] | None) -> bool:
    """Whether the alert is about the fall in `span_s`. Without dates, every alert is."""
    if span_s is None or (alert_span_s := span_of(alert.to_dict())) is None:
        return True
    return alert_span_s[0] <= span_s[1] + SAME_FALL_S and span_s[0] - SAME_FALL_S <= alert_span_s[1]
