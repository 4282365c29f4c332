"""A thread that decodes all of a camera's pictures, keeps only the newest, and reconnects for ever."""

import logging
import os
import re
import threading
import time
from contextlib import closing, suppress

import av

from gaitstream.pose.picture import Picture
from gaitstream.pose.video import Stream, VideoError, read_pictures
from gaitstream.sources.camera.address import CameraAddress
from gaitstream.sources.camera.stream_clock import Backlog, StreamClock
from gaitstream.sources.camera.usb import usb_streams

RATE_HZ = 15.0  # more would cost the networks more, and show no more falls
TIMEOUT_S = 8.0  # for connecting, and for each read
FIRST_RETRY_S = 0.5
MAX_RETRY_S = 5.0
REFUSED_RETRY_S = 30.0  # cameras lock out whoever keeps trying a wrong password
_URL_OPTIONS = {"analyzeduration": "1000000"}  # in microseconds; by default it may look at 5 s first
_REFUSED = "the camera refuses the user name or the password"
_TOO_SLOW = "its pictures cannot be decoded as fast as they come; use a smaller stream, such as 640 by 480"


class Receiver:
    """One camera's newest picture. `outage` says why there is none; it never holds the camera's address."""

    def __init__(self, address: CameraAddress) -> None:
        self._address = address
        self._clock = StreamClock()
        self._arrival = threading.Condition()
        self._newest: Picture | None = None
        self._due_s = 0.0
        self._closed = threading.Event()
        self.outage: str | None = None
        self.waiting_since_s: float | None = None  # for FFmpeg, which cannot always be interrupted
        av.logging.set_level(None)  # its lines quote the address
        logging.getLogger("libav").disabled = True
        os.environ.pop("http_proxy", None)  # FFmpeg would send the password and the pictures through it
        threading.Thread(target=self._run, name="camera", daemon=True).start()

    def take(self, timeout_s: float) -> Picture | None:
        """The newest picture, if one has come since the last call or comes in time."""
        with self._arrival:
            self._arrival.wait_for(lambda: self._newest, timeout_s)
            picture, self._newest = self._newest, None
        return picture

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._closed.is_set():
            started_s = time.monotonic()
            self.outage = cause = self._connect()
            self.waiting_since_s = None
            if time.monotonic() - started_s > TIMEOUT_S:  # it worked, or has been waited for already
                retry_s = FIRST_RETRY_S
            self._closed.wait(retry_s)
            retry_s = min(2 * retry_s, REFUSED_RETRY_S if cause.startswith(_REFUSED) else MAX_RETRY_S)

    def _connect(self) -> str:
        """Receive pictures for as long as they come, and return why they stopped."""
        self.waiting_since_s = time.monotonic()
        try:
            *others, last = self._streams()
            for stream in others:
                with suppress(VideoError):
                    return self._receive(stream)
            return self._receive(last)
        except VideoError as error:
            if re.match(r"Server returned 40[13]", str(error)):
                return f"{_REFUSED} ({error})"
            return f"the camera cannot be read ({error})"
        except Exception as error:  # its text might quote the address
            return f"the camera cannot be read ({type(error).__name__})"

    def _streams(self) -> list[Stream]:
        if (url := self._address.url) is None:
            return usb_streams(self._address.device)
        return [Stream(url, options=_URL_OPTIONS, timeout_s=TIMEOUT_S)]

    def _receive(self, stream: Stream) -> str:
        backlog = Backlog()
        stamp_s = 0.0
        with closing(read_pictures(stream, thin=False)) as pictures:
            for picture in pictures:
                if stamp_s and time.monotonic() - (self.waiting_since_s or 0) >= TIMEOUT_S:
                    raise VideoError("no answer in time")  # on giving up, FFmpeg hands over what it still had
                self.waiting_since_s = time.monotonic()
                arrived_s = time.perf_counter()  # on Windows, the other clock ticks only 64 times a second
                stamp_s = picture.time_s
                if backlog.is_too_long(stamp_s, arrived_s, time.thread_time()):
                    return _TOO_SLOW
                picture.time_s = self._clock.time_of(stamp_s, arrived_s)
                if stamp_s:  # one picture alone is no stream
                    self._offer(picture)
                if self._closed.is_set():
                    break
        return "the camera's stream has ended" if stamp_s else "the camera sends one picture, and no stream"

    def _offer(self, picture: Picture) -> None:
        """Make it the newest, unless that would be more than `RATE_HZ` on average."""
        self.outage = None
        if picture.time_s < self._due_s - 0.25 / RATE_HZ:
            return
        self._due_s = max(self._due_s, picture.time_s - 0.5 / RATE_HZ) + 1 / RATE_HZ
        with self._arrival:
            self._newest = picture
            self._arrival.notify()
