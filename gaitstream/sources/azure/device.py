"""Azure Kinect and Femto Bolt as a live sensor, through pykinect-azure.

Only the package's function bindings are used. Its `Device` and `Tracker` classes exit the process on a mere
timeout, then release the previous capture or frame a second time, and keep the capture and calibration
on the class, where they outlive a failed device and are shared between two.
"""

import ctypes
import importlib
import logging
import math
import os
import platform
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gaitstream.formats.joints.azure import FIRST_AZURE_JOINT, SECOND_AZURE_JOINT, to_camera_space
from gaitstream.skeleton import TRACKED, Body, Frame
from gaitstream.sources.azure.imu import UpEstimator
from gaitstream.sources.cover_check import CoverCheck, Depths
from gaitstream.sources.sensor import Sensor, SensorError

MAX_SILENCE_S = 30.0  # generous, as the tracker's first result waits for its network to warm up
MAX_WAIT_S = 0.1  # for a capture, before looking for a result again
MAX_IMU_SAMPLES = 4096  # in one go, so that draining ends whatever the device does

_SUCCEEDED = 0
_TIMED_OUT = 2
_JOINT = np.dtype([("position_mm", "f4", 3), ("orientation", "f4", 4), ("confidence", "i4")])
_CHECK_CABLES = "check its power supply and USB 3 cable"
_GET_SENSOR_SDK = "install the Azure Kinect Sensor SDK 1.4, or set library to Orbbec's k4a for a Femto Bolt"
_GET_TRACKER_SDK = "install the Azure Kinect Body Tracking SDK 1.1, which runs on x86-64 only"

log = logging.getLogger(__name__)
_LOAD_LOCK = threading.Lock()


def open_azure(device: int = 0, library: Path | None = None) -> Sensor:
    """Open the device with this index. `library` is another k4a library, such as Orbbec's."""
    with _as_sensor_error("cannot open the Azure Kinect", _CHECK_CABLES):
        with _LOAD_LOCK:
            k4a, k4abt = _load(library)
        return CoverCheck(_AzureSensor(k4a, k4abt, device))


@contextmanager
def _as_sensor_error(what: str, advice: str) -> Iterator[None]:
    """Turn any failure, the package's `sys.exit` too, into a `SensorError`."""
    try:
        yield
    except SensorError:
        raise
    except SystemExit as error:
        raise SensorError(f"{what}: {advice}") from error
    except Exception as error:
        raise SensorError(f"{what} ({type(error).__name__}: {error}): {advice}") from error


def _load(library: Path | None) -> tuple[Any, Any]:
    """The sensor and tracker bindings. `initialize_libraries` would demand the recording library too."""
    with _as_sensor_error("cannot import pykinect-azure", 'pip install "gaitstream[azure]"'):
        k4a, k4abt, paths = (
            importlib.import_module(f"pykinect_azure.{name}")
            for name in ("k4a._k4a", "k4abt._k4abt", "utils")
        )
    with _as_sensor_error("cannot load the k4a library", _GET_SENSOR_SDK):
        path = paths.get_k4a_module_path() if library is None else str(library.absolute())
        if k4a.k4a_dll is None:
            _load_library(k4a, path)
        elif Path(k4a.k4a_dll._name).resolve() != Path(path).resolve():
            raise SensorError(
                f"cannot use {path}, as this process has loaded {k4a.k4a_dll._name}: "
                "give all rooms the same library, or run a gaitstream for each"
            )
    # Second, so that the tracker links to the k4a just loaded.
    with _as_sensor_error("cannot load the body tracker", _GET_TRACKER_SDK):
        _load_library(k4abt, paths.get_k4abt_module_path())
    return k4a, k4abt


def _load_library(bindings: Any, path: str) -> None:
    ctypes.CDLL(path)  # raises the cause, where the package would print it and exit
    bindings.setup_library(path)


def _depth_engine_advice() -> str:
    if platform.system() == "Linux" and not os.environ.get("DISPLAY"):
        return "it needs an X session for OpenGL 4.4, and DISPLAY is not set; see docs/service.md"
    return f"{_CHECK_CABLES}, and that OpenGL 4.4 works"


def _require(result: int, cause: str) -> None:
    if result != _SUCCEEDED:
        raise SensorError(cause)


def _wait_succeeded(result: int, cause: str) -> bool:
    """Whether a wait gave a result, rather than timing out. A failure raises `SensorError`."""
    if result != _TIMED_OUT:
        _require(result, cause)
    return result == _SUCCEEDED


class _AzureSensor:
    """An open device with its body tracker, as a `DepthSensor`."""

    def __init__(self, k4a: Any, k4abt: Any, index: int) -> None:
        self._k4a = k4a
        self._k4abt = k4abt
        self._device = k4a.k4a_device_t()
        self._tracker = k4abt.k4abt_tracker_t()
        self._cleanups: list[tuple[Callable[[Any], None], Any]] = []
        try:
            calibration = self._start_camera(index)
            self._start_tracker(calibration)
            # Skeletons are worth having without a vertical.
            self._imu_running = k4a.k4a_device_start_imu(self._device) == _SUCCEEDED
            if self._imu_running:
                self._cleanups.append((k4a.k4a_device_stop_imu, self._device))
            to_depth = calibration.extrinsics[k4a.K4A_CALIBRATION_TYPE_ACCEL][k4a.K4A_CALIBRATION_TYPE_DEPTH]
            self._vertical = UpEstimator(list(to_depth.rotation))
        except BaseException:
            self.close()
            raise
        self._stamp_us: int | None = None
        self._wants_depths = False
        self._depths_mm: Depths | Exception | None = None
        self._last_frame_s = time.monotonic()

    def _start_camera(self, index: int) -> Any:
        """Open the device and start its depth camera. Returns its calibration."""
        k4a = self._k4a
        device = self._device
        count = k4a.k4a_device_get_installed_count()
        if not 0 <= index < count:
            raise SensorError(
                f"no Azure Kinect with device = {index} ({count} connected, numbered from 0): "
                f"{_CHECK_CABLES}; a Femto Bolt needs library set to Orbbec's k4a"
            )
        _require(
            k4a.k4a_device_open(index, device),
            f"cannot open Azure Kinect {index}: close other programs using it; on Linux, add its udev rules",
        )
        self._cleanups.append((k4a.k4a_device_close, device))
        depth_mode = k4a.K4A_DEPTH_MODE_NFOV_UNBINNED  # sees further than the package's wide default
        colour = k4a.K4A_COLOR_RESOLUTION_OFF
        calibration = k4a.k4a_calibration_t()
        _require(
            k4a.k4a_device_get_calibration(device, depth_mode, colour, calibration),
            f"cannot read the Azure Kinect's calibration: {_CHECK_CABLES}",
        )
        settings = k4a.k4a_device_configuration_t(
            color_resolution=colour, depth_mode=depth_mode, camera_fps=k4a.K4A_FRAMES_PER_SECOND_30
        )
        _require(
            k4a.k4a_device_start_cameras(device, settings),
            f"cannot start the Azure Kinect's depth camera: {_depth_engine_advice()}",
        )
        self._cleanups.append((k4a.k4a_device_stop_cameras, device))
        return calibration

    def _start_tracker(self, calibration: Any) -> None:
        k4abt = self._k4abt
        settings = k4abt.k4abt_tracker_default_configuration  # loading chose its processor
        _require(
            k4abt.k4abt_tracker_create(calibration, settings, self._tracker),
            "cannot start the body tracker: check the GPU driver, and that the Body Tracking SDK's "
            "model file and ONNX runtime are installed",
        )
        self._cleanups.append((k4abt.k4abt_tracker_destroy, self._tracker))
        self._cleanups.append((k4abt.k4abt_tracker_shutdown, self._tracker))
        if settings.processing_mode == k4abt.K4ABT_TRACKER_PROCESSING_MODE_CPU:
            log.warning("the body tracker found no GPU runtime; on the CPU it is likely too slow for gait")

    def read(self, timeout_s: float) -> Frame | None:
        if not self._cleanups:
            raise SensorError("the Azure Kinect is closed")
        deadline_s = time.monotonic() + timeout_s
        with _as_sensor_error("the Azure Kinect failed", _CHECK_CABLES):
            frame = self._pop_frame()
            while frame is None:
                wait_s = min(max(deadline_s - time.monotonic(), 0.0), MAX_WAIT_S)
                self._feed_tracker(math.ceil(wait_s * 1000))
                frame = self._pop_frame()
                if time.monotonic() >= deadline_s:
                    break
        if frame is not None:
            self._last_frame_s = time.monotonic()
        elif time.monotonic() - self._last_frame_s >= MAX_SILENCE_S:
            raise SensorError(f"the Azure Kinect sent no body frame for {MAX_SILENCE_S:g} s: {_CHECK_CABLES}")
        return frame

    def _feed_tracker(self, timeout_ms: int) -> None:
        """Pass the next capture to the tracker. It is dropped if the tracker is behind."""
        k4a = self._k4a
        capture = k4a.k4a_capture_t()
        result = k4a.k4a_device_get_capture(self._device, capture, timeout_ms)
        if not _wait_succeeded(result, f"the Azure Kinect's depth camera stopped: {_CHECK_CABLES}"):
            return
        try:
            depth = k4a.k4a_capture_get_depth_image(capture)
            if depth:  # the tracker fails on a capture without
                if self._wants_depths:
                    self._copy_depths(depth)
                k4a.k4a_image_release(depth)
                result = self._k4abt.k4abt_tracker_enqueue_capture(self._tracker, capture, 0)
                _wait_succeeded(result, "the body tracker refused a capture: check the GPU driver")
        finally:
            k4a.k4a_capture_release(capture)
        self._drain_imu()

    def depths_mm(self) -> Depths | None:
        """Those of the first capture after the last call, since a capture is not kept."""
        depths_mm, self._depths_mm = self._depths_mm, None
        self._wants_depths = True
        if isinstance(depths_mm, Exception):
            raise depths_mm
        return depths_mm

    def _copy_depths(self, image: Any) -> None:
        self._wants_depths = False
        try:
            size = self._k4a.k4a_image_get_size(image)
            pixels = np.ctypeslib.as_array(self._k4a.k4a_image_get_buffer(image), (size,))
            self._depths_mm = pixels.view(np.uint16).copy()
        except Exception as error:  # tracking goes on without
            self._depths_mm = error

    def _drain_imu(self) -> None:
        """Pass the waiting accelerometer readings to the estimate of up."""
        sample = self._k4a.k4a_imu_sample_t()
        readings_m_s2: list[list[float]] = []
        while self._imu_running and len(readings_m_s2) < MAX_IMU_SAMPLES:
            result = self._k4a.k4a_device_get_imu_sample(self._device, sample, 0)
            if result != _SUCCEEDED:
                self._imu_running = result == _TIMED_OUT
                break
            readings_m_s2.append(sample.acc_sample.v[:])
        self._vertical.add(readings_m_s2)

    def _pop_frame(self) -> Frame | None:
        """The tracker's next result, if a new one is ready."""
        k4abt = self._k4abt
        native = k4abt.k4abt_frame_t()
        result = k4abt.k4abt_tracker_pop_result(self._tracker, native, 0)
        if not _wait_succeeded(result, "the body tracker stopped: check the GPU driver"):
            return None
        try:
            stamp_us = k4abt.k4abt_frame_get_device_timestamp_usec(native)
            if stamp_us == self._stamp_us:
                return None
            self._stamp_us = stamp_us
            count = k4abt.k4abt_frame_get_num_bodies(native)
            bodies = tuple(self._body(native, index) for index in range(count))
            return Frame(stamp_us / 1e6, bodies, self._vertical.floor())
        finally:
            k4abt.k4abt_frame_release(native)

    def _body(self, native: Any, index: int) -> Body:
        skeleton = self._k4abt.k4abt_skeleton_t()
        _require(
            self._k4abt.k4abt_frame_get_body_skeleton(native, index, skeleton),
            "the body tracker gave an unreadable skeleton: check the GPU driver",
        )
        joints = np.frombuffer(bytes(skeleton), _JOINT)
        # Out of range, predicted and medium are Kinect v2's three states. A midpoint takes its worse end's.
        confidence = np.minimum(
            joints["confidence"][FIRST_AZURE_JOINT], joints["confidence"][SECOND_AZURE_JOINT]
        )
        return Body(
            str(self._k4abt.k4abt_frame_get_body_id(native, index)),
            to_camera_space(joints["position_mm"].astype(np.float64)),
            confidence.clip(0, TRACKED).astype(np.uint8),
        )

    def close(self) -> None:
        while self._cleanups:
            release, handle = self._cleanups.pop()
            with suppress(Exception, SystemExit):
                release(handle)
