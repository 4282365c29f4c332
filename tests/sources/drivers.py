"""Sensors for the child process to open. Those that fail do it as native code does."""

import ctypes
import os
import platform
import sys
import time
from types import ModuleType, SimpleNamespace

import numpy as np

from gaitstream.skeleton import Body, Frame
from gaitstream.sources.azure.device import open_azure
from gaitstream.sources.blindness import Blindness


def misbehave(how):
    if how == "crash":
        ctypes.string_at(0)
    elif how == "hang":
        time.sleep(600)
    elif how == "exit":
        sys.exit(1)
    elif how == "chatter":
        os.write(1, b"k4a says \xff\n" * 20_000)


class Scripted:
    """One frame that names its process, and then whatever it was told to do, once."""

    def __init__(self, how=None, when="read", closed=None):
        self._how = {when: how}
        self._closed = closed
        self._sent = False
        misbehave(self._how.get("open"))

    def read(self, timeout_s):
        if not self._sent:
            self._sent = True
            return Frame(1.5, (Body(str(os.getpid()), np.ones((25, 3))),))
        misbehave(self._how.pop("read", None))
        time.sleep(0.01)
        return None

    def close(self):
        misbehave(self._how.get("close"))
        if self._closed:
            self._closed.touch()


class InTheDark(Scripted):
    """Reports that it cannot see, as a camera might."""

    def read(self, timeout_s):
        return super().read(timeout_s) or Blindness("dark")


def azure_over_fake_libraries(device, library):
    from tests.sources import fake_k4a

    sys.modules["cv2"] = ModuleType("cv2")
    platform.system = lambda: "Linux"
    platform.machine = lambda: "x86_64"
    native = fake_k4a.install(SimpleNamespace(setattr=setattr))
    sensor = open_azure(device, library)
    native.devices[device].send(2_000_000, fake_k4a.Person(7))
    loaded = sorted({"onnxruntime", "numba"} & set(sys.modules))
    print(f"loaded {loaded}, telemetry off: {os.environ['ORT_DISABLE_TELEMETRY']}")
    return sensor
