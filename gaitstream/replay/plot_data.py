"""What `replay --plot` draws: the ankles' signal, each person's posture, and where someone was down."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import ObservedPerson
from gaitstream.events import Cycle, Event
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.summary import Stretch
from gaitstream.skeleton import Chunk

AnkleSignals = dict[tuple[int, str], list[tuple[float, float]]]  # by track: (time, left ankle's lead)
AROUND_S = 6.0  # a cycle is released a little after it ends, and at worst begins this long before


@dataclass
class PlotData:
    """The ankle signals, each person's observations with their times, the cycles, and places of falls."""

    ankle_signals: AnkleSignals = field(default_factory=lambda: defaultdict(list))
    people: dict[int, list[tuple[float, ObservedPerson]]] = field(default_factory=lambda: defaultdict(list))
    cycles: list[Cycle] = field(default_factory=list)
    fall_places_m: list[Vector] = field(default_factory=list)
    from_camera: bool = False


def collect_plot_data(
    monitor: RoomMonitor, chunks: Iterable[Chunk], stretches: Sequence[Stretch]
) -> PlotData:
    """Replay a recording frame by frame. Only what lies near the stretches is kept, to bound the memory."""
    data = PlotData()
    engine = monitor.sensors.engine()
    samples_read: dict[int, int] = {}

    def is_near(time_s: float) -> bool:
        return any(start_s - AROUND_S <= time_s <= end_s + AROUND_S for start_s, end_s in stretches)

    def keep(events: Sequence[Event]) -> None:
        data.cycles += [event for event in events if isinstance(event, Cycle) and is_near(event.end_s)]
        data.fall_places_m += [
            place_m for event in events if (place_m := monitor.incidents.place_m(event.id))
        ]

    for chunk in chunks:
        data.from_camera |= chunk.from_camera
        for frame in chunk.frames():
            keep(monitor.push(frame))
            if not is_near(engine.stream_s):
                continue
            for serial, track, time_s, lead_m in engine.ankle_signal(samples_read):
                data.ankle_signals[serial, track].append((time_s, lead_m))
            observation = engine.peek()
            monitor.resting.apply(observation)
            for person in observation.people:
                data.people[person.serial].append((observation.t_s, person))
        if chunk.ends_clock:
            keep(monitor.interrupt())
        if engine.stream_s > stretches[-1][1] + AROUND_S:
            break
    keep(monitor.finish())
    return data
