"""A monitor that also shows what it goes by: the ankles' signal, each person's posture, and the room."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import ObservedPerson
from gaitstream.engine.scene.saved_scene import Scene
from gaitstream.events import Cycle, Event
from gaitstream.monitor.room_monitor import Monitor
from gaitstream.skeleton import Chunk

Samples = dict[tuple[int, str], list[tuple[float, float]]]  # by track: times, and the left ankle's lead
AROUND_S = 6.0  # a cycle is released a little after it ends, and at worst begins this long before


@dataclass
class PlotData:
    samples: Samples = field(default_factory=lambda: defaultdict(list))
    people: dict[int, list[tuple[float, ObservedPerson]]] = field(default_factory=lambda: defaultdict(list))
    cycles: list[Cycle] = field(default_factory=list)
    down_m: list[Vector] = field(default_factory=list)


class Probe(Monitor):
    @property
    def scene(self) -> Scene:
        return self._engine(None).room.scene

    def watch(self, chunks: Iterable[Chunk], stretches: Sequence[tuple[float, float]]) -> PlotData:
        """Keeps only what lies near the stretches, so a long recording takes no more memory."""
        found = PlotData()
        read: dict[int, int] = {}

        def is_near(time_s: float) -> bool:
            return any(start_s - AROUND_S <= time_s <= end_s + AROUND_S for start_s, end_s in stretches)

        def keep(events: Sequence[Event]) -> None:
            found.cycles += [event for event in events if isinstance(event, Cycle) and is_near(event.end_s)]
            found.down_m += [place_m for event in events if (place_m := self._incidents.place_m(event.id))]

        for chunk in chunks:
            for frame in chunk.frames():
                keep(self.push(frame))
                if is_near(self._stream_s):
                    self._look(found, read)
            if chunk.ends_clock:
                keep(self.finish())
            if self._stream_s > stretches[-1][1] + AROUND_S:
                break
        keep(self.finish())
        return found

    def _look(self, found: PlotData, read: dict[int, int]) -> None:
        engine = self._engine(None)
        for serial, track, time_s, lead_m in engine.ankle_signal(read):
            found.samples[serial, track].append((time_s, lead_m))
        glance = engine.peek()
        self._resting.excuse(glance)
        for seen in glance.people:
            found.people[seen.serial].append((glance.t_s, seen))
