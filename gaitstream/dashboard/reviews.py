"""Falls that were acknowledged while the dashboard ran, and what carers have said of them.

An acknowledged fall is no longer in its room's state, and whoever went to help comes back much later.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from gaitstream.dashboard.messages import parse_message
from gaitstream.monitor.state import AlertMessage

REVIEW_WINDOW_S = 12 * 3600.0  # a shift; after that it is among the room's past alerts
MAX_REMEMBERED = 200


@dataclass(frozen=True)
class ClosedFall:
    """A fall alert that has been acknowledged or reviewed."""

    room: str
    alert: AlertMessage  # its acknowledgement, or its last review
    received_s: float

    @property
    def reviewed(self) -> bool:
        return "outcome" in self.alert.evidence


class Reviews:
    """The latest closed falls, kept from the rooms' alert messages. Any thread may use it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._falls: dict[tuple[str, str], ClosedFall] = {}

    def on_message(self, room: str, payload: bytes) -> None:
        if not (alert := parse_message(AlertMessage, payload)) or alert.kind != "fall":
            return
        key = (room, alert.alert_id)
        fall = ClosedFall(room, alert, self._clock())
        with self._lock:
            known = self._falls.get(key)
            if "closed" in alert.evidence:
                self._falls.pop(key, None)
            elif fall.reviewed or (alert.state == "acknowledged" and not (known and known.reviewed)):
                self._falls[key] = fall
            if len(self._falls) > MAX_REMEMBERED:
                del self._falls[next(iter(self._falls))]

    def get(self, room: str, alert_id: str) -> ClosedFall | None:
        with self._lock:
            return self._falls.get((room, alert_id))

    def recent(self) -> list[ClosedFall]:
        """The falls that carers are still asked about, the newest first."""
        with self._lock:
            return [
                fall
                for fall in reversed(self._falls.values())
                if self._clock() - fall.received_s < REVIEW_WINDOW_S
            ]
