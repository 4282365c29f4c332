"""A sensor whose driver runs in a child process, so that its crash or hang is only a `SensorError`."""

from __future__ import annotations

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
from gaitstream.sources.driver_process import CLOSE_WAIT_S, Report
from gaitstream.sources.sensor import SensorError

log = logging.getLogger(__name__)

OPEN_S = 120.0  # a body tracker loads its network
HANG_S = 10.0  # a driver that is well reports four times a second, frames or none
MAX_LINES = 40  # of a driver's output, logged each minute
MAX_LINE_BYTES = 500
_SENSE_OF_WINDOWS_STATUS = {0xC0000005: "access violation", 0xC0000409: "aborted"}


class IsolatedSensor:
    def __init__(
        self, name: str, opener: str, arguments: Sequence[object], given_up: threading.Event | None = None
    ) -> None:
        """`opener` is `module:function`, and returns a `Sensor`. Setting `given_up` ends the wait for it."""
        self._name = name
        self._reports: queue.SimpleQueue[Report | EOFError] = queue.SimpleQueue()
        try:
            self._child = child = _start()
        except OSError as error:
            raise SensorError(f"its driver's process cannot be started ({error})") from error
        for work, pipe in ((self._collect, child.stdout), (self._relay, child.stderr)):
            threading.Thread(target=work, args=(pipe,), name=f"driver {name}", daemon=True).start()
        try:
            assert child.stdin is not None
            with suppress(OSError):  # it has died already, which the reports will show
                child.stdin.write(pickle.dumps((opener, arguments)))
                child.stdin.flush()
            self._heard_s = time.monotonic()
            self._open = False
            while not self._open and not (given_up and given_up.is_set()):
                self.read(0.1)  # the first report only says that it is open
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> Frame | None:
        try:
            report = self._reports.get(timeout=timeout_s)
        except queue.Empty:
            if time.monotonic() - self._heard_s > (patience_s := HANG_S if self._open else OPEN_S):
                raise SensorError(f"its driver hangs: no answer for {patience_s:g} s") from None
            return None
        if isinstance(report, EOFError):
            self.close()
            raise SensorError(f"its driver has crashed ({_ending(self._child.returncode)})")
        if isinstance(report, SensorError):
            raise report
        self._heard_s = time.monotonic()
        self._open = True
        return report

    def close(self) -> None:
        child = self._child
        assert child.stdin is not None
        with suppress(OSError):
            child.stdin.close()
        for _ in ("asked", "killed"):  # one stuck in the kernel outlives even the second
            with suppress(subprocess.TimeoutExpired):
                child.wait(CLOSE_WAIT_S)
            with suppress(OSError):
                child.kill()

    def _collect(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # a crash can cut a report short anywhere
            while True:
                self._reports.put(pickle.load(pipe))
        self._reports.put(EOFError())

    def _relay(self, pipe: IO[bytes]) -> None:
        """Through the log: on a paused terminal of its own the driver would stop."""
        since_s = time.monotonic()
        lines = 0
        with pipe:
            while line := pipe.readline(MAX_LINE_BYTES):
                if time.monotonic() - since_s > 60:
                    since_s = time.monotonic()
                    lines = 0
                if (text := line.decode(errors="replace").strip()) and (lines := lines + 1) <= MAX_LINES:
                    log.warning("room %s: driver: %s", self._name, text)


def _start() -> subprocess.Popen[bytes]:
    settings = {
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),  # this very gaitstream
        "ORT_DISABLE_TELEMETRY": "1",  # for the tracker's own copy
        "OPENBLAS_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", "gaitstream.sources.driver_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, **settings},
        # Out of the terminal's reach: Ctrl+C is for the parent, which then closes the sensor in good order.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _ending(status: int | None) -> str:
    if status is not None and status < 0:
        return signal.strsignal(-status) or f"signal {-status}"
    return _SENSE_OF_WINDOWS_STATUS.get(status or 0, f"exit status {status}")
