"""The fake SDK's objects as COM pointers with real function tables, which kinect-next calls through."""

import ctypes
import functools
import importlib
import inspect

from tests.sources.fake_kinect20 import Com, ComError

E_FAIL = -0x7FFFBFFB
# No method used takes more than two arguments, and a spare register does no harm.
METHOD = ctypes.CFUNCTYPE(ctypes.c_long, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
_MEMORY = []  # never freed, as the package's finalisers may call in after a test


def install(monkeypatch, sdk):
    plain_adopt = sdk.adopt

    def dispatch(name, this, *args):
        if name == "Release":
            sdk.release(this)
            return 0
        com = sdk.live[this]
        name = name.removeprefix("get_")
        member = com.members[name]
        count = 0 if isinstance(member, type) else len(inspect.signature(member).parameters)
        try:
            result = com.call(name, *args[:count])
        except ComError:
            return E_FAIL
        if isinstance(result, Com):
            result = ctypes.c_void_p(sdk.adopt(result))
        if result is not None:
            ctypes.memmove(args[count], ctypes.byref(result), ctypes.sizeof(result))
        return 0

    @functools.cache
    def table(interface):
        interfaces = importlib.import_module("kinect_next.native.interfaces")
        names = (
            "QueryInterface",
            "AddRef",
            "Release",
            *getattr(getattr(interfaces, interface, None), "_vtable_", ()),
        )
        return (METHOD * len(names))(*(METHOD(functools.partial(dispatch, name)) for name in names))

    def adopt(com):
        instance = ctypes.pointer(table(com.interface))
        _MEMORY.append(instance)
        return plain_adopt(com, ctypes.addressof(instance))

    def get_default_sensor(reference):
        if "GetDefaultKinectSensor" in sdk.hooks:
            return E_FAIL
        reference._obj.value = adopt(sdk.sensor())
        return 0

    sdk.adopt = adopt
    monkeypatch.setattr(
        ctypes, "WinDLL", lambda name, **_: sdk.library(name, get_default_sensor), raising=False
    )
