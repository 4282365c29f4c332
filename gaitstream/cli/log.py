"""A log that never makes anyone wait, and in which no name or message can pass for a line of its own.

A click in a Windows console, a paused terminal or a full pipe blocks whoever writes to it.
"""

import logging
import queue
import re
import sys
import threading
import time
from contextlib import suppress

MAX_LINES = 2000
FLUSH_WAIT_S = 1.0
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


class OneLineFormatter(logging.Formatter):
    """A formatter that escapes control characters, and indents a traceback's lines."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], super().formatMessage(record))

    def format(self, record: logging.LogRecord) -> str:
        return super().format(record).replace("\n", "\n    ")  # a traceback


class NonBlockingHandler(logging.Handler):
    """A handler that writes to standard error from a thread, and drops lines when that is blocked.

    logging's own QueueListener waits for its stream when it is stopped, and so would the process.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(MAX_LINES)
        self._dropped = 0
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        gap = f"({self._dropped} lines were dropped while the log was blocked)\n" if self._dropped else ""
        try:
            self._lines.put_nowait(f"{gap}{self.format(record)}\n")
            self._dropped = 0
        except queue.Full:
            self._dropped += 1
        except Exception:
            self.handleError(record)

    def _write(self) -> None:
        while True:
            line = self._lines.get()
            # Not through sys.stderr: Python cannot exit while a thread holds the lock of its buffer.
            with (
                suppress(OSError, ValueError, AttributeError),
                open(sys.stderr.fileno(), "wb", 0, closefd=False) as stream,
            ):
                data = line.encode(sys.stderr.encoding, "backslashreplace")
                while data and (written := stream.write(data)):
                    data = data[written:]
            self._lines.task_done()

    def flush(self) -> None:
        """Wait briefly for the queued lines to be written. logging calls this at exit."""
        deadline_s = time.monotonic() + FLUSH_WAIT_S
        while self._lines.unfinished_tasks and time.monotonic() < deadline_s:
            time.sleep(0.01)
