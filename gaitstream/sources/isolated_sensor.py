"""A sensor whose driver runs in a child process, so that its crash or hang is only a `SensorError`."""

import logging
import pickle
import queue
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from gaitstream.child_process import describe_exit, send, start_child, stop_child
from gaitstream.sources.driver_process import CLOSE_WAIT_S, Report
from gaitstream.sources.sensor import Reading, SensorError

log = logging.getLogger(__name__)

OPEN_WAIT_S = 120.0  # a body tracker loads its network
REPORT_WAIT_S = 10.0  # a driver that is well reports four times a second, frames or none
MAX_LINES_PER_MINUTE = 40  # of a driver's output, logged each minute
MAX_LINE_BYTES = 500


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
            self._child = child = start_child("gaitstream.sources.driver_process")
        except OSError as error:
            raise SensorError(f"its driver's process cannot be started ({error})") from error
        for reader, pipe in ((self._read_reports, child.stdout), (self._log_output, child.stderr)):
            threading.Thread(target=reader, args=(pipe,), name=f"driver {name}", daemon=True).start()
        try:
            assert child.stdin is not None
            with suppress(OSError):  # it has died already, which the reports will show
                send(child.stdin, (opener, arguments))
            self._last_report_s = time.monotonic()
            self._open = False
            while not self._open and not (cancelled and cancelled.is_set()):
                self.read(0.1)  # the first report only says that it is open
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> Reading:
        try:
            report = self._reports.get(timeout=timeout_s)
        except queue.Empty:
            limit_s = REPORT_WAIT_S if self._open else OPEN_WAIT_S
            if time.monotonic() - self._last_report_s > limit_s:
                raise SensorError(f"its driver hangs: no answer for {limit_s:g} s") from None
            return None
        if isinstance(report, EOFError):
            self.close()
            raise SensorError(f"its driver has crashed ({describe_exit(self._child.returncode)})")
        if isinstance(report, SensorError):
            raise report
        self._last_report_s = time.monotonic()
        self._open = True
        return report

    def close(self) -> None:
        stop_child(self._child, CLOSE_WAIT_S)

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
