"""A room's own source, run in a thread that fills its inbox until that is closed."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.rooms import Room
from gaitstream.errors import InputError
from gaitstream.formats.recordings import read_recording
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.isolated_sensor import IsolatedSensor
from gaitstream.sources.kinect2.device import require_windows
from gaitstream.sources.sensor import Sensor, SensorError, cause_of
from gaitstream.sources.simulator.walkway import simulate

log = logging.getLogger(__name__)

FIRST_REOPEN_S = 0.5
MAX_REOPEN_S = 30.0
READ_WAIT_S = 0.25
MAX_SILENCE_S = 35.0  # the sources give up sooner, with a better diagnosis
EMPTY_ROOM_EVERY_S = 0.2
WILD_S = 1.0
SIMULATED_CHUNK = 256
_OPEN_KINECT2 = "gaitstream.sources.kinect2.device:open_kinect2"
_OPEN_AZURE = "gaitstream.sources.azure.device:open_azure"


def check_files(room: Room, settings: RecordingSettings) -> None:
    """Refuse a recording that cannot even be begun, before anything is started."""
    for path in dict.fromkeys(room.files):
        with closing(read_recording(path, settings=settings)) as chunks:
            next(chunks, None)


def start_feed(
    room: Room, inbox: Inbox, settings: RecordingSettings, script: Iterable[Frame] | None = None
) -> threading.Thread:
    def feed() -> None:
        try:
            if room.source == "replay":
                _replay(room, inbox, settings)
            elif room.source == "simulator":
                _simulate(room, inbox, iter(script or simulate(room.gaits)))
            else:
                keep_reading(room, inbox, lambda: open_sensor(room, inbox.closed))
        except Exception as error:  # the room then goes silent, which raises sensor_offline
            log.exception("room %s: the source has failed", room.name)
            inbox.fault = f"the source has failed ({error})"

    thread = threading.Thread(target=feed, name=f"room {room.name}", daemon=True)
    thread.start()
    return thread


def open_sensor(room: Room, given_up: threading.Event | None = None) -> Sensor:
    """No vendor's code is loaded into this process."""
    if room.source == "kinect2":
        require_windows()
        return IsolatedSensor(room.name, _OPEN_KINECT2, (room.backend,), given_up)
    return IsolatedSensor(room.name, _OPEN_AZURE, (room.device, room.library), given_up)


def keep_reading(room: Room, inbox: Inbox, open_it: Callable[[], Sensor]) -> None:
    """Read a live sensor. One that fails or goes silent is closed, and opened again with back-off."""
    reopen_s = FIRST_REOPEN_S
    while not inbox.closed.is_set():
        opened_s = heard_s = time.monotonic()
        try:
            with closing(open_it()) as sensor:
                opened_s = heard_s = time.monotonic()
                while not inbox.closed.is_set():
                    if frame := sensor.read(READ_WAIT_S):
                        heard_s = time.monotonic()
                        inbox.fault = None
                        inbox.put(replace(frame, unix_s=time.time()))
                    elif time.monotonic() - heard_s > MAX_SILENCE_S:
                        raise SensorError("it sends no frames; check its cable and its power")
                return
        except (Exception, SystemExit) as error:
            cause = cause_of(error)
        if cause != inbox.fault:
            log.warning("room %s: sensor: %s; opening it again", room.name, cause)
        inbox.fault = cause
        inbox.put(StreamMark.NEW_CLOCK)
        if heard_s - opened_s > MAX_REOPEN_S:  # not after a few frames only: a restart loop would never slow
            reopen_s = FIRST_REOPEN_S
        inbox.closed.wait(reopen_s)
        reopen_s = min(2 * reopen_s, MAX_REOPEN_S)


def _replay(room: Room, inbox: Inbox, settings: RecordingSettings) -> None:
    for path in room.files:
        try:
            chunks = read_recording(path, settings=settings, on_note=lambda note: log.info("%s", note))
            for ends_clock, part in groupby(chunks, key=lambda chunk: chunk.ends_clock):
                if ends_clock:
                    inbox.put(StreamMark.NEW_CLOCK, wait=True)
                elif room.speed:
                    _play((frame for chunk in part for frame in chunk.frames()), room.speed, inbox)
                else:
                    _pour(part, inbox)
                if inbox.closed.is_set():
                    return
        except InputError as error:
            log.error("room %s: %s; going on to the next file", room.name, error)
        if inbox.closed.is_set():
            return
        inbox.put(StreamMark.NEW_CLOCK, wait=True)
    inbox.put(StreamMark.END, wait=True)


def _simulate(room: Room, inbox: Inbox, frames: Iterator[Frame]) -> None:
    if room.speed:
        _play(frames, room.speed, inbox)
    else:
        _pour(iter(lambda: Chunk.of(list(islice(frames, SIMULATED_CHUNK))), None), inbox)


def _pour(chunks: Iterable[Chunk], inbox: Inbox) -> None:
    for chunk in chunks:
        if inbox.closed.is_set():
            return
        inbox.put(replace(chunk, unix_s=np.full(len(chunk), time.time())), wait=True)


def _play(frames: Iterable[Frame], speed: float, inbox: Inbox) -> None:
    due_s = time.monotonic()
    for frame, after_s in _with_empty_room(frames):
        due_s += after_s / speed
        if inbox.closed.wait(max(0.0, due_s - time.monotonic())):
            return
        inbox.put(replace(frame, unix_s=time.time()), wait=True)


def _with_empty_room(frames: Iterable[Frame]) -> Iterator[tuple[Frame, float]]:
    """Frames, each with the wait before it. Time with no rows gets empty frames, as from a sensor."""
    now_s: float | None = None
    source = iter(frames)
    following = next(source, None)
    while frame := following:
        following = next(source, None)
        step_s = 0.0 if now_s is None else frame.time_s - now_s
        followed = following is not None and following.time_s >= frame.time_s
        if not np.isfinite(frame.time_s) or -WILD_S <= step_s < 0 or (abs(step_s) > WILD_S and not followed):
            yield frame, 0.0  # a bad time stamp, for the engine to count
            continue
        while now_s is not None and frame.time_s - now_s > WILD_S / 2:
            now_s += EMPTY_ROOM_EVERY_S
            yield Frame(now_s), EMPTY_ROOM_EVERY_S
        yield frame, 0.0 if now_s is None else max(0.0, frame.time_s - now_s)
        now_s = frame.time_s
