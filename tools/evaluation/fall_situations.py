"""What a room does to a fall. Each is made from one recorded fall, and says if the result is right."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gaitstream.config.analysis import FallSettings
from gaitstream.config.settings import Config
from gaitstream.events import Alert
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import Chunk, Joint
from tools.evaluation.acted_fall import FEET, ActedFall
from tools.evaluation.live_room import LiveRoom
from tools.evaluation.splicing import (
    another,
    as_one,
    beside,
    between,
    held,
    joined,
    length_s,
    levelled,
    morphed,
    with_floor,
)
from tools.training import faults

Situation = Callable[[ActedFall, FallSettings], bool]


def alerts_of(
    parts: Iterable[Chunk | float], settings: FallSettings, moving_camera: bool = False
) -> list[Alert]:
    monitor = RoomMonitor(
        Config(falls=settings), moving_camera=moving_camera, stream_id="", judges_walks=False
    )
    events = [event for chunk in joined(parts) for event in monitor.push(chunk)]
    return [event for event in events if isinstance(event, Alert) and event.kind == "fall"]


def phases(alerts: Sequence[Alert]) -> list[str]:
    return [alert.evidence["phase"] for alert in alerts]


def _fell_once(settings: FallSettings, *parts: Chunk | float) -> bool:
    return phases(alerts_of(parts, settings)) == ["fell"]


def _edited(edit: Callable[[ActedFall, Chunk], Chunk]) -> Situation:
    return lambda fall, settings: _fell_once(settings, edit(fall, fall.staying_down(8)))


def _without(joints: Sequence[Joint], chunk: Chunk) -> Chunk:
    positions_m = chunk.positions_m.copy()
    positions_m[:, joints] = np.nan
    return replace(chunk, positions_m=positions_m)


def _with_stale_floor(fall: ActedFall, chunk: Chunk) -> Chunk:
    return with_floor(levelled(chunk, fall.up, fall.sensor_m), fall.up, fall.sensor_m)


def _from_chair(stood_s: float, fall: ActedFall, settings: FallSettings) -> bool:
    standing_m = fall.standing_m
    seated_m = fall.seated_m
    parts = [morphed(standing_m, standing_m, stood_s), morphed(standing_m, seated_m, stood_s / 2)]
    parts += [morphed(seated_m, seated_m, 5), morphed(seated_m, fall.lying_m, 0.7), fall.lying(8)]
    return _fell_once(settings, with_floor(as_one(joined(parts)), fall.up, 0))


def _ids_exchanged(fall: ActedFall, chunk: Chunk) -> Chunk:
    both = beside(chunk, another(held(chunk, length_s(chunk), 0), "bystander", fall.aside))
    late = np.repeat(both.time_s, np.diff(both.first_row)) > fall.passes_s(0.75)
    exchange = {chunk.body_ids[0]: "bystander", "bystander": chunk.body_ids[0]}
    return replace(both, body_ids=[exchange[i] if x else i for i, x in zip(both.body_ids, late, strict=True)])


def _visited(walks_m: float, after_s: float, fall: ActedFall, settings: FallSettings) -> bool:
    """The tracker loses the fallen person, and gives their id to a figure beside them."""
    there_m = fall.standing_m + 0.6 * fall.aside
    away_m = there_m + walks_m * fall.aside
    visit = morphed(there_m, away_m, 2), morphed(away_m, there_m, 35)
    return phases(alerts_of([fall.staying_down(0.5), after_s, *visit], settings)) == ["fell", "still_down"]


def _plane_jumps(fall: ActedFall, settings: FallSettings) -> bool:
    standing_m = fall.standing_m
    seated_m = fall.seated_m
    before = [
        morphed(standing_m, standing_m, 2),
        morphed(standing_m, seated_m, 1.5),
        morphed(seated_m, seated_m, 3),
    ]
    parts = [with_floor(part, fall.up, fall.sensor_m + 1) for part in before]
    parts.append(with_floor(morphed(seated_m, seated_m, 45), fall.up, fall.sensor_m + 0.3))
    return not alerts_of([another(part, "1", -fall.up) for part in parts], settings)


def _gap(gap_s: float, fall: ActedFall, settings: FallSettings) -> bool:
    chunk = fall.staying_down(gap_s + 8)
    room = LiveRoom(settings)
    room.play(between(chunk, 0, fall.start_s + 1e-6), between(chunk, fall.start_s + gap_s, np.inf))
    return phases(room.alerts) == ["fell"]


def _delayed(fall: ActedFall, settings: FallSettings) -> bool:
    chunk = fall.staying_down(10)
    room = LiveRoom(settings)
    stall_s = fall.passes_s(0.7)
    room.play(between(chunk, 0, stall_s))
    room.wait(2.5)
    room.play(between(chunk, stall_s, stall_s + 2.5), at_once=True)
    room.play(between(chunk, stall_s + 2.5, np.inf))
    return phases(room.alerts) == ["fell"]


def _id_passed(fall: ActedFall, settings: FallSettings) -> bool:
    parts = [held(fall.chunk, 3, 0), another(fall.lying(10), fall.chunk.body_ids[0], 0.5 * fall.aside)]
    return "fell" not in phases(alerts_of(parts, settings))


def _restarted(fall: ActedFall, settings: FallSettings) -> bool:
    room = LiveRoom(settings)
    room.play(fall.staying_down(6))
    room.restart()
    room.play(*joined([fall.lying(3), morphed(fall.lying_m, fall.standing_m, 3), held(fall.chunk, 3, 0)]))
    return phases(room.alerts) == ["fell", "got_up"] and len({alert.alert_id for alert in room.alerts}) == 1


def _two_together(fall: ActedFall, settings: FallSettings) -> bool:
    chunk = fall.staying_down(8)
    alerts = alerts_of([beside(chunk, another(chunk, "other", 0.9 * fall.aside))], settings)
    return phases(alerts) == ["fell", "fell"] and alerts[0].alert_id != alerts[1].alert_id


def _falls_again(fall: ActedFall, settings: FallSettings) -> bool:
    seated_m = fall.seated_m
    chair = [
        morphed(fall.lying_m, seated_m, 3),
        morphed(seated_m, seated_m, 6),
        morphed(seated_m, fall.lying_m, 0.7),
    ]
    alerts = alerts_of([fall.staying_down(5), *chair, fall.lying(4)], settings)
    return phases(alerts) == ["fell", "got_up", "fell"] and alerts[0].alert_id != alerts[2].alert_id


def _slowly(fall: ActedFall, settings: FallSettings) -> bool:
    pose_m = fall.on_floor_m
    parts = [held(fall.chunk, 2, 0), morphed(fall.standing_m, pose_m, 8), morphed(pose_m, pose_m, 45)]
    return bool(alerts_of(parts, settings))


def _found_there(fall: ActedFall, settings: FallSettings) -> bool:
    lying = morphed(fall.on_floor_m, fall.on_floor_m, 45)
    return phases(alerts_of([held(fall.chunk, 3, 0), 20.0, lying], settings)) == ["on_floor"]


SITUATIONS: dict[str, Situation] = {
    "As recorded, staying down": _edited(lambda _, chunk: chunk),
    "Feet never seen": _edited(lambda fall, chunk: with_floor(_without(FEET, chunk), fall.up, 0)),
    "Legs never seen, no accelerometer": _edited(lambda _, chunk: _without(faults.LEGS, chunk)),
    "Stooped by 45°": _edited(lambda fall, chunk: with_floor(fall.stooped(chunk, 45), fall.up, 0)),
    "From a chair, never seen standing": partial(_from_chair, 0.0),
    "Stood, sat, then fell from the chair": partial(_from_chair, 3.0),
    "Ids exchanged with a bystander": _edited(_ids_exchanged),
    "Then a still ghost: no `got_up`": partial(_visited, 0.0, 5.0),
    "Then a carer with their id: no `got_up`": partial(_visited, 1.0, 1.0),
    "y down": _edited(lambda _, chunk: faults.turned(chunk, 0, 0, 180)),
    "z up": _edited(lambda _, chunk: faults.turned(chunk, 90, 0)),
    "Sensor pitched 60°": _edited(lambda _, chunk: faults.turned(chunk, -60, 0)),
    "Sensor on its side": _edited(lambda _, chunk: faults.turned(chunk, 0, 0, 90)),
    "Levelled, with the floor plane left as it was": _edited(_with_stale_floor),
    "2 frames a second": _edited(lambda _, chunk: faults.thinned(chunk, 15)),
    **{f"A gap of {gap_s} s hides the drop": partial(_gap, gap_s) for gap_s in (1, 3, 9)},
    "Frames delayed 2.5 s in the drop": _delayed,
    "A restart while down, then rising": _restarted,
    "Two fall together": _two_together,
    "Helped into a chair, and falls again": _falls_again,
    "The floor reached in 8 s: an alert": _slowly,
    "First seen on the floor: `on_floor`": _found_there,
    "An id passed to someone lying: no `fell`": _id_passed,
    "Sitting while the floor plane jumps: no alert": _plane_jumps,
}
