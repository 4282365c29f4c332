"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parent.parent / "skeleton.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile a function that other kernels call. Dividing by zero gives NaN, as in NumPy."""
    return cast(F, numba.njit(error_model="numpy")(function))


def entry_kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba only watches the defining file, so an upgrade that changed a callee would run stale code.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, numba.njit(error_model="numpy", cache=True)(function))
    except RuntimeError:  # nowhere to write: compile at every start rather than fail at import
        return kernel(function)
