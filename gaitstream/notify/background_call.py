"""A blocking call to an outside service, run in a thread that the program can exit without."""

import threading
from collections.abc import Callable

TIMEOUT_S = 60.0  # a server that answers a byte at a time outlasts every socket's time-out


class BackgroundCall:
    """One such call. Once it `is_finished`, `fault` is why it failed, or None."""

    def __init__(self, call: Callable[[], str | None], now_s: float) -> None:
        """`call` returns why it failed, or None."""
        self._started_s = now_s
        self.fault: str | None = f"no answer within {TIMEOUT_S:g} s"
        self._thread = threading.Thread(target=self._run, args=(call,), name="background call", daemon=True)
        self._thread.start()

    def _run(self, call: Callable[[], str | None]) -> None:
        try:
            self.fault = call()
        except Exception as error:  # its message may hold the secret
            self.fault = f"it failed with {type(error).__name__}"

    def is_finished(self, now_s: float) -> bool:
        """Whether it has returned or timed out."""
        return not self._thread.is_alive() or now_s - self._started_s > TIMEOUT_S

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)
