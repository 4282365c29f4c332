"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = [*sorted(Path(__file__).parents[1].rglob("*.py")), Path(__file__).parents[2] / "skeleton.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_WITHOUT_ALLOCATION = {**_OPTIONS, "_nrt": False}


def kernel(function: F) -> F:
    """A function that other kernels call; from Python it runs as written. It cannot allocate.

    Dividing by zero gives NaN, as in NumPy. Not counting references makes it faster to run and to compile.
    """
    return cast(F, register_jitable(**_WITHOUT_ALLOCATION)(function))


def entry_kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return _cached(function, _OPTIONS)


def filling_kernel(function: F) -> F:
    """An entry kernel that only fills the arrays that it is given, which makes it cheaper to call."""
    return _cached(function, _WITHOUT_ALLOCATION)


def _cached(function: F, options: dict[str, Any]) -> F:
    # numba only watches the defining file, so an upgrade that changed a callee would run stale code.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = numba.njit(**options, cache=True)(function)
    except RuntimeError:  # nowhere to write: compile at every start rather than fail at import
        return cast(F, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):
        compiled._cache = _LeanCache(function)
    return cast(F, compiled)


class _LeanCache(FunctionCache):  # type: ignore[misc]
    """Before it loads machine code, numba imports all that it would need to compile, SciPy too if it is
    there. That is half a second and 30 MB, and finished code only needs numba's allocator."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        target_context.refresh = lambda: None  # under numba's own lock
        try:
            return super().load_overload(sig, target_context)
        finally:
            del target_context.refresh


def bound(function: F, *example: Any) -> F:
    """An entry kernel without numba's look at each argument's type, which takes longer than a frame does.

    Only ever call it with arguments of exactly the example's types.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    return cast(F, function.compile(tuple(map(numba.typeof, example))))
