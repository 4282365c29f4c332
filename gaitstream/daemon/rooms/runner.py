"""One sensor in the daemon: it carries frames from the inbox to the monitor, and time when there are none.

Its health is judged in health.py, and keeper.py mends a monitor that fails.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import replace
from typing import Any

from gaitstream.care.room_care import DayUpdate
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.daemon.gateway.commands import Review, SetAway
from gaitstream.daemon.live_monitor import LiveMonitor
from gaitstream.daemon.rooms.clip_recorder import ClipRecorder
from gaitstream.daemon.rooms.health import EngineCounters, SensorHealth, SensorStatus
from gaitstream.daemon.rooms.meter import ClockOffset, Meter
from gaitstream.daemon.rooms.stream_gap import StreamGap
from gaitstream.daemon.rooms.supervisor import Supervisor
from gaitstream.engine.scene.saved_scene import Plane
from gaitstream.events import Alert, Event
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.store.saved_rooms import SavedRoom

FRAMES_A_TURN = 256  # then the next room has its turn
WELL_S = 0.45  # between checks of a sensor that is well; under the shortest gap that counts
WALK_OVER_S = 2.0  # a walk is not left waiting for frames that may never come
_UNTIMELY = ("bad_time", "repeated_time", "backward_time", "clock_jump")


class RoomRunner:
    def __init__(
        self,
        config: Config,
        room: Room,
        saved: str | None,
        on_item: Callable[[], None],
        clock: Callable[[], float] = time.monotonic,
        host: RoomRunner | None = None,
        source: str | None = None,
        wall_clock: Callable[[], float] = time.time,
        ids: MutableMapping[str, str] | None = None,
    ) -> None:
        """A sensor that is part of another room has its own health and alerts, and feeds its `host`."""
        self.room = room
        self._clock = clock
        self._wall_clock = wall_clock
        self.inbox = Inbox(on_item, clock)
        self.clips = ClipRecorder(config, room, clock) if config.clips.enabled else None
        self._own = Supervisor(config, room, source or room.source, wall_clock, {} if ids is None else ids)
        self._fed: Supervisor = host._own if host else self._own
        live = room.source not in ("replay", "simulator")
        self._health = SensorHealth(room.offline_after_s, live, clock())
        self._meter = Meter(clock())
        self._stall = StreamGap(clock)
        shares_a_clock = room.source != "replay" and (room.part_of or len(config.sensors_of(room.name)) > 1)
        self._offset = ClockOffset() if shares_a_clock else None
        self._bodies = 0
        self._walking = True
        self._checked_s = -math.inf
        self._news: list[Event] = []
        self.load(saved)

    def load(self, saved: str | None) -> None:
        """Start from this state. What follows from it comes with `take_news`."""
        self._news += self._own.start(saved)
        self._health.bodies.cause = self._own.monitor.body_fault

    def load_residents(self, saved: SavedRoom) -> None:
        self._news += self._own.call(lambda monitor: monitor.restore_care(saved, self._wall_clock()))

    def take_pending_events(self) -> list[Event]:
        news, self._news = self._news, []
        return news

    def start(self) -> None:
        """The source is started now; its silence counts from here."""
        self._meter.since_s = self._clock()
        self._health.begin(self._clock())

    @property
    def status(self) -> SensorStatus:
        return self._health.status

    @property
    def revision(self) -> tuple[object, ...]:
        return self._own.monitor.changes

    @property
    def scene_revisions(self) -> list[int]:
        return self._own.monitor.lessons

    def saved_state(self) -> str:
        return self._own.saved_state()

    def take_day_updates(self) -> list[DayUpdate]:
        return self._own.take_day_updates()

    def sensor(self) -> dict[str, Any]:
        fault = self._health.fault if self.status == "offline" else None
        return {"source": self.room.source, "status": self.status, "cause": fault and fault.cause}

    def sight(self) -> dict[str, Any]:
        """Whether this sensor, while it is online, would show a fall."""
        monitor = self._fed.monitor
        cause = monitor.not_ready_cause(self.room.name)
        move = monitor.last_move(self.room.name)
        return {"ready": cause is None, "cause": cause, "sensor_moved": move and move.time}

    @property
    def view(self) -> tuple[Any, ...]:
        """It differs when the room's state has news that gave no event."""
        return self.sensor(), self.sight(), self._own.monitor.activity.view

    def open_alerts(self) -> list[Alert]:
        return self._own.monitor.open_alerts()

    def floor(self) -> Plane | None:
        return self._fed.monitor.engine(self.room.name).room.scene.floor

    def public_state(self) -> dict[str, Any]:
        return {
            "sensor": self.sensor(),
            "falls": self.sight(),
            **self._own.monitor.activity.described(),
            **({"presence": None} if self.room.part_of else {}),
            "clips": self.clips is not None,
            "last_walk": self._own.monitor.last_walk,
            "alerts": [alert.to_dict() for alert in self.open_alerts()],
            "part_of": self.room.part_of,
            "residents": self._own.residents(),
        }

    def process_frames(self) -> list[Event]:
        """One turn's worth of the inbox."""
        taken = self.inbox.take(FRAMES_A_TURN)
        events = []
        first_s = last_s = None
        failed = False
        for item, arrived_s in taken:
            if isinstance(item, StreamMark):
                events += self._marked(item)
                continue
            first_s = arrived_s if first_s is None else first_s
            last_s = arrived_s
            try:
                if not failed and (found := self._push(item, arrived_s)):
                    events += self._fed.record(found)
            except Exception as error:  # making a monitor takes too long to do for each frame of a turn
                events = events + self._fed.recover(error)
                failed = True
        if first_s is not None and last_s is not None:
            self._walking = True
            self._health.frames_arrived(first_s, last_s)
            self._meter.add_turn(self._clock(), first_s, last_s, self.inbox.idle)
        return events

    def _push(self, item: Frame | Chunk, arrived_s: float) -> list[Event]:
        if self.clips:
            self.clips.add(item if isinstance(item, Chunk) else Chunk.of([item]))
        if isinstance(item, Chunk):
            self._meter.frames += len(item)
            self._bodies += len(item.body_ids)
        else:
            self._meter.frames += 1
            self._bodies += len(item.bodies)
            if self._offset and math.isfinite(item.time_s):
                self._fed.monitor.set_clock_offset(
                    self.room.name, self._offset.update(item.time_s, arrived_s)
                )
        return self._fed.monitor.push(item, self.room.name)

    def _marked(self, mark: StreamMark) -> list[Event]:
        if self.clips:
            self.clips.add(replace(Chunk.of([]), ends_clock=True))
        if mark is StreamMark.END:
            self._health.status = "ended"
        if self.room.source == "replay":  # only a recording's end settles what was left in doubt
            return self._fed.call(lambda monitor: monitor.finish(self.room.name))
        return self.interrupt()

    def interrupt(self) -> list[Event]:
        self._walking = False
        self._health.interrupted()
        return self._fed.call(lambda monitor: monitor.interrupt(self.room.name))

    @property
    def can_wait(self) -> bool:
        """It is well, was checked a moment ago, and has had frames since."""
        health = self._health
        return (
            health.steady and self._checked_s < health.arrived_s and self._clock() - self._checked_s < WELL_S
        )

    def check_sensor(self, broker_fault: str | None) -> list[Event]:
        """Call it a few times a second."""
        self._checked_s = now_s = self._clock()
        health = self._health
        events = self.take_pending_events() + self._own.call(self._mind_incidents)
        if health.status == "ended":
            return events + self._own.call(lambda monitor: monitor.sensor_back(self._wall_clock()))
        if self._walking and now_s - health.arrived_s > WALK_OVER_S and not self.inbox:
            events += self.interrupt()
        was_offline = health.status == "offline"
        health.check(now_s, self._tally(), self._silence(broker_fault), now_s < self.inbox.contested_until_s)
        self._own.monitor.body_fault = health.bodies.cause
        self._fed.monitor.activity.set_blind(self.room.name, health.status == "offline")
        if not was_offline and now_s - health.usable_s > self.room.offline_after_s:
            events += self.interrupt()
        return events + self._own.call(self._tell_health)

    def _mind_incidents(self, monitor: LiveMonitor) -> list[Event]:
        """They go by the frames' time, and a sensor that went with the fall sends none."""
        stalled_s = self._stall.take_elapsed_s(monitor.stream_s)
        return list(monitor.wait(stalled_s, self._wall_clock())) if stalled_s else []

    def _tell_health(self, monitor: LiveMonitor) -> list[Event]:
        if fault := self._health.fault:
            evidence = {"fault": fault.kind, "silent_s": self._clock() - self._health.usable_s}
            return monitor.sensor_lost(fault.cause, evidence, self._wall_clock())
        return monitor.sensor_back(self._wall_clock()) if self._health.steady else []

    def _tally(self) -> EngineCounters:
        engine = self._fed.monitor.engine(self.room.name)
        frames = engine.counts()["frames"]
        dropped = engine.dropped()
        return EngineCounters(
            frames=frames,
            accepted=frames - sum(dropped.get(cause, 0) for cause in _UNTIMELY),
            jumps=dropped.get("clock_jump", 0),
            bodies=self._bodies - dropped.get("zero_body", 0),  # some trackers fill their empty slots so
            garbage=dropped.get("garbage_body", 0),
            spikes=dropped.get("spike", 0),
            failures=self._fed.failures,
            stream_s=engine.stream_s,
        )

    def _silence(self, broker_fault: str | None) -> str:
        if self._fed.failure and self._clock() - self._health.arrived_s < WALK_OVER_S:
            return f"its frames cannot be analysed ({self._fed.failure})"
        if self.inbox.fault or self.room.source != "network":
            return self.inbox.fault or "it sends no frames"
        return "the broker is out of reach" if broker_fault else "no frames arrive from its sender"

    def acknowledge(self, alert_id: str, by: str | None, accept: bool = False) -> list[Event]:
        answer = LiveMonitor.accept if accept else LiveMonitor.acknowledge
        return self._own.call(lambda monitor: answer(monitor, alert_id, by, self._wall_clock()))

    def review(self, said: Review) -> list[Event]:
        return self._own.call(
            lambda monitor: monitor.review(
                said.alert_id, said.outcome, said.note, said.by, self._wall_clock()
            )
        )

    def mark(self, names: Sequence[str], absence: SetAway) -> list[Event]:
        if not absence.away:
            self._own.monitor.activity.mark_home(names)
            return []
        return self._own.call(
            lambda monitor: monitor.mark_away(names, absence.until, absence.by, self._wall_clock())
        )

    def stats(self) -> dict[str, Any]:
        """Rates and latencies since the last call, counts since the start."""
        monitor = self._own.monitor
        failures = self._own.failures
        dropped = {**self.inbox.dropped(), **monitor.dropped()}
        return {
            **self._meter.read(self._clock()),
            "counts": monitor.counts(),
            "dropped": {**dropped, "engine_failures": failures} if failures else dropped,
        }
