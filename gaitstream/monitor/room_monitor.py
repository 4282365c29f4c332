"""One room: frames in, events out. No I/O and no clock, so every use of gaitstream runs this one path."""

from __future__ import annotations

import hashlib
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from gaitstream.care.activity.inactivity_rule import Activity
from gaitstream.care.activity.presence import GHOST_M
from gaitstream.care.falls.incident_tracker import IncidentTracker
from gaitstream.care.resting_places import RestingPlaces
from gaitstream.care.room_care import RoomCare
from gaitstream.classify.bout import Bout, ClassifiedCycle
from gaitstream.classify.correction import load_correction
from gaitstream.classify.model_set import ModelSet
from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.engine.outputs import EngineOutput, Stride, WalkEnd
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.sensor_engine import Engine
from gaitstream.errors import InputError
from gaitstream.events import Event, EventHeader, rfc3339
from gaitstream.fusion.fused_engine import FusedEngine
from gaitstream.skeleton import Chunk, Frame

NOT_ALONE_S = 300.0  # after two people were seen at once
_OF_WALKS = Stride, WalkEnd
_ID_SPACE = uuid.UUID("6b1f6f0e-5d0c-4d0b-9f59-3a4f0c7d2e11").bytes


@dataclass(frozen=True)
class SensorMove:
    """When a sensor was found to have been moved."""

    t_s: float
    time: str | None


class Monitor:
    """Follows up to six people in each of a room's sensors' views.

    The same frames give the same events however they are chunked. Event ids derive from `stream_id`,
    which is random unless given. Not thread-safe: use one monitor for each room.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        room: str = "room",
        source: str = "python",
        moving_camera: bool = False,
        stream_id: str | None = None,
    ) -> None:
        config = self._config = config or Config()
        self._room = room
        self._source = source
        self._stream_id = uuid.uuid4().hex if stream_id is None else stream_id
        self._panel = ModelSet(config, moving_camera)
        self._correction = load_correction(config.correction) if config.correction else None

        # Who is there matters without falls too.
        watching = config.falls if config.falls.enabled else config.falls.model_copy(update={"enabled": True})

        def engine_of(sensor: Room | None) -> Engine:
            settings = config.engine
            if sensor and sensor.working_area:
                settings = settings.model_copy(update={"working_area": sensor.working_area})
            return Engine(
                settings,
                moving_camera=moving_camera,
                orientations=self._panel.reads_orientations,
                falls=watching,
            )

        sensors = config.sensors_of(room)
        self._shared = FusedEngine(sensors, config.engine, engine_of) if len(sensors) > 1 else None
        self._engines = self._shared.engines if self._shared else {room: engine_of(next(iter(sensors), None))}
        self._care = RoomCare(config, room)
        self._incidents = IncidentTracker(config.falls, room)
        self._resting = RestingPlaces(sensors)
        self._activity = Activity(config, room, self._care, self._resting, moving_camera)
        self._unix_s: float | None = None  # of the last glance
        self._moves: dict[str, SensorMove] = {}  # each sensor's last
        self._bouts: dict[int, Bout] = {}
        self._company_until_s = -1.0
        self._events = 0

    def push(self, frames: Frame | Chunk, sensor: str | None = None) -> list[Event]:
        """The events that these frames release. A frame with no bodies lets time pass in an empty room.

        `sensor` names a configured room that is `part_of` this one. Push several sensors in order of time.
        """
        engine = self._engine(sensor)
        notices = self._shared.push(frames, sensor or self._room) if self._shared else engine.push(frames)
        events = self._interpret(notices) if notices else []
        if isinstance(frames, Chunk) and frames.ends_clock:
            events += self._stop(sensor, Engine.interrupt)
        return events

    def finish(self, sensor: str | None = None) -> list[Event]:
        """End the walks in progress, as at the end of a recording. Later frames may be on a new clock.

        Someone who was lost while dropping is alerted now, without the usual wait.
        """
        events = self._stop(sensor, Engine.finish)
        if self._shared is None or self._shared.has_stopped:
            events += self._incidents.finish(partial(self._stamp, self._stream_s, self._unix_s))
        return events

    def counts(self) -> dict[str, int]:
        """How many frames, tracks, id changes, steps and cycles there have been, over all sensors."""
        return _total(engine.counts() for engine in self._engines.values())

    def dropped(self) -> dict[str, int]:
        """How many frames, bodies, joints and strides have been dropped, by cause."""
        return _total(engine.dropped() for engine in self._engines.values())

    def _stop(self, sensor: str | None, stop: Callable[[Engine], list[EngineOutput]]) -> list[Event]:
        engine = self._engine(sensor)
        return self._interpret(self._shared.finish(sensor, stop) if self._shared else stop(engine))

    def _engine(self, sensor: str | None) -> Engine:
        try:
            return self._engines[sensor or self._room]
        except KeyError:
            raise InputError(f"no sensor named {sensor!r} is part of the room {self._room!r}") from None

    @property
    def _stream_s(self) -> float:
        return (self._shared or self._engines[self._room]).stream_s

    def _interpret(self, notices: Sequence[EngineOutput]) -> list[Event]:
        """All the cycles are examined first, while the network's weights are in the processor's cache."""
        examined = [self._examine(notice) for notice in notices if isinstance(notice, _OF_WALKS)][::-1]
        events: list[Event] = []
        book = self._care.alerts
        for notice in notices:
            if isinstance(notice, Stride):
                bout, cycle = examined.pop()
                if cycle and not notice.repeats:
                    events.append(bout.cycle_event(cycle, self._stamp_of(notice)))
            elif isinstance(notice, Observation):
                events += self._glanced(notice)
            else:
                walk, limbs_m = examined.pop()[0].walk_event(self._stamp_of(notice))
                walk, changes = self._care.observe(
                    walk, limbs_m, notice.unix_s, notice.t_s > self._company_until_s
                )
                self._activity.walked(walk)
                events += [walk, *(book.apply(change, self._stamp_of(notice)) for change in changes)]
        return events

    def _glanced(self, glance: Observation) -> Sequence[Event]:
        self._unix_s = glance.unix_s
        people = glance.people
        if len(people) > 1 and sum(seen.in_view and seen.roamed_m > GHOST_M for seen in people) > 1:
            self._company_until_s = glance.t_s + NOT_ALONE_S
        if glance.sensor_moved:
            self._moves[glance.sensor or self._room] = SensorMove(glance.t_s, rfc3339(glance.unix_s))
        self._resting.excuse(glance)
        stamp = partial(self._stamp, glance.t_s, glance.unix_s)
        alerts = self._incidents.observe(glance, stamp) if self._config.falls.enabled else []
        for change in self._activity.observe(glance):
            alerts.append(self._care.alerts.apply(change, stamp(None)))
        return alerts

    def _examine(self, notice: Stride | WalkEnd) -> tuple[Bout, ClassifiedCycle | None]:
        if isinstance(notice, WalkEnd):
            return self._bouts.pop(notice.serial), None
        if notice.serial not in self._bouts:
            self._bouts[notice.serial] = Bout(self._panel, self._correction)
        return self._bouts[notice.serial], self._bouts[notice.serial].add(notice)

    def _stamp(self, t_s: float, unix_s: float | None, track: str | None) -> EventHeader:
        self._events += 1
        return {
            "id": _event_id(f"{self._stream_id!a}/{self._events}"),
            "room": self._room,
            "time": rfc3339(unix_s),
            "t_s": t_s,
            "source": self._source,
            "track": track,
        }

    def _stamp_of(self, notice: EngineOutput) -> EventHeader:
        return self._stamp(notice.t_s, notice.unix_s, notice.track)


class SightedMonitor(Monitor):
    """One that says how well it can see falls. This is no part of the public surface."""

    def not_ready_cause(self, sensor: str | None = None) -> str | None:
        if not self._config.falls.enabled:
            return "fall detection is switched off"
        return self._engine(sensor).room.not_ready_cause

    def last_move(self, sensor: str | None = None) -> SensorMove | None:
        return self._moves.get(sensor or self._room)


def _event_id(name: str) -> str:
    """`uuid.uuid5`, in a fifth of its time."""
    digits = hashlib.sha1(_ID_SPACE + name.encode(), usedforsecurity=False).hexdigest()
    variant = "89ab"[int(digits[16], 16) % 4]
    return f"{digits[:8]}-{digits[8:12]}-5{digits[13:16]}-{variant}{digits[17:20]}-{digits[20:32]}"


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(total)
