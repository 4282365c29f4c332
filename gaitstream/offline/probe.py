"""A monitor that also shows the filtered signal in which the engine looks for steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from gaitstream.events import Cycle
from gaitstream.monitor import Monitor
from gaitstream.skeleton import Chunk

Samples = dict[tuple[int, str], list[tuple[float, float]]]  # by track: times, and the left ankle's lead
AROUND_S = 6.0  # a cycle is released a little after it ends, and at worst begins this long before


class Probe(Monitor):
    def watch(
        self, chunks: Iterable[Chunk], stretches: Sequence[tuple[float, float]]
    ) -> tuple[Samples, list[Cycle]]:
        """Keeps only what lies near the stretches, so a long recording takes no more memory."""
        engine, samples, cycles = self._engine(None), defaultdict(list), []
        read: dict[int, int] = {}

        def is_near(time_s: float) -> bool:
            return any(start_s - AROUND_S <= time_s <= end_s + AROUND_S for start_s, end_s in stretches)

        for chunk in chunks:
            for frame in chunk.frames():
                events = self.push(frame)
                if is_near(self._stream_s):
                    cycles += [event for event in events if isinstance(event, Cycle)]
                    for serial, track, time_s, lead_m in engine.ankle_signal(read):
                        samples[serial, track].append((time_s, lead_m))
                else:
                    cycles += [event for event in events if isinstance(event, Cycle) and is_near(event.end_s)]
            if chunk.ends_clock:
                cycles += [event for event in self.finish() if isinstance(event, Cycle)]
            if self._stream_s > stretches[-1][1] + AROUND_S:
                break
        return samples, cycles + [event for event in self.finish() if isinstance(event, Cycle)]
