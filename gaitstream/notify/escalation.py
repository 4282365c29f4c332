"""Who is to be told of which alert, and when. What it decides goes into the store with the alert itself.

Theory of operation
-------------------
A chain runs from an alert's raising until it is acknowledged or cleared. A recipient is due once the chain
is `after_s` old, in their hours, if the alert is of their kinds and rooms and has been as severe as they
ask. They get its latest event, and every later one of the chain. So nobody who heard of a fall misses
that the person got up, and an alert that waits for its hours is told in its present words.
"""

from __future__ import annotations

import logging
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
from gaitstream.notify.notification import Notification, title_and_text
from gaitstream.store.store import Store

log = logging.getLogger(__name__)

MAX_QUEUED = 200  # for one recipient
KEEP_S = DAY_S


class Escalation(BaseModel, validate_by_name=True, serialize_by_alias=True):
    since_s: float  # of the store's running time
    since_unix_s: float
    worst: str
    last_event_ids: Annotated[dict[str, str], Field(alias="told")] = {}  # by recipient, the last event's id


class Escalations:
    def __init__(self, config: Config, store: Store, wall_clock: Callable[[], float]) -> None:
        self._site = config.site
        self._recipients = config.recipients
        self._store = store
        self._wall_clock = wall_clock
        self._zone = zone_of(config)
        self._hosts = {room.name: room.part_of for room in config.rooms}
        self._chains: dict[str, tuple[Escalation, Alert]] = {}
        self._numbers = count()
        self._read = -1
        self._inherited_s = store.inherited_s
        self.queues: dict[str, list[Notification]] = {
            name: [] for name in self._recipients
        }  # the oldest first

    @property
    def needs_resume(self) -> bool:
        """The store has been opened or edited since `resume`."""
        return self._read != self._store.notification_loads

    def resume(self, open_alerts: Iterable[Alert]) -> None:
        if leap_s := self._store.inherited_s - self._inherited_s:
            self._redate(leap_s)
        self._read = self._store.notification_loads
        self._chains = {}
        self.queues = {name: [] for name in self._recipients}
        raised = {_key(alert): alert for alert in open_alerts if alert.state == "raised" and self._recipients}
        for key, text in list(self._store.notifications.items()):
            try:
                if key in raised:
                    self._chains[key] = self._aged(Escalation.model_validate_json(text)), raised[key]
                elif key.startswith("chain/"):
                    self._store.set_notification(key, None)
                else:
                    self._take_up(Notification.model_validate_json(text))
            except ValidationError:
                log.error("a stored notification cannot be read, and is left where it is: %s", key)
        for letters in self.queues.values():
            letters.sort(key=lambda letter: (letter.made_s, letter.number))
        self.update(raised.values())

    def _redate(self, leap_s: float) -> None:
        """The database has opened late. What was made without it is no older for that."""
        self._inherited_s += leap_s
        for key, (chain, _) in self._chains.items():
            chain.since_s += leap_s
            self._store.set_notification(key, chain.model_dump_json())
        for letters in self.queues.values():
            for letter in letters:
                if letter.key in self._store.notifications:  # else it has just been erased
                    self._store.set_notification(letter.key, None)
                    letter.made_s += leap_s  # in place, for a call under way settles it by its key
                    self._keep(letter)

    def _aged(self, chain: Escalation) -> Escalation:
        """Nobody could acknowledge while the daemon was down, and the person waited all the same."""
        if 0 < (age_s := self._wall_clock() - chain.since_unix_s) < 2 * DAY_S:
            chain.since_s = min(chain.since_s, self._store.run_s - age_s)
        return chain

    def _take_up(self, letter: Notification) -> None:
        if letter.recipient in self.queues:
            letter.tries = 1
            self.queues[letter.recipient].append(letter)
        else:
            log.warning("a notification for %s, who is no longer configured, is dropped", letter.recipient)
            self._store.set_notification(letter.key, None)

    def update(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts if self._recipients else ():
            key = _key(alert)
            if alert.state != "raised":
                self._end(key, alert)
                continue
            new = Escalation(since_s=self._store.run_s, since_unix_s=self._wall_clock(), worst=alert.severity)
            chain = self._chains[key][0] if key in self._chains else new
            chain.worst = max(chain.worst, alert.severity, key=severity_rank)
            self._chains[key] = chain, alert
            self._tell_those_due(chain, alert)
            self._store.set_notification(key, chain.model_dump_json())

    def tick(self) -> None:
        for key, (chain, alert) in self._chains.items():
            if self._tell_those_due(chain, alert):
                self._store.set_notification(key, chain.model_dump_json())
        for letters in self.queues.values():
            # The newest is never given up, so that a service is always seen to come back.
            while len(letters) > 1 and self._store.run_s - letters[0].made_s > KEEP_S:
                self._give_up(letters[0], "a day")

    def _tell_those_due(self, chain: Escalation, alert: Alert) -> bool:
        age_s = self._store.run_s - chain.since_s
        due = [
            (name, recipient)
            for name, recipient in self._recipients.items()
            if chain.last_event_ids.get(name) != alert.id and age_s >= recipient.after_s
            if name in chain.last_event_ids or self._concerns(recipient, chain, alert)
        ]
        for name, recipient in due:
            escalation = recipient.after_s > 0 and name not in chain.last_event_ids
            self._write(name, alert, chain.worst, age_s if recipient.after_s else 0.0, escalation)
            chain.last_event_ids[name] = alert.id
        return bool(due)

    def _concerns(self, recipient: Recipient, chain: Escalation, alert: Alert) -> bool:
        rooms = recipient.rooms
        hours = recipient.hours
        return (
            (recipient.kinds is None or alert.kind in recipient.kinds)
            and severity_rank(chain.worst) >= severity_rank(recipient.min_severity)
            and (rooms is None or alert.room in rooms or self._hosts.get(alert.room) in rooms)
            and (hours is None or is_within_hours(hours, time_of_day_s(self._wall_clock(), 0.0, self._zone)))
        )

    def _end(self, key: str, alert: Alert) -> None:
        if key not in self._chains:
            return
        chain, _ = self._chains.pop(key)
        self._store.set_notification(key, None)
        for name in chain.last_event_ids.keys() & self._recipients.keys():
            waiting = [each for each in self.queues[name] if each.alert_id == alert.alert_id]
            spared = any(letter.escalation for letter in waiting)
            for letter in waiting:
                if spared:
                    self.remove(letter)
                else:
                    letter.overtaken = True
                    self._keep(letter)
            if self._recipients[name].follow_up and not spared:
                self._write(name, alert, "info")

    def _write(
        self, name: str, alert: Alert, severity: str, unanswered_s: float = 0.0, escalation: bool = False
    ) -> None:
        title, text = title_and_text(alert, self._site, self._zone, unanswered_s)
        letters = self.queues[name]
        letters.append(
            Notification(
                recipient=name,
                alert_id=alert.alert_id,
                resident=alert.resident,
                severity=severity,
                title=title,
                text=text,
                made_s=self._store.run_s,
                number=next(self._numbers),
                escalation=escalation,
            )
        )
        self._keep(letters[-1])
        if len(letters) > MAX_QUEUED:
            self._give_up(
                min(letters, key=lambda each: severity_rank(each.severity)), f"{MAX_QUEUED} later ones"
            )

    def _keep(self, letter: Notification) -> None:
        self._store.set_notification(letter.key, letter.model_dump_json(exclude={"tries"}))

    def _give_up(self, letter: Notification, after: str) -> None:
        log.error("a notification for %s is given up after %s: %s", letter.recipient, after, letter.title)
        self.remove(letter)

    def remove(self, letter: Notification) -> None:
        """It has been sent, or never will be."""
        letters = self.queues[letter.recipient]
        letters[:] = [each for each in letters if each.key != letter.key]
        self._store.set_notification(letter.key, None)


def _key(alert: Alert) -> str:
    return f"chain/{alert.alert_id}"
