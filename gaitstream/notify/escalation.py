"""Who is to be told of which alert, and when. What it decides goes into the store with the alert itself.

Theory of operation
-------------------
An escalation runs from an alert's raising until it is acknowledged or cleared. A recipient is due once it is
`after_s` old, in their hours, if the alert is of their kinds and rooms and has been as severe as they ask.
They get its latest event, and every later one. So nobody who heard of a fall misses that the person got
up, and an alert that waits for a recipient's hours is sent with its latest message.
"""

import logging
import secrets
from collections.abc import Callable, Iterable
from itertools import count
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from gaitstream.care.episodes import severity_rank
from gaitstream.care.gait.daily_summary import DAY_S, time_of_day_s
from gaitstream.config.notify import Recipient
from gaitstream.config.settings import Config, zone_of
from gaitstream.config.table import is_within_hours
from gaitstream.events import Alert
from gaitstream.monitor.commands import Acknowledge
from gaitstream.notify.notification import Notification, title_and_text
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

MAX_QUEUED = 200  # for one recipient
MAX_AGE_S = DAY_S


class Escalation(BaseModel, validate_by_name=True, serialize_by_alias=True):
    """The saved progress of one raised alert that nobody has acknowledged."""

    since_s: float  # of the store's running time
    since_unix_s: float
    worst: str  # the highest severity that the alert has had
    last_event_ids: Annotated[dict[str, str], Field(alias="told")] = {}  # by recipient, the last event's id
    tokens: dict[str, str] = Field({}, repr=False)  # by recipient, so that none can answer as another


class Escalations:
    """The open escalations, and each recipient's queue of notifications."""

    def __init__(self, config: Config, store: Store, wall_clock: Callable[[], float]) -> None:
        self._site = config.site
        self._recipients = config.recipients
        self._store = store
        self._wall_clock = wall_clock
        self._zone = zone_of(config)
        self._hosts = {room.name: room.part_of for room in config.rooms}
        self._open: dict[str, tuple[Escalation, Alert]] = {}  # by store key; with the latest event
        self._numbers = count()
        self._loads_seen = -1
        self._inherited_s = store.earlier_run_s
        # By recipient, the oldest first.
        self.queues: dict[str, list[Notification]] = {name: [] for name in self._recipients}

    @property
    def needs_load(self) -> bool:
        """Whether the store has been opened or edited since it was last loaded."""
        return self._loads_seen != self._store.notification_loads

    def load(self, open_alerts: Iterable[Alert]) -> None:
        """Load the escalations and queues from the store, and match them to the alerts that are open."""
        if shift_s := self._store.earlier_run_s - self._inherited_s:
            self._shift_times(shift_s)
        self._loads_seen = self._store.notification_loads
        self._open = {}
        self.queues = {name: [] for name in self._recipients}
        raised = {_key(alert): alert for alert in open_alerts if alert.state == "raised" and self._recipients}
        for key, text in list(self._store.notifications.items()):
            try:
                if key in raised:
                    self._open[key] = self._add_downtime(Escalation.model_validate_json(text)), raised[key]
                elif key.startswith("chain/"):
                    self._store.set_notification(key, None)
                else:
                    self._requeue(Notification.model_validate_json(text))
            except ValidationError:
                log.error("a stored notification cannot be read, and is left where it is: %s", key)
        for queue in self.queues.values():
            queue.sort(key=lambda each: (each.made_s, each.number))
        self.update(raised.values())

    def _shift_times(self, shift_s: float) -> None:
        """Move all times forward with the store's running time, which jumps when the database opens late."""
        self._inherited_s += shift_s
        for key, (escalation, _) in self._open.items():
            escalation.since_s += shift_s
            self._store.set_notification(key, escalation.model_dump_json())
        for queue in self.queues.values():
            for notification in queue:
                if notification.key in self._store.notifications:  # else it has just been erased
                    self._store.set_notification(notification.key, None)
                    notification.made_s += shift_s  # in place: a call in flight will remove it by its key
                    self._save(notification)

    def _add_downtime(self, escalation: Escalation) -> Escalation:
        """Age an escalation by the daemon's downtime, in which the person waited all the same."""
        if 0 < (age_s := self._wall_clock() - escalation.since_unix_s) < 2 * DAY_S:
            escalation.since_s = min(escalation.since_s, self._store.run_s - age_s)
        return escalation

    def _requeue(self, notification: Notification) -> None:
        name = notification.recipient
        if name in self.queues:
            notification.tries = 1
            self.queues[name].append(notification)
        else:
            log.warning("a notification for %s, who is no longer configured, is dropped", name)
            self._store.set_notification(notification.key, None)

    def update(self, alerts: Iterable[Alert]) -> None:
        """Start, continue or end the escalation of each of these alert events."""
        if not self._recipients:
            return
        for alert in alerts:
            key = _key(alert)
            if alert.state != "raised":
                self._end(key, alert)
                continue
            new = Escalation(since_s=self._store.run_s, since_unix_s=self._wall_clock(), worst=alert.severity)
            escalation = self._open[key][0] if key in self._open else new
            escalation.worst = max(escalation.worst, alert.severity, key=severity_rank)
            self._open[key] = escalation, alert
            self._notify_due(escalation, alert)
            self._store.set_notification(key, escalation.model_dump_json())

    def tick(self) -> None:
        """Notify those who have become due, and give up notifications that are too old."""
        for key, (escalation, alert) in self._open.items():
            if self._notify_due(escalation, alert):
                self._store.set_notification(key, escalation.model_dump_json())
        for queue in self.queues.values():
            # The newest is never given up, so that a service is always seen to come back.
            while len(queue) > 1 and self._store.run_s - queue[0].made_s > MAX_AGE_S:
                self._give_up(queue[0], "a day")

    def _notify_due(self, escalation: Escalation, alert: Alert) -> bool:
        """Queue the alert's latest event for each recipient who is due. Returns whether there was any."""
        age_s = self._store.run_s - escalation.since_s
        due = [
            (name, recipient)
            for name, recipient in self._recipients.items()
            if escalation.last_event_ids.get(name) != alert.id and age_s >= recipient.after_s
            if name in escalation.last_event_ids or self._concerns(recipient, escalation, alert)
        ]
        for name, recipient in due:
            if_unanswered = recipient.after_s > 0 and name not in escalation.last_event_ids
            token = (
                escalation.tokens.setdefault(name, secrets.token_urlsafe(16))
                if recipient.acknowledge
                else None
            )
            self._enqueue(
                name, alert, escalation.worst, age_s if recipient.after_s else 0.0, if_unanswered, token
            )
            escalation.last_event_ids[name] = alert.id
        return bool(due)

    def _concerns(self, recipient: Recipient, escalation: Escalation, alert: Alert) -> bool:
        """Whether the alert is of the recipient's kinds, severity and rooms, and it is within their hours."""
        rooms = recipient.rooms
        hours = recipient.hours
        return (
            (recipient.kinds is None or alert.kind in recipient.kinds)
            and severity_rank(escalation.worst) >= severity_rank(recipient.min_severity)
            and (rooms is None or alert.room in rooms or self._hosts.get(alert.room) in rooms)
            and (hours is None or is_within_hours(hours, time_of_day_s(self._wall_clock(), 0.0, self._zone)))
        )

    def _end(self, key: str, alert: Alert) -> None:
        """End an escalation, and send a follow-up to those who were notified and want one.

        Someone who was only due because nobody had answered, and has not been reached yet, gets nothing.
        """
        if key not in self._open:
            return
        escalation, _ = self._open.pop(key)
        self._store.set_notification(key, None)
        for name in escalation.last_event_ids.keys() & self._recipients.keys():
            waiting = [each for each in self.queues[name] if each.alert_id == alert.alert_id]
            cancelled = any(each.escalation for each in waiting)
            for notification in waiting:
                if cancelled:
                    self.remove(notification)
                else:
                    notification.overtaken = True
                    self._save(notification)
            if self._recipients[name].follow_up and not cancelled:
                self._enqueue(name, alert, "info")

    def _enqueue(
        self,
        name: str,
        alert: Alert,
        severity: str,
        unanswered_s: float = 0.0,
        if_unanswered: bool = False,
        token: str | None = None,
    ) -> None:
        """Queue and save a notification. In a full queue, the oldest of the least severe is given up."""
        title, text = title_and_text(alert, self._site, self._zone, unanswered_s)
        queue = self.queues[name]
        queue.append(
            Notification(
                recipient=name,
                alert_id=alert.alert_id,
                resident=alert.resident,
                severity=severity,
                title=title,
                text=text,
                made_s=self._store.run_s,
                number=next(self._numbers),
                escalation=if_unanswered,
                token=token,
            )
        )
        self._save(queue[-1])
        if len(queue) > MAX_QUEUED:
            self._give_up(
                min(queue, key=lambda each: severity_rank(each.severity)), f"{MAX_QUEUED} later ones"
            )

    def _save(self, notification: Notification) -> None:
        self._store.set_notification(notification.key, notification.model_dump_json(exclude={"tries"}))

    def _give_up(self, notification: Notification, after: str) -> None:
        name = notification.recipient
        log.error("a notification for %s is given up after %s: %s", name, after, notification.title)
        self.remove(notification)

    def redeem(self, recipient: str, token: str) -> Acknowledge | None:
        """The command that a recipient's token stands for, or None unless its alert is still unanswered."""
        given = token.encode(errors="replace")
        for escalation, alert in self._open.values():
            issued = escalation.tokens.get(recipient)
            if issued and secrets.compare_digest(issued.encode(), given):
                return Acknowledge(alert.room, alert.alert_id, recipient)
        return None

    def remove(self, notification: Notification) -> None:
        """Forget a notification that has been sent, or never will be."""
        queue = self.queues[notification.recipient]
        queue[:] = [each for each in queue if each.key != notification.key]
        self._store.set_notification(notification.key, None)


def _key(alert: Alert) -> str:
    return f"chain/{alert.alert_id}"
