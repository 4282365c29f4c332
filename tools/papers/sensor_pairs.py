"""Two sensors in one room, on GIST's pairs. The second is moved and its clock shifted, and found again."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Event, Walk
from gaitstream.fusion.alignment import align
from gaitstream.fusion.rigid import RigidTransform
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.replay.multi_sensor import aligned_room_entries, push_in_time_order
from gaitstream.skeleton import Chunk
from tools.papers.jobs import recordings
from tools.training.corpus import Recording, events_of, share, table

EVERY = 7  # of the 2,880 pairs; it shares no factor with the 3 pairs of a walk


def moved(chunk: Chunk, rigid: RigidTransform, later_s: float) -> Chunk:
    floor = chunk.floor
    if floor is not None:
        up = floor[:, :3] @ rigid.rotation.T
        floor = np.c_[up, floor[:, 3] - up @ rigid.translation_m]
    with np.errstate(all="ignore"):
        return replace(
            chunk, time_s=chunk.time_s + later_s, positions_m=rigid(chunk.positions_m), floor=floor
        )


def _walks(events: Iterable[Event]) -> list[Walk]:
    return [event for event in events if isinstance(event, Walk)]


def experiments() -> str:
    pairs: dict[object, list[Recording]] = defaultdict(list)
    for recording in recordings("gist"):
        pairs[recording.path.parent, (int(recording.path.stem[-1]) - 1) // 2].append(recording)
    chosen = list(pairs.values())[::EVERY]
    rng = np.random.default_rng(0)
    misses_m = []
    errors_m = []
    blind = 0
    once = 0
    apart = 0
    surplus = []
    for first, second in chosen:
        rigid = RigidTransform.of(rng.uniform(-1, 1, 3) * (10, 25, 3), rng.uniform(-0.5, 0.5, 3))
        wrap_s = 60 * round((first.chunk.time_s[0] - second.chunk.time_s[0]) / 60)
        other = moved(second.chunk, rigid, wrap_s + rng.uniform(-0.2, 0.2))
        alone = [_walks(events_of(chunk, False)) for chunk in (first.chunk, other)]
        apart += sum(map(len, alone))
        try:
            found = align([first.chunk], [other])
            blind += (
                abs(align([first.chunk], [other], any_clock=True).clock_offset_s - found.clock_offset_s) < 0.2
            )
        except InputError:
            continue
        spot_m = np.nanmedian(second.chunk.positions_m[:, 0], axis=0)
        misses_m.append(np.linalg.norm(found.transform(rigid(spot_m)) - spot_m))
        errors_m.append(found.error_m)
        rooms = aligned_room_entries("room", [found])
        monitor = RoomMonitor(Config(rooms=rooms))
        events = push_in_time_order(monitor, rooms, [[first.chunk], [other]])
        walks = _walks(events)
        once += len(walks) == 1
        surplus.append(sum(w.cycles for w in walks) - max(sum(w.cycles for w in seen) for seen in alone))
    rows = [
        ("Pairs aligned from their one walk", share(len(errors_m), len(chosen))),
        ("Distance left between the two skeletons' joints, median", f"{np.median(errors_m) * 100:.1f} cm"),
        ("Distance from GIST's own marker calibration, median", f"{np.median(misses_m) * 100:.1f} cm"),
        ("The same lag found with no help from the clocks", share(blind, len(chosen))),
        ("Pairs that give exactly one walk", f"{share(once, len(chosen))}; apart they give {apart}"),
        ("Cycles beyond those of the better sensor, mean", f"{np.mean(surplus):.2f}"),
    ]
    return table(("Measure", "Result"), rows)
