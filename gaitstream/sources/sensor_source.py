"""Sources that read a sensor on this machine, and open it again whenever it fails."""

import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from gaitstream.config.recordings import RecordingSettings
from gaitstream.pose.camera_view import CameraView
from gaitstream.skeleton import Frame
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.sensor import Outage, Sensor, SensorError, cause_of
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)

FIRST_REOPEN_S = 0.5
MAX_REOPEN_S = 30.0
READ_WAIT_S = 0.25
MAX_SILENCE_S = 35.0  # the drivers give up sooner, with a better diagnosis


class SensorSource(Source):
    """A source that only has to say how its `Sensor` is opened."""

    @abstractmethod
    def open(self, room: str, closed: threading.Event | None = None) -> Sensor:
        """Open the sensor, or raise `SensorError`. Stop waiting for it once `closed` is set."""

    def feed(self, room: str, inbox: Inbox, recordings: RecordingSettings) -> None:
        keep_reading(room, inbox, lambda: self.open(room, inbox.closed))


def keep_reading(room: str, inbox: Inbox, open_sensor: Callable[[], Sensor]) -> None:
    """Read a live sensor. One that fails or goes silent is closed, and opened again with back-off."""
    reopen_s = FIRST_REOPEN_S
    while not inbox.closed.is_set():
        opened_s = last_frame_s = time.monotonic()
        try:
            with closing(open_sensor()) as sensor:
                opened_s = last_frame_s = time.monotonic()
                while not inbox.closed.is_set():
                    if isinstance(item := sensor.read(READ_WAIT_S), Frame):
                        last_frame_s = time.monotonic()
                        inbox.fault = None
                        inbox.put(replace(item, unix_s=time.time()))
                    elif isinstance(item, Outage):
                        last_frame_s = time.monotonic()
                        if item.cause != inbox.fault:
                            _note_failure(room, inbox, item.cause)
                    elif isinstance(item, CameraView):
                        inbox.camera_view = item
                    elif item:
                        inbox.report(item)
                    elif time.monotonic() - last_frame_s > MAX_SILENCE_S:
                        raise SensorError("it sends no frames; check its cable and its power")
                return
        except (Exception, SystemExit) as error:
            _note_failure(room, inbox, cause_of(error))
        # Only after a long run, or a sensor that keeps restarting would never be slowed down.
        if last_frame_s - opened_s > MAX_REOPEN_S:
            reopen_s = FIRST_REOPEN_S
        inbox.closed.wait(reopen_s)
        reopen_s = min(2 * reopen_s, MAX_REOPEN_S)


def _note_failure(room: str, inbox: Inbox, cause: str) -> None:
    if cause != inbox.fault:
        log.warning("room %s: sensor: %s; opening it again", room, cause)
    inbox.fault = cause
    inbox.put(StreamMark.NEW_CLOCK)
