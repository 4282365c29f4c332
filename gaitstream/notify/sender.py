"""Sends notifications to their recipients, one at a time for each, until they arrive."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from gaitstream.care.episodes import severity_rank
from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.events import JsonObject
from gaitstream.notify.background_call import BackgroundCall
from gaitstream.notify.escalation import Escalations
from gaitstream.notify.notification import Notification

log = logging.getLogger(__name__)

FIRST_RETRY_S = 1.0
MAX_RETRY_S = 60.0
FAILING_TRIES = 3  # failures in a row before `status` shows a fault
SHUTDOWN_WAIT_S = 1.5

Send = Callable[[str, str, str], str | None]  # title, body and severity; returns why it failed


@dataclass
class _Route:
    """The state of sending to one recipient."""

    send: Send
    in_flight: tuple[Notification, BackgroundCall] | None = None
    failures: int = 0  # in a row
    cause: str | None = None
    retry_at_s: float = 0.0


class NotificationSender:
    """Empties the queues of `Escalations` in the background, with back-off after failures."""

    def __init__(
        self,
        escalations: Escalations,
        senders: Mapping[str, Send],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._escalations = escalations
        self._clock = clock
        self._routes = {name: _Route(send) for name, send in senders.items()}

    def tick(self) -> None:
        """Collect the calls that have finished, and start the next ones."""
        now_s = self._clock()
        for name, route in self._routes.items():
            self._collect(name, route, now_s)
            if not route.in_flight and (notification := self._next(name, now_s >= route.retry_at_s)):
                call = partial(route.send, notification.title, notification.body, notification.severity)
                route.in_flight = notification, BackgroundCall(call, now_s)

    def _next(self, name: str, retry_due: bool) -> Notification | None:
        """What to send a recipient next, if anything.

        Each alert's notifications go in order. A new alert waits for no back-off, and a refused one holds up
        no other.
        """
        oldest = {each.alert_id: each for each in reversed(self._escalations.queues[name])}
        due = (each for each in oldest.values() if retry_due or not each.tries)
        return min(due, key=_priority, default=None)

    def _collect(self, name: str, route: _Route, now_s: float) -> None:
        """Handle the outcome of a recipient's call, if it has finished."""
        if not (route.in_flight and route.in_flight[1].is_finished(now_s)):
            return
        notification, call = route.in_flight
        route.in_flight = None
        if (cause := call.fault) is None:
            log.info("%s was told: %s", name, notification.title)
            self._escalations.remove(notification)
            route.failures = 0
            route.cause = None
            route.retry_at_s = 0.0
            return
        if cause != route.cause:
            log.error("%s could not be told: %s; trying again", name, cause)
        for each in self._escalations.queues[name]:
            if each.key == notification.key:
                each.tries += 1
        wait_s = min(MAX_RETRY_S, FIRST_RETRY_S * 2 ** min(route.failures, 16))
        route.failures += 1
        route.cause = cause
        route.retry_at_s = now_s + wait_s

    def status(self) -> list[JsonObject]:
        """Each recipient's queue length and fault.

        With nothing left to send, nothing can show that a fault has gone. It is then shown for a day.
        """
        statuses = []
        for name, route in self._routes.items():
            waiting = len(self._escalations.queues[name])
            failing = route.failures >= FAILING_TRIES and (
                waiting or self._clock() < route.retry_at_s + DAY_S
            )
            statuses.append({"name": name, "waiting": waiting, "fault": route.cause if failing else None})
        return statuses

    def stop(self) -> None:
        """Wait a moment for the calls in flight, which would otherwise be sent again after the restart."""
        deadline_s = time.monotonic() + SHUTDOWN_WAIT_S
        for name, route in self._routes.items():
            if route.in_flight:
                route.in_flight[1].wait(max(0.0, deadline_s - time.monotonic()))
                self._collect(name, route, self._clock())


def _priority(queued: Notification) -> tuple[bool, float, float, int]:
    """A sort key: the untried first, then by share of the tries, of which a severe one gets more."""
    weight = 1 + severity_rank(queued.severity)
    return queued.tries > 0, (1 + queued.tries) / weight**2, queued.made_s, queued.number
