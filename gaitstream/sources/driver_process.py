"""The child process that holds one sensor's driver: `python -m gaitstream.sources.driver_process`.

It reads which function opens the sensor, and then writes frames until its standard input ends, which also
happens when its parent is killed. It must never import ONNX Runtime: Azure's tracker brings its own.
"""

import os
import pickle
import sys
import threading
import time
from contextlib import closing, suppress
from pkgutil import resolve_name
from typing import BinaryIO

from gaitstream.child_process import become_child, send
from gaitstream.sources.sensor import Reading, SensorError, cause_of

READ_WAIT_S = 0.25
CLOSE_WAIT_S = 1.0

Report = Reading | SensorError


def _exit_when_closed(descriptor: int, stopping: threading.Event) -> None:
    """Wait for the parent's pipe to close, then ask the reading to stop, and exit if it does not."""
    with suppress(OSError):
        os.read(descriptor, 1)
    stopping.set()
    time.sleep(CLOSE_WAIT_S)
    os._exit(0)  # the driver hangs, and would keep the device from the next process


def _serve(from_parent: BinaryIO, to_parent: BinaryIO) -> None:
    """Open the sensor that the parent names, and write it a `Report` for each read."""

    def report(item: Report) -> None:
        send(to_parent, item)

    opener, arguments = pickle.load(from_parent)
    stopping = threading.Event()
    threading.Thread(target=_exit_when_closed, args=(from_parent.fileno(), stopping), daemon=True).start()
    try:
        with closing(resolve_name(opener)(*arguments)) as sensor:
            report(None)
            while not stopping.is_set():
                report(sensor.read(READ_WAIT_S))
    except (Exception, SystemExit) as error:  # vendors' packages raise anything, and one exits
        report(SensorError(cause_of(error)))


def main() -> None:
    from_parent, to_parent = become_child()
    with suppress(OSError, EOFError):  # the parent has gone
        _serve(from_parent, to_parent)
    sys.stdout.flush()
    os._exit(0)  # a driver's own threads may never end


if __name__ == "__main__":
    main()
