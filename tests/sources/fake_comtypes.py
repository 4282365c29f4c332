"""Enough of comtypes and Windows' ctypes to run pykinect2's own files over the fake SDK.

Members resolve through the package's interface declarations, so a wrong name fails as it would on Windows.
"""

import _ctypes
import ctypes
import functools
import sys
from types import ModuleType, SimpleNamespace

from tests.sources.fake_kinect20 import Com, ComError


class IUnknown:
    pass


class Guid(ctypes.Structure):
    _fields_ = (("words", ctypes.c_uint32 * 4),)

    def __init__(self, _text):
        super().__init__()


def check_version(_version):
    raise ImportError("Wrong version")


def install(monkeypatch, sdk):
    plain_pointer = ctypes.POINTER

    class Pointer(ctypes.c_void_p):
        def __getattr__(self, name):
            flags, parameters = next((f, p) for f, n, p in self.interface._methods_ if n == name)
            if not self.value:
                raise ValueError("NULL COM pointer access")
            method = functools.partial(invoke, sdk.live[self.value], name, parameters)
            return method() if "propget" in flags else method

        def __del__(self):  # as in comtypes, even for a view into an array
            if self.value:
                sdk.release(self.value)

    def invoke(com, name, parameters, *args):
        plain = [ctypes.cast(a, ctypes.c_void_p).value if isinstance(a, ctypes._Pointer) else a for a in args]
        result = com.call(name, *plain)
        if result is None:
            return None
        kind = parameters[-1][1]._type_
        if isinstance(result, Com):
            return kind(sdk.adopt(result))
        return kind.from_buffer_copy(result) if isinstance(result, ctypes.Array) else result.value

    @functools.cache
    def pointer(kind):
        if issubclass(kind, IUnknown):
            return type(f"POINTER({kind.__name__})", (Pointer,), {"interface": kind})
        return plain_pointer(kind)

    def get_default_sensor(reference):
        if "GetDefaultKinectSensor" in sdk.hooks:
            return -1
        reference._obj.value = sdk.adopt(sdk.sensor())
        return 0

    def library(name):
        return sdk.library(name, get_default_sensor)

    comtypes = ModuleType("comtypes")
    vars(comtypes).update(
        IUnknown=IUnknown,
        GUID=Guid,
        COMMETHOD=lambda flags, _result, name, *parameters: (flags, name, parameters),
        helpstring=str,
        dispid=int,
        hresult=SimpleNamespace(),
        _check_version=check_version,
    )
    monkeypatch.setitem(sys.modules, "comtypes", comtypes)
    monkeypatch.setattr(_ctypes, "COMError", ComError, raising=False)
    windll = SimpleNamespace(kernel32=library("kernel32"), kinect20=library("any"))
    for name, value in {
        "POINTER": pointer,
        "HRESULT": ctypes.c_long,
        "WinDLL": library,
        "windll": windll,
    }.items():
        monkeypatch.setattr(ctypes, name, value, raising=False)
