"""Takes letters to their recipients, one at a time for each, until they arrive."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from gaitstream.care.episodes import severity_rank
from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.notify.background_call import BackgroundCall
from gaitstream.notify.escalation import Escalations
from gaitstream.notify.notification import Notification

log = logging.getLogger(__name__)

FIRST_RETRY_S = 1.0
MAX_RETRY_S = 60.0
FAILING_TRIES = 3
SHUTDOWN_WAIT_S = 1.5

Send = Callable[[str, str, str], str | None]  # title, body and severity; returns why it failed


@dataclass
class _Route:
    send: Send
    in_flight: tuple[Notification, BackgroundCall] | None = None
    failures: int = 0  # in a row
    cause: str | None = None
    retry_at_s: float = 0.0


class NotificationSender:
    def __init__(
        self, chains: Escalations, senders: Mapping[str, Send], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._chains = chains
        self._clock = clock
        self._routes = {name: _Route(send) for name, send in senders.items()}

    def tick(self) -> None:
        now_s = self._clock()
        for name, route in self._routes.items():
            self._collect(name, route, now_s)
            if not route.in_flight and (letter := self._next(name, now_s >= route.retry_at_s)):
                call = partial(route.send, letter.title, letter.body, letter.severity)
                route.in_flight = letter, BackgroundCall(call, now_s)

    def _next(self, name: str, retrying: bool) -> Notification | None:
        """Each alert's in order. A new alert waits for no back-off, and a refused one holds up no other."""
        firsts = {letter.alert_id: letter for letter in reversed(self._chains.queues[name])}
        due = (letter for letter in firsts.values() if retrying or not letter.tries)
        return min(due, key=_turn, default=None)

    def _collect(self, name: str, route: _Route, now_s: float) -> None:
        if not (route.in_flight and route.in_flight[1].is_finished(now_s)):
            return
        (letter, errand), route.in_flight = route.in_flight, None
        if (cause := errand.fault) is None:
            log.info("%s was told: %s", name, letter.title)
            self._chains.remove(letter)
            route.failures = 0
            route.cause = None
            route.retry_at_s = 0.0
            return
        if cause != route.cause:
            log.error("%s could not be told: %s; trying again", name, cause)
        for each in self._chains.queues[name]:
            each.tries += each.key == letter.key
        wait_s = min(MAX_RETRY_S, FIRST_RETRY_S * 2 ** min(route.failures, 16))
        route.failures = route.failures + 1
        route.cause = cause
        route.retry_at_s = now_s + wait_s

    def status(self) -> list[dict[str, Any]]:
        """With nothing left to send, nothing can show that a fault has gone. It is then shown for a day."""
        found = []
        for name, route in self._routes.items():
            waiting = len(self._chains.queues[name])
            failing = route.failures >= FAILING_TRIES and (
                waiting or self._clock() < route.retry_at_s + DAY_S
            )
            found.append({"name": name, "waiting": waiting, "fault": route.cause if failing else None})
        return found

    def stop(self) -> None:
        """What is under way gets a moment, or it would be sent again after the restart."""
        deadline_s = time.monotonic() + SHUTDOWN_WAIT_S
        for name, route in self._routes.items():
            if route.in_flight:
                route.in_flight[1].wait(max(0.0, deadline_s - time.monotonic()))
                self._collect(name, route, self._clock())


def _turn(letter: Notification) -> tuple[bool, float, float, int]:
    """The untried first; then each by its share of the tries, of which a grave one has more."""
    weight = 1 + severity_rank(letter.severity)
    return letter.tries > 0, (1 + letter.tries) / weight**2, letter.made_s, letter.number
