"""One room: frames in, events out. No I/O and no clock, so every use of gaitstream runs this one path."""

from __future__ import annotations

import uuid
from collections.abc import Iterable
from statistics import fmean

from gaitstream.care.book import AlertBook
from gaitstream.care.gait_rule import KIND as GAIT_ALERT
from gaitstream.care.gait_rule import GaitRule
from gaitstream.classify.network import load_network
from gaitstream.classify.verdict import Judge, Reading
from gaitstream.config import Config
from gaitstream.engine.descriptors import cycle_curves, cycle_descriptors, walk_descriptors
from gaitstream.engine.stream import Engine, Notice, Stride
from gaitstream.events import Cycle, Event, Stamp, Walk, rfc3339
from gaitstream.skeleton import Chunk, Frame

_ID_SPACE = uuid.UUID("6b1f6f0e-5d0c-4d0b-9f59-3a4f0c7d2e11")


class Monitor:
    """Follows up to six people in one sensor's view.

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
        config = config or Config()
        self._room, self._source = room, source
        self._stream_id = uuid.uuid4().hex if stream_id is None else stream_id
        self._engine = Engine(config.engine, moving_camera=moving_camera)
        self._judge = Judge(load_network(config.model), config.verdict, moving_camera)
        self._rule = GaitRule(config.alerts)
        self._alerts = AlertBook()
        self._walks: dict[int, list[Reading]] = {}
        self._events = 0

    def push(self, frames: Frame | Chunk) -> list[Event]:
        """The events that these frames release. A frame with no bodies lets time pass in an empty room."""
        return self._interpret(self._engine.push(frames if isinstance(frames, Chunk) else Chunk.of([frames])))

    def finish(self) -> list[Event]:
        """End the walks in progress, as at the end of a recording. Later frames may be on a new clock."""
        return self._interpret(self._engine.finish())

    def counts(self) -> dict[str, int]:
        """How many frames, tracks, id changes, steps and cycles there have been."""
        return self._engine.counts()

    def dropped(self) -> dict[str, int]:
        """How many frames, bodies, joints and strides have been dropped, by cause."""
        return self._engine.dropped()

    def _interpret(self, notices: Iterable[Notice]) -> list[Event]:
        events: list[Event] = []
        for notice in notices:
            if isinstance(notice, Stride):
                events.append(self._cycle(notice))
                continue
            walk = self._walk(notice, self._walks.pop(notice.serial))
            events.append(walk)
            if change := self._rule.observe(walk, self._alerts.is_open(GAIT_ALERT)):
                events.append(self._alerts.apply(change, self._stamp_of(notice)))
        return events

    def _stamp(self, t_s: float, unix_s: float | None, track: str | None) -> Stamp:
        self._events += 1
        return {
            "id": str(uuid.uuid5(_ID_SPACE, f"{self._stream_id!a}/{self._events}")),
            "room": self._room,
            "time": rfc3339(unix_s),
            "t_s": t_s,
            "source": self._source,
            "track": track,
        }

    def _stamp_of(self, notice: Notice) -> Stamp:
        return self._stamp(notice.t_s, notice.unix_s, notice.track)

    def _cycle(self, stride: Stride) -> Cycle:
        reading = self._judge.read(stride)
        self._walks.setdefault(stride.serial, []).append(reading)
        verdict = self._judge.verdict([reading])
        return Cycle(
            **self._stamp_of(stride),
            side=stride.side,
            start_s=stride.start_s,
            end_s=stride.end_s,
            stride_time_s=stride.stride_time_s,
            stride_length_m=stride.stride_length_m,
            speed_m_s=stride.speed_m_s,
            model=self._judge.name,
            label=verdict.label,
            reason=verdict.reason,
            probabilities=verdict.probabilities,
            descriptors=cycle_descriptors(stride),
            curves=cycle_curves(stride),
        )

    def _walk(self, end: Notice, readings: list[Reading]) -> Walk:
        verdict = self._judge.verdict(readings)
        # A turn or a tracking fault says as little about speed as about the label.
        strides = [reading.stride for reading in verdict.basis or readings]
        times_s = [stride.stride_time_s for stride in strides]
        return Walk(
            **self._stamp_of(end),
            start_s=readings[0].stride.start_s,
            end_s=readings[-1].stride.end_s,
            cycles=len(readings),
            cycles_judged=len(verdict.basis),
            speed_m_s=fmean([stride.speed_m_s for stride in strides], weights=times_s),
            cadence_spm=120 / fmean(times_s),
            stride_length_m=fmean(stride.stride_length_m for stride in strides),
            model=self._judge.name,
            label=verdict.label,
            reason=verdict.reason,
            affected_side=verdict.affected_side,
            probabilities=verdict.probabilities,
            descriptors=walk_descriptors(strides),
        )
