"""Progress through files, on standard error, once the work has lasted long enough to need it."""

from __future__ import annotations

import sys
import time
from typing import IO, Self

from gaitstream.cli.wording import printable

QUIET_S = 2.0
TERMINAL_EVERY_S = 0.2
LOG_EVERY_S = 5.0


class Progress:
    def __init__(self, total_bytes: int) -> None:
        self._total_bytes, self._done_bytes = total_bytes, 0
        self._terminal = sys.stderr.isatty()
        self._next_s: float | None = None
        self._shown = 0  # characters on the terminal's last line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    def reached(self, file_bytes: int) -> None:
        now_s = time.monotonic()
        if self._next_s is None:
            self._next_s = now_s + QUIET_S
        if now_s < self._next_s or not self._total_bytes:
            return
        self._next_s = now_s + (TERMINAL_EVERY_S if self._terminal else LOG_EVERY_S)
        done = (self._done_bytes + file_bytes) / self._total_bytes
        text = f"replaying: {done:.0%} of {self._total_bytes / 1e6:.0f} MB"
        self._erase()
        print(text, end="" if self._terminal else "\n", file=sys.stderr, flush=True)
        self._shown = len(text) * self._terminal

    def next_file(self, size_bytes: int) -> None:
        self._done_bytes += size_bytes

    def print(self, text: str, file: IO[str] | None = None) -> None:
        """A line of output that does not collide with the progress line."""
        self._erase()
        print(text, file=file)

    def note(self, text: str) -> None:
        self.print("\n".join(map(printable, text.split("\n"))), sys.stderr)

    def _erase(self) -> None:
        if self._shown:
            print("\r" + " " * self._shown, end="\r", file=sys.stderr, flush=True)
            self._shown = 0
