"""Loads pykinect2, which does not import on current Python, without editing it or patching the process.

Its two files run as private modules whose `import` statements are handed repaired stand-ins. The real
`time`, `numpy` and `comtypes` stay as they are.
"""

import builtins
import ctypes
import functools
import importlib
import time
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from gaitstream.sources.sensor import SensorError

BINDINGS_MODULES = {"pykinect2": "PyKinectV2", "pykinect2024": "PyKinect2024"}
"""Each package's name for its COM bindings."""


@functools.cache  # ctypes never frees the interface classes, so they are made once
def load_runtime(package: str) -> Any:
    """The package's `PyKinectRuntime` module."""
    spec = find_spec(package)
    if spec is None or not spec.submodule_search_locations:
        raise SensorError('it is not a package; pip install "gaitstream[kinect]"')
    folder = Path(spec.submodule_search_locations[0])
    bindings_name = BINDINGS_MODULES[package]
    _require_sdk()
    bindings = _run_module(folder / f"{bindings_name}.py", {"comtypes": _comtypes(), **_distutils()})
    return _run_module(
        folder / "PyKinectRuntime.py",
        {
            package: SimpleNamespace(**{bindings_name: bindings}),
            f"{package}.{bindings_name}": bindings,
            "time": _patched_copy(time, clock=time.perf_counter, time=time.perf_counter),
        },
    )


def _require_sdk() -> None:
    # The bindings would find out only on their last lines, leaking their classes at every retry.
    try:
        vars(ctypes)["WinDLL"]("Kinect20")
    except OSError as error:
        raise SensorError(
            f"cannot load Kinect20.dll ({error}); install the Kinect for Windows SDK 2.0"
        ) from error


def _comtypes() -> ModuleType:
    """A copy of `comtypes` that accepts the bindings."""
    try:
        comtypes = importlib.import_module("comtypes")
    except ImportError as error:
        raise SensorError(f'cannot import comtypes ({error}); pip install "gaitstream[kinect]"') from error
    except SyntaxError as error:
        raise SensorError("this comtypes is written for Python 2; pip install --upgrade comtypes") from error
    # The bindings claim the empty string as their version, which comtypes refuses.
    return _patched_copy(comtypes, _check_version=lambda *_: None)


def _distutils() -> dict[str, Any]:
    """A stand-in for `numpy.distutils` (gone since Python 3.12), which gives one copy its pointer width."""
    system_info = SimpleNamespace(platform_bits=8 * ctypes.sizeof(ctypes.c_void_p))
    # A dotted import evaluates to its top package.
    numpy = SimpleNamespace(distutils=SimpleNamespace(system_info=system_info))
    return {"numpy.distutils.system_info": numpy}


def _patched_copy(module: ModuleType, **changes: Any) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module), **changes)
    return copy


def _run_module(path: Path, stand_ins: dict[str, Any]) -> ModuleType:
    """Run a file as a private module, whose imports of the given names get the stand-ins."""

    def import_(name: str, *args: Any, **kwargs: Any) -> Any:
        return stand_ins[name] if name in stand_ins else builtins.__import__(name, *args, **kwargs)

    module = ModuleType(path.stem)
    vars(module).update(__file__=str(path), __builtins__={**vars(builtins), "__import__": import_})
    # Decoded here, as the file declares a codec that only Windows has. The code itself is ASCII.
    source = path.read_text("utf-8-sig", errors="replace")
    # Without asserts: one demands the 32-bit size of a structure that only the audio stream uses.
    exec(compile(source, path, "exec", dont_inherit=True, optimize=1), vars(module))
    return module
