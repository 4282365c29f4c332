"""A sensor whose driver runs in a child process, so that its crash or hang is only a `SensorError`."""

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from gaitstream.skeleton import Frame
from gaitstream.sources.blindness import Blindness
from gaitstream.sources.driver_process import CLOSE_WAIT_S, Report
from gaitstream.sources.sensor import SensorError

log = logging.getLogger(__name__)

OPEN_WAIT_S = 120.0  # a body tracker loads its network
REPORT_WAIT_S = 10.0  # a driver that is well reports four times a second, frames or none
MAX_LINES_PER_MINUTE = 40  # of a driver's output, logged each minute
MAX_LINE_BYTES = 500
_WINDOWS_STATUS_NAMES = {0xC0000005: "access violation", 0xC0000409: "aborted"}


class IsolatedSensor:
    """A `Sensor` that starts a `driver_process` and reads its reports."""

    def __init__(
        self, name: str, opener: str, arguments: Sequence[object], cancelled: threading.Event | None = None
    ) -> None:
        """Wait until the sensor is open, or `cancelled` is set.

        `opener` is the `module:function` that the child calls with `arguments` to get a `Sensor`.
        """
        self._name = name
        self._reports: queue.SimpleQueue[Report | EOFError] = queue.SimpleQueue()
        try:
            self._child = child = _start_child()
        except OSError as error:
            raise SensorError(f"its driver's process cannot be started ({error})") from error
        for reader, pipe in ((self._read_reports, child.stdout), (self._log_output, child.stderr)):
            threading.Thread(target=reader, args=(pipe,), name=f"driver {name}", daemon=True).start()
        try:
            assert child.stdin is not None
            with suppress(OSError):  # it has died already, which the reports will show
                child.stdin.write(pickle.dumps((opener, arguments)))
                child.stdin.flush()
            self._last_report_s = time.monotonic()
            self._open = False
            while not self._open and not (cancelled and cancelled.is_set()):
                self.read(0.1)  # the first report only says that it is open
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> Frame | Blindness | None:
        try:
            report = self._reports.get(timeout=timeout_s)
        except queue.Empty:
            limit_s = REPORT_WAIT_S if self._open else OPEN_WAIT_S
            if time.monotonic() - self._last_report_s > limit_s:
                raise SensorError(f"its driver hangs: no answer for {limit_s:g} s") from None
            return None
        if isinstance(report, EOFError):
            self.close()
            raise SensorError(f"its driver has crashed ({_describe_exit(self._child.returncode)})")
        if isinstance(report, SensorError):
            raise report
        self._last_report_s = time.monotonic()
        self._open = True
        return report

    def close(self) -> None:
        """Ask the child to exit by closing its input, and kill it if it does not."""
        child = self._child
        assert child.stdin is not None
        with suppress(OSError):
            child.stdin.close()
        for _ in ("asked", "killed"):  # one stuck in the kernel outlives even the second
            with suppress(subprocess.TimeoutExpired):
                child.wait(CLOSE_WAIT_S)
            with suppress(OSError):
                child.kill()

    def _read_reports(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # a crash can cut a report short anywhere
            while True:
                self._reports.put(pickle.load(pipe))
        self._reports.put(EOFError())

    def _log_output(self, pipe: IO[bytes]) -> None:
        """Copy the driver's output to the log. Writing to a paused terminal itself, the driver would stop."""
        since_s = time.monotonic()
        lines = 0
        with pipe:
            while line := pipe.readline(MAX_LINE_BYTES):
                if time.monotonic() - since_s > 60:
                    since_s = time.monotonic()
                    lines = 0
                if text := line.decode(errors="replace").strip():
                    lines += 1
                    if lines <= MAX_LINES_PER_MINUTE:
                        log.warning("room %s: driver: %s", self._name, text)


def _start_child() -> subprocess.Popen[bytes]:
    environment = {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),  # this very gaitstream
        "ORT_DISABLE_TELEMETRY": "1",  # for the tracker's own copy
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", "gaitstream.sources.driver_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, **environment},
        # Out of the terminal's reach: Ctrl+C is for the parent, which then closes the sensor in good order.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _describe_exit(status: int | None) -> str:
    if status is not None and status < 0:
        return signal.strsignal(-status) or f"signal {-status}"
    return _WINDOWS_STATUS_NAMES.get(status or 0, f"exit status {status}")
