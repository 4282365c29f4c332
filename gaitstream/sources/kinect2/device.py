"""Kinect v2 as a live sensor, through whichever back end is installed."""

import contextlib
import platform
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Literal, Protocol

from gaitstream.skeleton import Frame
from gaitstream.sources.cover_check import CoverCheck, Depths
from gaitstream.sources.kinect2.kinect_next import KinectNext
from gaitstream.sources.kinect2.loader import BINDINGS_MODULES
from gaitstream.sources.kinect2.pykinect import PyKinect
from gaitstream.sources.sensor import Sensor, SensorError

MAX_SILENCE_S = 10.0  # starting takes up to 3 s, and often pauses for 2 s more after the first frames


class Backend(Protocol):
    """A package's body stream. It may raise anything, and may give None before the time is up."""

    def read(self, timeout_s: float) -> Frame | None: ...
    def depths_mm(self) -> Depths | None: ...
    def available(self) -> bool: ...
    def close(self) -> None: ...


_BACKENDS: dict[str, tuple[str, Callable[[str], Backend]]] = {
    **dict.fromkeys(BINDINGS_MODULES, ("pykinect2", PyKinect)),
    "kinect_next": ("kinect-next", KinectNext),
}
"""By package, in order of preference."""


def require_windows() -> None:
    if platform.system() != "Windows":
        raise SensorError(
            f"Kinect v2 body tracking needs Windows, and this is {platform.system()}: "
            "run this room on the Windows PC that the sensor is plugged into"
        )


def open_kinect2(backend: Literal["auto", "pykinect2", "kinect-next"] = "auto") -> Sensor:
    """Open the body stream. The SDK opens happily with nothing plugged in, so `read` reports that."""
    packages = [package for package, (name, _) in _BACKENDS.items() if backend in ("auto", name)]
    if not packages:
        raise SensorError(f'no Kinect v2 back end "{backend}": use "auto", "pykinect2" or "kinect-next"')
    require_windows()
    failures = []
    for package in filter(find_spec, packages):
        try:
            return CoverCheck(_Kinect2Sensor(_BACKENDS[package][1](package)))
        except SensorError as error:
            failures.append(f"{package}: {error}")
        except Exception as error:
            failures.append(f"{package}: {error!r}; check that Kinect Studio can use the sensor")
    if not failures:
        wanted = "pykinect2 or kinect-next" if backend == "auto" else backend
        raise SensorError(f'Kinect v2 needs the package {wanted}: pip install "gaitstream[kinect]"')
    raise SensorError("cannot open the Kinect v2. " + ". ".join(failures))


class _Kinect2Sensor:
    """A back end as a `DepthSensor`: no frame twice, and every failure or long silence a `SensorError`."""

    def __init__(self, backend: Backend) -> None:
        self._backend: Backend | None = backend
        self._stamp_s: float | None = None
        self._last_frame_s = time.monotonic()

    def read(self, timeout_s: float) -> Frame | None:
        if self._backend is None:
            raise SensorError("the Kinect v2 is closed")
        try:
            return self._read(self._backend, timeout_s)
        except SensorError:
            raise
        except Exception as error:
            raise SensorError(f"the Kinect v2 failed: {error!r}; check its power and USB cable") from error

    def _read(self, backend: Backend, timeout_s: float) -> Frame | None:
        deadline_s = time.monotonic() + timeout_s
        while True:
            frame = backend.read(max(0.0, deadline_s - time.monotonic()))
            now_s = time.monotonic()
            # Different, not later: the clock starts afresh when the sensor restarts.
            if frame is not None and frame.time_s != self._stamp_s:
                self._stamp_s = frame.time_s
                self._last_frame_s = now_s
                return frame
            if now_s >= deadline_s:
                break
        if now_s - self._last_frame_s < MAX_SILENCE_S:
            return None
        # Unplugging raises nothing in the SDK. The frames just stop.
        if backend.available():
            raise SensorError(
                f"the Kinect v2 is connected but sent no body frame for {MAX_SILENCE_S:g} s: "
                "cut its power for a moment, and give it a USB 3 controller of its own"
            )
        raise SensorError(
            "the Kinect v2 is unplugged or keeps restarting: check its power and USB 3 cable, "
            "that its microphone is enabled, and that Remote Desktop plays audio on the remote PC"
        )

    def depths_mm(self) -> Depths | None:
        return self._backend.depths_mm() if self._backend else None

    def close(self) -> None:
        backend, self._backend = self._backend, None
        if backend is not None:
            with contextlib.suppress(Exception):
                backend.close()
