"""Progress on standard error, once the work has lasted long enough to need it."""

from __future__ import annotations

import sys
import time
from typing import IO, Self

from gaitstream.cli.event_lines import printable

QUIET_S = 2.0
TERMINAL_EVERY_S = 0.2
LOG_EVERY_S = 5.0


class Progress:
    def __init__(self, doing: str, total: int, unit: str, unit_size: float = 1) -> None:
        self._words = f"{doing}: {{:.0%}} of {total / unit_size:.0f} {unit}"
        self._total = total
        self._done = 0
        self._terminal = sys.stderr.isatty()
        self._seen = sys.stdout.isatty()
        self._next_s: float | None = None
        self._shown = 0  # characters on the terminal's last line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    def reached(self, beyond_done: int) -> None:
        now_s = time.monotonic()
        if self._next_s is None:
            self._next_s = now_s + QUIET_S
        if now_s < self._next_s or not self._total:
            return
        self._next_s = now_s + (TERMINAL_EVERY_S if self._terminal else LOG_EVERY_S)
        text = self._words.format((self._done + beyond_done) / self._total)
        self._erase()
        print(text, end="" if self._terminal else "\n", file=sys.stderr, flush=True)
        self._shown = len(text) * self._terminal

    def add(self, done: int) -> None:
        self._done += done

    def print(self, text: str, file: IO[str] | None = None) -> None:
        """A line of output that does not collide with the progress line."""
        if file or self._seen:
            self._erase()
        print(text, file=file)

    def note(self, text: str) -> None:
        self.print("\n".join(map(printable, text.split("\n"))), sys.stderr)

    def _erase(self) -> None:
        if self._shown:
            print("\r" + " " * self._shown, end="\r", file=sys.stderr, flush=True)
            self._shown = 0
