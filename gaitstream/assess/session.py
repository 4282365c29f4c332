"""What a monitor saw of a test: its movements, its walks, and where everyone was."""

import math
from collections.abc import Iterable
from itertools import pairwise, permutations
from typing import NamedTuple

from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.outputs import MeasuredMovement
from gaitstream.engine.posture.observation import Observation
from gaitstream.events import Event, MovementKind, Walk
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from gaitstream.replay.player import Player
from gaitstream.skeleton import Chunk

NEAR_M = 0.9  # from a seat to the middle of the trunk of someone who sits on it or stands before it
MAX_UNSEEN_S = 1.3  # observations come twice a second


class Sighting(NamedTuple):
    """Where the middle of someone's trunk was."""

    t_s: float
    track: str
    place_m: Vector


def _sightings_in(observation: Observation) -> list[Sighting]:
    people = [person for person in observation.people if person.in_view]
    return [Sighting(observation.t_s, person.track, person.place_m) for person in people]


class Session(Observer):
    """One recording or live run, through a monitor of its own. Its alerts go nowhere."""

    def __init__(self, player: Player, track: str | None = None, traces: bool = False) -> None:
        """`track` leaves out everyone else's movements and walks. `traces` is slow, and for plots."""
        self.monitor = RoomMonitor(
            player.config, player.room, moving_camera=player.moving_camera, observer=self
        )
        self._track = track
        self._traces = traces
        self._movements: list[MeasuredMovement] = []
        self._seen_together: set[tuple[str, ...]] = set()
        self.walks: list[Walk] = []
        self.sightings: list[Sighting] = []
        self.trace: list[Sighting] = []  # the same for every frame
        self.up: Vector = (0.0, 1.0, 0.0)

    def push(self, chunk: Chunk) -> None:
        if not self._traces:
            self._keep_walks(self.monitor.push(chunk))
            return
        for frame in chunk.frames():
            self._keep_walks(self.monitor.push(frame))
            self.trace += _sightings_in(self.monitor.sensors.engine().peek())
        if chunk.ends_clock:
            self._keep_walks(self.monitor.interrupt())

    def finish(self) -> None:
        self._keep_walks(self.monitor.finish())

    def on_observation(self, observation: Observation) -> None:
        sightings = _sightings_in(observation)
        self.sightings += sightings
        self._seen_together.update(permutations([sighting.track for sighting in sightings], 2))
        self.up = observation.up or self.up

    def on_movement(self, movement: MeasuredMovement) -> None:
        if self._track in (None, movement.track):
            self._movements.append(movement)

    def _keep_walks(self, events: Iterable[Event]) -> None:
        self.walks += [
            each for each in events if isinstance(each, Walk) and self._track in (None, each.track)
        ]

    @property
    def end_s(self) -> float:
        return self.monitor.sensors.stream_s

    def movements(self, *kinds: MovementKind) -> list[MeasuredMovement]:
        """Those of these kinds, in the order of their starts."""
        return sorted((each for each in self._movements if each.kind in kinds), key=lambda each: each.start_s)

    def may_be_same(self, track: str, other: str) -> bool:
        """Whether two tracks can be one person, who was lost and found: they were never in view together."""
        return (track, other) not in self._seen_together

    def first_absence(self, place_m: Vector, start_s: float, end_s: float) -> tuple[float, float] | None:
        """The first stretch between two times in which nobody was seen at a place."""
        seen_s = [
            each.t_s
            for each in self.sightings
            if start_s < each.t_s < end_s and math.dist(each.place_m, place_m) < NEAR_M
        ]
        gaps = pairwise([start_s, *seen_s, end_s])
        return next((gap for gap in gaps if gap[1] - gap[0] > MAX_UNSEEN_S), None)
