"""The child process that holds one sensor's driver: `python -m gaitstream.sources.driver_process`.

It reads which function opens the sensor, and then writes frames until its standard input ends, which also
happens when its parent is killed. It must never import ONNX Runtime: Azure's tracker brings its own.
"""

from __future__ import annotations

import faulthandler
import logging
import os
import pickle
import sys
import threading
import time
from contextlib import closing, suppress
from pkgutil import resolve_name
from typing import BinaryIO

from gaitstream.skeleton import Frame
from gaitstream.sources.sensor import SensorError, cause_of

READ_WAIT_S = 0.25
CLOSE_WAIT_S = 1.0

Report = Frame | SensorError | None  # None: the sensor is open, and had no frame


def _await_the_end(orders: int, stopping: threading.Event) -> None:
    with suppress(OSError):
        os.read(orders, 1)
    stopping.set()
    time.sleep(CLOSE_WAIT_S)
    os._exit(0)  # the driver hangs, and would keep the device from the next process


def _serve(orders: BinaryIO, reports: BinaryIO) -> None:
    def report(what: Report) -> None:
        pickle.dump(what, reports, pickle.HIGHEST_PROTOCOL)
        reports.flush()

    opener, arguments = pickle.load(orders)
    stopping = threading.Event()
    threading.Thread(target=_await_the_end, args=(orders.fileno(), stopping), daemon=True).start()
    try:
        with closing(resolve_name(opener)(*arguments)) as sensor:
            report(None)
            while not stopping.is_set():
                report(sensor.read(READ_WAIT_S))
    except (Exception, SystemExit) as error:  # vendors' packages raise anything, and one exits
        report(SensorError(cause_of(error)))


def main() -> None:
    # The pipes move aside: drivers print, and on Windows a blocked read of standard input stalls DLL loading.
    orders = os.fdopen(os.dup(0), "rb")
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable(all_threads=False)
    logging.basicConfig(format="%(message)s")
    with suppress(OSError, EOFError):  # the parent has gone
        _serve(orders, reports)
    sys.stdout.flush()
    os._exit(0)  # a driver's own threads may never end


if __name__ == "__main__":
    main()
