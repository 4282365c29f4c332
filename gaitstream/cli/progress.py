"""Progress on standard error, once the work has lasted long enough to need it."""

import sys
import time
from typing import IO, Self

from gaitstream.cli.event_lines import printable

QUIET_S = 2.0  # before anything is shown
TERMINAL_EVERY_S = 0.2
LOG_EVERY_S = 5.0


class Progress:
    """The share of some work that is done: one changing line on a terminal, else a line now and then."""

    def __init__(self, activity: str, total: int, unit: str, unit_size: float = 1) -> None:
        self._template = f"{activity}: {{:.0%}} of {max(1, total / unit_size):.0f} {unit}"
        self._total = total
        self._done = 0
        self._terminal = sys.stderr.isatty()
        self._stdout_is_terminal = sys.stdout.isatty()
        self._next_s: float | None = None
        self._shown_chars = 0  # on the terminal's last line

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._erase()

    def reached(self, beyond_done: int) -> None:
        """Show the progress if it is time to. `beyond_done` is how far the current item has come."""
        now_s = time.monotonic()
        if self._next_s is None:
            self._next_s = now_s + QUIET_S
        if now_s < self._next_s or not self._total:
            return
        self._next_s = now_s + (TERMINAL_EVERY_S if self._terminal else LOG_EVERY_S)
        text = self._template.format((self._done + beyond_done) / self._total)
        self._erase()
        print(text, end="" if self._terminal else "\n", file=sys.stderr, flush=True)
        self._shown_chars = len(text) if self._terminal else 0

    def add(self, done: int) -> None:
        """Count a finished item of this size."""
        self._done += done

    def print(self, text: str, file: IO[str] | None = None) -> None:
        """Print a line of output without colliding with the progress line."""
        if file or self._stdout_is_terminal:
            self._erase()
        print(text, file=file)

    def note(self, text: str) -> None:
        """Print a message on standard error."""
        self.print("\n".join(map(printable, text.split("\n"))), sys.stderr)

    def _erase(self) -> None:
        if self._shown_chars:
            print("\r" + " " * self._shown_chars, end="\r", file=sys.stderr, flush=True)
            self._shown_chars = 0
