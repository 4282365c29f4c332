"""The k4a and k4abt libraries as Python objects. They count handles and refuse endless waits."""

import ctypes
import itertools
import math
from collections import deque
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from types import SimpleNamespace

import numpy as np

OK = 0
FAILED = 1
TIMEOUT = 2
ACCEL = 3
DEPTH = 0
TRACKER_QUEUE = 3

# The accelerometer's x is backward, y left and z down. The depth camera looks 6 degrees below the case.
_SIN = math.sin(math.radians(6))
_COS = math.cos(math.radians(6))
ACCEL_TO_DEPTH = (0, -1, 0, _SIN, 0, _COS, -_COS, 0, _SIN)


@dataclass
class Person:
    id: int
    positions_mm: np.ndarray = field(default_factory=lambda: np.arange(96.0).reshape(32, 3) * 10)
    confidence: np.ndarray = field(default_factory=lambda: np.full(32, 2))


@dataclass
class Device:
    captures: deque = field(default_factory=deque)
    readings_m_s2: deque = field(default_factory=deque)
    settings: object = None
    running: set = field(default_factory=set)

    def send(self, stamp_us, *people, depth=True, depths_mm=2500):
        pixels = np.full((576, 640), depths_mm, np.uint16) if depth else None
        self.captures.append(SimpleNamespace(stamp_us=stamp_us, people=people, depth=depth, pixels=pixels))


class Native:
    """`results` forces what a function returns, or raises; `missing` names libraries that do not load."""

    def __init__(self):
        self.devices = [Device(), Device()]
        self.rotation = ACCEL_TO_DEPTH
        self.results = {}
        self.missing = set()
        self.loaded = []
        self.live = {}
        self.misuse = []
        self.tracker_busy = False
        self._handles = itertools.count(0x1000, 8)

    def _give(self, handle, thing):
        address = next(self._handles)
        self.live[address] = thing
        ctypes.c_void_p.from_buffer(handle).value = address
        return OK

    def _get(self, handle):
        return self.live[ctypes.c_void_p.from_buffer(handle).value]

    def _release(self, handle):
        if self.live.pop(ctypes.c_void_p.from_buffer(handle).value, None) is None:
            self.misuse.append("released twice")

    def _empty(self, queue, timeout_ms):
        if not 0 <= timeout_ms <= 1000:
            self.misuse.append(f"waited {timeout_ms} ms")
        return not queue

    k4a_capture_release = k4a_image_release = k4abt_frame_release = k4abt_tracker_destroy = _release

    def k4a_device_get_installed_count(self):
        return len(self.devices)

    def k4a_device_open(self, index, handle):
        device = self.devices[index]
        return FAILED if any(device is thing for thing in self.live.values()) else self._give(handle, device)

    def k4a_device_close(self, handle):
        self._get(handle).running.clear()
        self._release(handle)

    def k4a_device_get_calibration(self, _handle, depth_mode, _colour, calibration):
        calibration.depth_mode = depth_mode
        calibration.extrinsics[ACCEL][DEPTH].rotation[:] = self.rotation
        return OK

    def k4a_device_start_cameras(self, handle, settings):
        self._get(handle).settings = settings
        self._get(handle).running.add("cameras")
        return OK

    def k4a_device_stop_cameras(self, handle):
        self._get(handle).running.discard("cameras")

    def k4a_device_start_imu(self, handle):
        if "cameras" not in self._get(handle).running:
            return FAILED
        self._get(handle).running.add("imu")
        return OK

    def k4a_device_stop_imu(self, handle):
        self._get(handle).running.discard("imu")

    def k4a_device_get_capture(self, handle, capture, timeout_ms):
        queue = self._get(handle).captures
        return TIMEOUT if self._empty(queue, timeout_ms) else self._give(capture, queue.popleft())

    def k4a_device_get_imu_sample(self, handle, sample, timeout_ms):
        device = self._get(handle)
        if "imu" not in device.running:
            return FAILED
        if self._empty(device.readings_m_s2, timeout_ms):
            return TIMEOUT
        sample.acc_sample.v[:] = device.readings_m_s2.popleft()
        return OK

    def k4a_capture_get_depth_image(self, capture):
        image = ctypes.c_void_p()
        if self._get(capture).depth:
            self._give(image, self._get(capture).pixels)
        return image

    def k4a_image_get_size(self, image):
        return self._get(image).nbytes

    def k4a_image_get_buffer(self, image):
        return ctypes.c_void_p(self._get(image).ctypes.data)

    def k4abt_tracker_create(self, _calibration, _settings, handle):
        return self._give(handle, deque())

    def k4abt_tracker_shutdown(self, handle):
        self._get(handle).clear()

    def k4abt_tracker_enqueue_capture(self, handle, capture, timeout_ms):
        if not self._get(capture).depth:
            return FAILED
        if self._empty(TRACKER_QUEUE - len(self._get(handle)), timeout_ms):
            return TIMEOUT
        self._get(handle).append(self._get(capture))
        return OK

    def k4abt_tracker_pop_result(self, handle, frame, timeout_ms):
        if self._empty(self._get(handle), timeout_ms) or self.tracker_busy:
            return TIMEOUT
        return self._give(frame, self._get(handle).popleft())

    def k4abt_frame_get_device_timestamp_usec(self, frame):
        return self._get(frame).stamp_us

    def k4abt_frame_get_num_bodies(self, frame):
        return len(self._get(frame).people)

    def k4abt_frame_get_body_id(self, frame, index):
        return self._get(frame).people[index].id

    def k4abt_frame_get_body_skeleton(self, frame, index, skeleton):
        person = self._get(frame).people[index]
        for joint, position_mm, level in zip(
            skeleton.joints, person.positions_mm, person.confidence, strict=True
        ):
            joint.position.v[:] = position_mm
            joint.orientation.v[:] = (1, 0, 0, 0)
            joint.confidence_level = level
        return OK


class Function:
    """Checks arguments against the package's declaration, as ctypes does."""

    argtypes = ()
    restype = None

    def __init__(self, native, name):
        self._native = native
        self._name = name

    def __call__(self, *args):
        for kind, value in zip(self.argtypes, args, strict=True):
            kind.from_param(value)
        forced = self._native.results.get(self._name)
        if isinstance(forced, BaseException):
            raise forced
        if forced is not None:
            return forced
        result = getattr(self._native, self._name)(*args)
        return ctypes.cast(result, self.restype) if isinstance(result, ctypes.c_void_p) else result


def install(monkeypatch):
    native = Native()

    class Library:
        def __init__(self, path):
            if PureWindowsPath(path).name in native.missing:
                raise OSError(f"{path}: cannot open shared object file")
            self._name = path
            native.loaded.append(path)

        def __getattr__(self, name):
            return Function(native, name)

    monkeypatch.setattr(ctypes, "CDLL", Library)
    monkeypatch.setattr(ctypes, "cdll", SimpleNamespace(LoadLibrary=Library))
    return native
