"""Replay left-out recordings through a fold's model, and keep what the tables count."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from gaitstream.config.settings import Config
from gaitstream.events import NORMAL, UNCERTAIN, Alert, Cycle, Walk, is_flagged
from gaitstream.monitor.public import Monitor
from gaitstream.skeleton import Chunk
from tools.training import faults
from tools.training.corpus import Recording, events_of
from tools.training.folds import Fold

PAUSE_S = 30.0
WALKS_BEFORE_ONSET = 10
MAX_WALKS_TO_ALERT = 5

CONDITIONS: dict[str, Callable[[Chunk], Chunk]] = {
    "as recorded": lambda chunk: chunk,
    "mirrored": faults.mirrored,
    "tilted 20° and turned 30°": lambda chunk: faults.turned(chunk, 20, 30),
    "at 15 Hz": lambda chunk: faults.thinned(chunk, 2),
    "at 7.5 Hz": lambda chunk: faults.thinned(chunk, 4),
    "slowed": lambda chunk: faults.slowed(chunk, 1.6),
}


@dataclass(frozen=True)
class Trial:
    recording: Recording
    condition: str
    cycles: list[Cycle]
    walks: list[Walk]

    @property
    def main_walk(self) -> Walk | None:
        """The walk with a verdict that rests on most cycles."""
        judged = [walk for walk in self.walks if walk.label != UNCERTAIN]
        return max(judged, key=lambda walk: walk.cycles_judged, default=None)

    @property
    def label(self) -> str:
        return self.main_walk.label if self.main_walk else UNCERTAIN

    @property
    def flagged(self) -> bool:
        return any(is_flagged(walk.label) for walk in self.walks)


@dataclass(frozen=True)
class Stay:
    """One person's walks in a row through one monitor: healthy ones, then perhaps impaired ones."""

    recording: Recording  # the last
    onset: bool
    raised_at: list[int]  # counted in recordings from the onset, which is 1

    @property
    def caught_once(self) -> bool:
        return len(self.raised_at) == 1 and 1 <= self.raised_at[0] <= MAX_WALKS_TO_ALERT


def trials(fold: Fold, model: str, recordings: Sequence[Recording]) -> Iterator[Trial]:
    for recording in filter(fold.scores, recordings):
        config = Config(model=model, verdict=recording.limits)
        conditions = ["as recorded"]
        if recording.set == "gist" and fold.leaves_out == "subjects":
            conditions = [name for name in CONDITIONS if name != "slowed"]
        if recording.set == "gist" and recording.label == NORMAL:
            conditions.append("slowed")
        for condition in conditions:
            events = events_of(CONDITIONS[condition](recording.chunk), recording.moving_camera, config)
            cycles = [
                replace(event, curves={}, descriptors={}) for event in events if isinstance(event, Cycle)
            ]
            walks = [replace(event, curves={}) for event in events if isinstance(event, Walk)]
            yield Trial(replace(recording), condition, cycles, walks)  # a copy holds no frames


def stays(fold: Fold, model: str, recordings: Sequence[Recording]) -> Iterator[Stay]:
    people: dict[tuple[str, str], list[Recording]] = defaultdict(list)
    for recording in recordings:
        # GIST saw each walk six times; one sensor's view is one room's.
        people[recording.subject, recording.path.stem[-1] if recording.set == "gist" else ""].append(
            recording
        )
    for own in people.values():
        healthy = [recording for recording in own if recording.healthy]
        if healthy and fold.scores(healthy[0]):
            yield _stay(model, healthy, [])
        spells: dict[str, list[Recording]] = defaultdict(list)
        for recording in own:
            if recording.impaired and fold.scores(recording):
                # The small sets have too few walks of any one impairment to follow it alone.
                spells[recording.label if recording.set == "gist" else ""].append(recording)
        for impaired in spells.values():
            if len(impaired) >= Config().alerts.raise_walks:
                yield _stay(model, healthy[:WALKS_BEFORE_ONSET], impaired)


def _stay(model: str, healthy: Sequence[Recording], impaired: Sequence[Recording]) -> Stay:
    recordings = [*healthy, *impaired]
    monitor = Monitor(
        Config(model=model, verdict=recordings[0].limits), moving_camera=recordings[0].moving_camera
    )
    raised_at = []
    start_s = 0.0
    for place, recording in enumerate(recordings, start=1 - len(healthy)):
        time_s = recording.chunk.time_s - recording.chunk.time_s[0] + start_s
        end_s = float(time_s[-1])
        events = monitor.push(replace(recording.chunk, time_s=time_s))
        events += monitor.push(faults.empty_room(end_s, PAUSE_S))
        alerts = [event for event in events if isinstance(event, Alert) and event.kind == "abnormal_gait"]
        raised_at += [place for alert in alerts if alert.state == "raised"]
        start_s = end_s + PAUSE_S
    return Stay(replace(recordings[-1]), bool(impaired), raised_at)
