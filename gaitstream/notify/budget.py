"""What a recipient has been sent lately, and so what must wait. A fall's own events never do.

The public ntfy server takes 250 messages a day, and then refuses falls too. In any 24 hours a recipient gets
at most 54 messages about warnings (20, a reserve of 10, and one an hour) and 148 repeats
(100, and then two an hour).

Each message about a room's sensor makes the next wait longer for the sensor to stay as it is. Only an outage
that follows word of a recovery never waits, so the last word is never that an unwatched room is watched.
"""

import math

from pydantic import BaseModel, Field

from gaitstream.care.gait.daily_summary import DAY_S
from gaitstream.events import Alert
from gaitstream.notify.aging_record import AgingRecord

WARNINGS_A_DAY = 20
UNWATCHED_RESERVE = 10  # more, for news that a room is unwatched
SUMMARY_EVERY_S = 3600.0  # once those are spent
REPEATS_A_DAY = 100  # before all repeats slow to the longest interval
UP_REPEATS_A_DAY = 50  # of any repeats, before those for someone who is up stop

NIGHT_S = 12 * 3600.0
# By how many messages there have been about the room's sensor within `NIGHT_S`. After the last, none is sent.
SENSOR_WAITS_S = (0.0, 0.0, 30.0, 60.0, 300.0, 900.0, 1800.0, 3600.0, 3600.0, 7200.0)

TOGETHER_S = 120.0  # after a message about sensors, for so long the next ones are gathered
SETTLE_S = 5.0  # without another, before they are sent
MAX_GATHER_S = 30.0


class SensorRecord(BaseModel):
    """One room's recent outages, and what a recipient has heard of them. Times are their `Budget`'s age."""

    outages: int = 0  # with less than `NIGHT_S` between them
    changed_s: float = 0.0  # when the last began or ended
    told_s: list[float] = []
    told_recovered: bool = False  # the last word was that it is watched
    owes_recovery: bool = False
    recovery: Alert | None = None  # the event to send, if the sensor stays online

    def outage_began(self, now_s: float) -> None:
        self.outages += 1
        self.changed_s = now_s
        self.recovery = None

    def outage_ended(self, event: Alert, now_s: float) -> None:
        self.changed_s = now_s
        self.recovery = event if self.owes_recovery else None

    def outage_wait_s(self, now_s: float) -> float:
        """How long an outage must last to be sent."""
        return 0.0 if self.told_recovered else self._wait_s(now_s, spare=0)

    def note_outage_told(self, now_s: float, follow_up: bool) -> None:
        self._note_told(now_s)
        self.told_recovered = False
        self.owes_recovery = follow_up

    def take_due_recovery(self, now_s: float) -> Alert | None:
        """The recovery, once it has lasted. It leaves a message spare for the next outage."""
        if not (event := self.recovery) or now_s - self.changed_s < self._wait_s(now_s, spare=1):
            return None
        self._note_told(now_s)
        self.told_recovered = True
        self.owes_recovery = False
        self.recovery = None
        return event

    def is_stale(self, now_s: float) -> bool:
        return not self.owes_recovery and now_s - max([self.changed_s, *self.told_s]) > NIGHT_S

    def _wait_s(self, now_s: float, spare: int) -> float:
        told = len(_within(self.told_s, NIGHT_S, now_s))
        return SENSOR_WAITS_S[told] if told + spare < len(SENSOR_WAITS_S) else math.inf

    def _note_told(self, now_s: float) -> None:
        self.told_s = [*_within(self.told_s, NIGHT_S, now_s), now_s]


class Budget(AgingRecord):
    """When one recipient was sent warnings and repeats. Times are its own age, and it names nobody."""

    warnings_s: list[float] = Field(default_factory=list)
    reserve_s: list[float] = Field(default_factory=list)  # those of them that only the reserve allowed
    sensor_messages_s: list[float] = Field(default_factory=list)
    repeats_s: list[float] = Field(default_factory=list)
    sensors: dict[str, SensorRecord] = Field(default_factory=dict)  # by room

    def allows_warning(self, now_s: float) -> bool:
        return len(_within(self.warnings_s, DAY_S, now_s)) < WARNINGS_A_DAY

    def allows_held(self, now_s: float, of_unwatched: bool = False) -> bool:
        """Whether held warnings may go: within the budget, as the hour's summary, or from the reserve."""
        return (
            self.allows_warning(now_s)
            or not _within(self.warnings_s, SUMMARY_EVERY_S, now_s)
            or (of_unwatched and len(_within(self.reserve_s, DAY_S, now_s)) < UNWATCHED_RESERVE)
        )

    def is_gathering(self, now_s: float, held_s: float, quiet_s: float) -> bool:
        """Whether news of sensors should wait for more. The first is `held_s` old, the last `quiet_s`."""
        recent_s = _within(self.sensor_messages_s, TOGETHER_S, now_s)
        if not recent_s or held_s >= MAX_GATHER_S:
            return False
        return quiet_s < SETTLE_S or (len(recent_s) > 1 and now_s - recent_s[-1] < MAX_GATHER_S)

    def note_warning(self, now_s: float, of_sensors: bool) -> None:
        if not self.allows_held(now_s):
            self.reserve_s = [*_within(self.reserve_s, DAY_S, now_s), now_s]
        self.warnings_s = [*_within(self.warnings_s, DAY_S, now_s), now_s]
        if of_sensors:
            self.sensor_messages_s = [*_within(self.sensor_messages_s, TOGETHER_S, now_s), now_s]

    def repeats_today(self, now_s: float) -> int:
        return len(_within(self.repeats_s, DAY_S, now_s))

    def note_repeat(self, now_s: float) -> None:
        self.repeats_s = [*_within(self.repeats_s, DAY_S, now_s), now_s]


def _within(times_s: list[float], span_s: float, now_s: float) -> list[float]:
    return [each for each in times_s if now_s - each <= span_s]
