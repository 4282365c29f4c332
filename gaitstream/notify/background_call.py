"""A call to the outside, in a thread that nobody ever waits for."""

from __future__ import annotations

import threading
from collections.abc import Callable

TIMEOUT_S = 60.0  # a server that answers a byte at a time outlasts every socket's time-out


class BackgroundCall:
    def __init__(self, call: Callable[[], str | None], now_s: float) -> None:
        """`call` returns why it failed, or None."""
        self._began_s = now_s
        self.fault: str | None = f"no answer within {TIMEOUT_S:g} s"
        self._thread = threading.Thread(target=self._run, args=(call,), name="errand", daemon=True)
        self._thread.start()

    def _run(self, call: Callable[[], str | None]) -> None:
        try:
            self.fault = call()
        except Exception as error:  # its words may hold the secret
            self.fault = f"it failed with {type(error).__name__}"

    def is_finished(self, now_s: float) -> bool:
        return not self._thread.is_alive() or now_s - self._began_s > TIMEOUT_S

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)
