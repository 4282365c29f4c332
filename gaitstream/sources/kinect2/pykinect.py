"""The Kinect v2 body stream through pykinect2 or pykinect2024.

The package's runtime opens the sensor and waits on its thread. Its frame handler is replaced, because it
needs `numpy.object`, hides every error, keeps one frame only and, depending on the copy, drops the sensor's
clock, offers one frame for ever or judges freshness by the wall clock.
"""

import contextlib
import ctypes
import threading
from collections import deque
from typing import Any

import numpy as np

from gaitstream.skeleton import JOINTS, Body, Frame
from gaitstream.sources.cover_check import Depths
from gaitstream.sources.kinect2.frames import body_of, frame_of
from gaitstream.sources.kinect2.loader import load_runtime
from gaitstream.sources.sensor import SensorError

TICKS_PER_S = 10_000_000  # of the SDK's clock
BACKLOG_FRAMES = 150  # 5 s for a busy reader to catch up
MAX_UNREADABLE_FRAMES = 60  # in a row; the odd one expires before it is fetched
STOP_WAIT_S = 2.0
DEPTH_PIXELS = 512 * 424


class PyKinect:
    """The `Backend` for the pykinect2 and pykinect2024 packages."""

    def __init__(self, package: str) -> None:
        self._module = load_runtime(package)
        self._frames: deque[Frame] = deque(maxlen=BACKLOG_FRAMES)
        self._changed = threading.Condition()
        self._stop_cause: str | None = None  # why the thread stopped
        self._unreadable_frames = 0
        self._depth_reader: Any = None
        base = self._module.PyKinectRuntime
        overrides = {
            "kinect_frame_thread": lambda _: self._listen(),
            "handle_body_arrived": lambda _, index: self._on_arrival(index),
            "__del__": lambda _: None,  # the original raises on a half-built runtime
        }
        # Made in two steps, as the constructor starts the thread and may fail with the sensor open.
        self._runtime: Any = object.__new__(type("Runtime", (base,), overrides))
        try:
            self._runtime.__init__(self._module.FrameSourceTypes_Body)
        except BaseException:
            with contextlib.suppress(Exception):
                self._runtime.close()
            raise

    def read(self, timeout_s: float) -> Frame | None:
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self._stop_cause, timeout_s)
            if self._frames:
                return self._frames.popleft()
        if self._stop_cause:
            raise SensorError(f"the Kinect v2 failed: {self._stop_cause}; check its power and USB cable")
        return None

    def depths_mm(self) -> Depths:
        """From a reader of its own, so that the body stream never waits for it. Raises if none is ready."""
        if self._depth_reader is None:
            self._depth_reader = self._runtime._depth_source.OpenReader()
        depths_mm = np.zeros(DEPTH_PIXELS, np.uint16)
        pixels = depths_mm.ctypes.data_as(ctypes.POINTER(ctypes.c_ushort))
        self._depth_reader.AcquireLatestFrame().CopyFrameDataToArray(DEPTH_PIXELS, pixels)
        return depths_mm

    def available(self) -> bool:
        return bool(self._runtime._sensor.IsAvailable)

    def close(self) -> None:
        runtime = self._runtime
        self._depth_reader = None
        try:
            # The package's `close` would take the reader away from a thread that is still using it.
            self._module.ctypes.windll.kernel32.SetEvent(runtime._close_event)
            with self._changed:
                self._changed.wait_for(lambda: self._stop_cause, STOP_WAIT_S)
            runtime._body_frame_reader.UnsubscribeFrameArrived(runtime._body_frame_arrived_event)
        finally:
            try:
                runtime.close()
            finally:
                vars(runtime).clear()  # COM objects go now, not whenever the cycle collector runs

    def _listen(self) -> None:
        """Run the package's frame thread, and note why it ends."""
        cause = "the wait for its frames broke off"
        try:
            self._module.PyKinectRuntime.kinect_frame_thread(self._runtime)
        except Exception as error:
            cause = f"its frames cannot be read ({error!r})"
        with self._changed:
            self._stop_cause = cause
            self._changed.notify_all()

    def _on_arrival(self, index: int) -> None:
        # No exception is kept: its traceback would hold the SDK's frame, and that blocks the next one.
        try:
            frame = self._fetch(self._runtime._handles[index])
        except Exception:
            self._unreadable_frames += 1
            if self._unreadable_frames >= MAX_UNREADABLE_FRAMES:
                raise
            return
        self._unreadable_frames = 0
        with self._changed:
            self._frames.append(frame)
            self._changed.notify_all()

    def _fetch(self, handle: int) -> Frame:
        """Copy the frame that has just arrived out of the SDK."""
        event = self._runtime._body_frame_reader.GetFrameArrivedEventData(handle)
        native = event.FrameReference.AcquireFrame()
        count = self._runtime.max_body_count
        pointer = ctypes.POINTER(self._module.IBody)
        slots = ctypes.cast((pointer * count)(), ctypes.POINTER(pointer))
        native.GetAndRefreshBodyData(count, slots)
        # comtypes releases a body for each time its slot is indexed: so once each, and new slots every frame.
        owned = [slots[slot] for slot in range(count)]
        bodies = [_body(body) for body in map(self._module.KinectBody, owned) if body.is_tracked]
        return frame_of(native.RelativeTime / TICKS_PER_S, bodies, native.FloorClipPlane)


def _body(body: Any) -> Body:
    # Bare C pointers: iterating would run off their ends.
    joints = body.joints[:JOINTS]
    orientations = body.joint_orientations[:JOINTS]
    return body_of(
        body.tracking_id,
        [
            (joint.Position, joint.TrackingState, orientation.Orientation)
            for joint, orientation in zip(joints, orientations, strict=True)
        ],
    )
