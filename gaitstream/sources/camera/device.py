"""A camera as a `Sensor`, in its child process. Only joints, faults and angles leave it."""

import time
from collections import deque
from pathlib import Path

import numpy as np

from gaitstream.errors import InputError
from gaitstream.pose.camera_view import CameraSettings
from gaitstream.pose.picture import Picture
from gaitstream.pose.pipeline import Pipeline
from gaitstream.pose.tracking.tracker import PoseTracker
from gaitstream.sources.blindness import REPORT_EVERY_S, Blindness
from gaitstream.sources.camera.address import CameraAddress
from gaitstream.sources.camera.receiver import Receiver
from gaitstream.sources.sensor import Outage, Reading, SensorError

MAX_WAIT_S = 25.0  # for a picture or an error, before only a new process will help


class Camera:
    """The newest picture's frame, each time that it is read.

    It reconnects by itself, so that the tracker still knows where someone lies when the pictures return.
    """

    def __init__(self, receiver: Receiver, pipeline: Pipeline) -> None:
        self._receiver = receiver
        self._pipeline = pipeline
        self._waiting: deque[Reading] = deque()
        self._report_due_s = 0.0

    def read(self, timeout_s: float) -> Reading:
        if self._waiting:
            return self._waiting.popleft()
        if (picture := self._receiver.take(timeout_s)) is None:
            since_s = self._receiver.waiting_since_s
            if since_s is not None and time.monotonic() - since_s > MAX_WAIT_S:
                raise SensorError(f"the camera has sent no picture for {MAX_WAIT_S:g} s")
            outage = self._receiver.outage
            return Outage(outage) if outage else None
        frame = self._pipeline.push(picture)
        if picture.time_s >= self._report_due_s:
            self._report_due_s = picture.time_s + REPORT_EVERY_S
            self._waiting.append(self._pipeline.view(picture))
            if fault := self._pipeline.check.fault:
                self._waiting.append(Blindness(fault))
        return frame

    def close(self) -> None:
        self._receiver.close()


def open_camera(address: CameraAddress, settings: CameraSettings, saved_in: Path | None) -> Camera:
    try:
        # The first picture may compile a kernel, which takes longer than an open sensor may.
        speckles = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
        PoseTracker(settings.pose_model).push(Picture.from_rgb(0.0, speckles))
        pipeline = Pipeline(settings, saved_in)
    except InputError as error:
        raise SensorError(str(error)) from None
    return Camera(Receiver(address), pipeline)
