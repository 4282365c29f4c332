"""The periodic check of one sensor, and the alerts that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable

from gaitstream.config.rooms import Room
from gaitstream.daemon.rooms.health import EngineCounters, SensorHealth
from gaitstream.daemon.rooms.stream_gap import StreamGap
from gaitstream.daemon.rooms.supervisor import Supervisor
from gaitstream.engine.gait_records import FRAME_DROPS
from gaitstream.events import Alert, Event
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.monitor.state import SensorState
from gaitstream.sources.feeds import source_of
from gaitstream.sources.inbox import Inbox

HEALTHY_EVERY_S = 0.45  # between checks of a healthy sensor; under the shortest gap that counts
WALK_OVER_S = 2.0  # a walk is not left waiting for frames that may never come


class SensorCheck:
    """Feeds `SensorHealth`, raises `sensor_offline`, and lets time pass for a monitor that gets no frames.

    `own` holds this sensor's alerts, and `fed` its engine. They differ for a room's second sensor.
    """

    def __init__(
        self,
        room: Room,
        inbox: Inbox,
        own: Supervisor,
        fed: Supervisor,
        clock: Callable[[], float],
        wall_clock: Callable[[], float],
    ) -> None:
        self._room = room
        self._source = source_of(room)
        self._inbox = inbox
        self._own = own
        self._fed = fed
        self._clock = clock
        self._wall_clock = wall_clock
        self._gap = StreamGap(clock)
        self._walk_open = True
        self._checked_s = -math.inf
        self.health = SensorHealth(room.offline_after_s, self._source.is_live, clock())
        self.bodies_received = 0

    def frames_arrived(self, first_s: float, last_s: float) -> None:
        self._walk_open = True
        self.health.frames_arrived(first_s, last_s)

    def interrupt(self) -> list[Event]:
        """End the sensor's walks, as its frames have stopped or go on with another clock."""
        self._walk_open = False
        self.health.interrupted()
        return self._fed.call(lambda monitor: monitor.interrupt(self._room.name))

    @property
    def can_wait(self) -> bool:
        """Whether the sensor is healthy, was checked a moment ago, and has sent frames since."""
        recent = self._clock() - self._checked_s < HEALTHY_EVERY_S
        return recent and self.health.steady and self._checked_s < self.health.arrived_s

    def run(self, broker_fault: str | None) -> list[Event]:
        """Check the sensor. Call it a few times a second."""
        self._checked_s = now_s = self._clock()
        health = self.health
        events = self._own.call(self._tick)
        if health.status == "ended":
            return events + self._own.call(lambda monitor: monitor.sensor_back(self._wall_clock()))
        if self._walk_open and now_s - health.arrived_s > WALK_OVER_S and not self._inbox:
            events += self.interrupt()
        was_offline = health.status == "offline"
        contested = now_s < self._inbox.contested_until_s
        health.check(now_s, self._counters(), self._silence_cause(broker_fault), contested)
        self._own.monitor.body_fault = health.bodies.cause
        self._fed.monitor.presence.set_offline(self._room.name, health.status == "offline")
        if not was_offline and now_s - health.usable_s > self._room.offline_after_s:
            events += self.interrupt()
        return events + self._own.call(self._report_health)

    def state(self) -> SensorState:
        fault = self.health.fault if self.health.status == "offline" else None
        return SensorState(source=self._room.source, status=self.health.status, cause=fault and fault.cause)

    def _tick(self, monitor: RoomMonitor) -> list[Alert]:
        """Incidents go by the frames' time, and a sensor that went down with the fall sends none."""
        elapsed_s = self._gap.take_elapsed_s(monitor.sensors.stream_s)
        return monitor.tick(elapsed_s, self._wall_clock()) if elapsed_s else []

    def _report_health(self, monitor: RoomMonitor) -> list[Alert]:
        if fault := self.health.fault:
            evidence = {"fault": fault.kind, "silent_s": self._clock() - self.health.usable_s}
            return monitor.sensor_lost(fault.cause, evidence, self._wall_clock())
        return monitor.sensor_back(self._wall_clock()) if self.health.steady else []

    def _counters(self) -> EngineCounters:
        engine = self._fed.monitor.sensors.engine(self._room.name)
        frames = engine.counts()["frames"]
        dropped = engine.dropped()
        return EngineCounters(
            frames=frames,
            accepted=frames - sum(dropped.get(cause, 0) for cause in FRAME_DROPS),
            jumps=dropped.get("clock_jump", 0),
            bodies=self.bodies_received - dropped.get("zero_body", 0),  # some trackers so fill empty slots
            garbage=dropped.get("garbage_body", 0),
            spikes=dropped.get("spike", 0),
            failures=self._fed.failures,
            stream_s=engine.stream_s,
        )

    def _silence_cause(self, broker_fault: str | None) -> str:
        if self._fed.failure and self._clock() - self.health.arrived_s < WALK_OVER_S:
            return f"its frames cannot be analysed ({self._fed.failure})"
        return self._inbox.fault or self._source.silence_cause(broker_fault)
