"""Where systems differ for a command: how its terminal is closed, and what its libraries need."""

import ctypes
import platform
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gaitstream.errors import InputError

CLOSE_WAIT_S = 4.5  # Windows allows 5
_CLOSE_EVENT = 2  # CTRL_CLOSE_EVENT
_SHUTDOWN_EVENT = 6  # CTRL_SHUTDOWN_EVENT
_handlers: list[object] = []  # Windows holds only their addresses


def on_terminal_closed(stop: Callable[[], None]) -> None:
    """Call `stop` when the terminal is closed.

    Set this after `signal.signal`: Windows asks the newest handler first.
    """
    if platform.system() != "Windows":
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, lambda *_: stop())
        return

    def handle(event: int) -> bool:
        """Runs in a thread of Windows' own. The process ends when it returns, so it waits for the stop."""
        if event not in (_CLOSE_EVENT, _SHUTDOWN_EVENT):
            return False
        stop()
        time.sleep(CLOSE_WAIT_S)
        return True

    windows = vars(ctypes)
    _handlers.append(windows["WINFUNCTYPE"](ctypes.c_int, ctypes.c_uint)(handle))
    windows["WinDLL"]("kernel32").SetConsoleCtrlHandler(_handlers[-1], True)


@contextmanager
def missing_runtime_explained() -> Iterator[None]:
    """Explain a missing Visual C++ runtime, which ONNX Runtime and numba need and a fresh Windows lacks."""
    try:
        yield
    except (ImportError, OSError) as error:
        if platform.system() != "Windows" or not any(
            text in str(error) for text in ("DLL load failed", "llvmlite.dll")
        ):
            raise
        raise InputError(
            f"{str(error).splitlines()[0]}\nInstall Microsoft's Visual C++ Redistributable for x64, "
            "or update it: winget install Microsoft.VCRedist.2015+.x64"
        ) from error
