"""The Kinect v2 body stream through kinect-next."""

import importlib
import math
from contextlib import closing
from typing import Any

import numpy as np

from gaitstream.skeleton import JOINTS, Body, Frame
from gaitstream.sources.cover_check import Depths
from gaitstream.sources.kinect2.frames import body_of, frame_of
from gaitstream.sources.sensor import SensorError

MAX_WAIT_S = 1.0  # the caller asks again; Windows takes the wait as 32 bits


class KinectNext:
    """The `Backend` for the kinect-next package."""

    def __init__(self, package: str) -> None:
        self._depth_sensor: Any = None
        try:
            self._module = importlib.import_module(package)
        except ImportError as error:
            raise SensorError(f'cannot be imported ({error}); pip install "gaitstream[kinect]"') from error
        try:
            # The default would turn on colour and depth images as well.
            self._sensor = self._module.KinectSensor(streams=self._module.StreamType.BODY)
        except self._module.KinectNotAvailableError as error:
            raise SensorError(
                f"no sensor from the SDK ({error}); install the Kinect for Windows SDK 2.0"
            ) from error

    def read(self, timeout_s: float) -> Frame | None:
        try:
            frames = self._sensor.wait_for_frames(timeout_ms=math.ceil(min(timeout_s, MAX_WAIT_S) * 1000))
        except self._module.KinectTimeoutError:
            return None
        if not frames.bodies:  # no body frame was ready; an empty room has six untracked bodies
            return None
        bodies = map(_body, frames.tracked_bodies)
        return frame_of(frames.relative_time_ns / 1e9, bodies, frames.floor_clip_plane)

    def depths_mm(self) -> Depths | None:
        """From a reader of its own: one for both streams would give no body without its depth image."""
        if self._depth_sensor is None:
            self._depth_sensor = self._module.KinectSensor(streams=self._module.StreamType.DEPTH)
        depth = self._depth_sensor.wait_for_frames(timeout_ms=1).depth
        return None if depth is None else np.asarray(depth.data)

    def available(self) -> bool:
        return bool(self._sensor.is_available)

    def close(self) -> None:
        with closing(self._sensor):
            if self._depth_sensor is not None:
                self._depth_sensor.close()


def _body(body: Any) -> Body:
    joints = (body.joints[index] for index in range(JOINTS))
    return body_of(
        body.tracking_id, [(joint.position, joint.tracking_state, joint.orientation) for joint in joints]
    )
