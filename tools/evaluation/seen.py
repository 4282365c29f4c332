"""Real walks and movements with the limbs that they showed, and a room's rules to show them to."""

from __future__ import annotations

from dataclasses import replace

from gaitstream.care.residents.roster import Roster
from gaitstream.care.walk_rules import WalkRules
from gaitstream.classify.bout import Bout
from gaitstream.config.settings import Config
from gaitstream.engine.outputs import MeasuredMovement
from gaitstream.events import UNCERTAIN, EventHeader, Movement, Walk
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from tools.training.corpus import Recording, bouts_of

Seen = tuple[Walk, list[float]]
Moved = tuple[Movement, list[float]]
STAMP = EventHeader(id="", room="room", time=None, t_s=0.0, source="", track=None)
LEARNING_DAYS = Config().baseline.learning_days


def walks_of(recording: Recording) -> list[Seen]:
    walks = (bout.walk_event(STAMP) for bout in bouts_of(recording))
    return [seen for seen in walks if seen[0].label != UNCERTAIN and seen[0].reliable]


class _Limbs(Observer):
    """Collects the limbs of each walk and movement, in the order of their events."""

    def __init__(self) -> None:
        self.limbs_m: list[list[float]] = []

    def on_bout(self, bout: Bout, t_s: float) -> None:
        self.limbs_m.append(bout.walk_event(STAMP)[1])

    def on_movement(self, movement: MeasuredMovement) -> None:
        self.limbs_m.append(movement.limbs_m)


def all_seen_in(recording: Recording) -> list[Seen | Moved]:
    """Every walk and movement of a recording, in order."""
    observer = _Limbs()
    config = Config.model_validate({"movements": {"events": True}})
    monitor = RoomMonitor(config, stream_id="", observer=observer)
    events = [*monitor.push(recording.chunk), *monitor.finish()]
    kept = [replace(event, resident=None) for event in events if isinstance(event, Walk | Movement)]
    return list(zip(kept, observer.limbs_m, strict=True))  # type: ignore[arg-type]


def rules_for(*residents: str) -> WalkRules:
    rooms = [{"name": "room", "source": "network", "residents": residents}]
    return WalkRules(Roster(Config.model_validate({"time_zone": "UTC", "rooms": rooms}), "room"))
