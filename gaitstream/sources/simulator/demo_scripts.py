"""What goes on in the demo's simulated rooms: frames without end, at real speed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, cycle

import numpy as np

from gaitstream.skeleton import Floats, Frame
from gaitstream.sources.simulator.poses import standing, toppling
from gaitstream.sources.simulator.walker import LOWER_LEGS, Walker
from gaitstream.sources.simulator.walkway import RATE_HZ, WALKWAY_M, SimulatedSensor

BED_HEIGHT_M = 0.5
SEAT_DROP_M = 0.38
FALLS_AFTER_S = 20.0
FALLS_EVERY_S = 600.0

ScriptStep = Floats | float  # poses on the path, one a frame; or seconds of an empty room


def _walking(walker: Walker, distance_m: float = WALKWAY_M) -> Floats:
    return walker.pose_m(np.arange(0, distance_m / walker.speed_m_s, 1 / RATE_HZ))


def walker_at_speed(speed_m_s: float) -> Walker:
    """A normal walker at this speed. People slow down with shorter and with fewer steps, about equally."""
    share = (speed_m_s / 1.09) ** 0.5
    return Walker("normal", stride_time_s=1.1 / share, stride_length_m=1.2 * share)


def _joined(before: Floats, after: Floats, takes_s: float) -> Floats:
    """Two runs of poses, the second moved to where the first ends, with a blend of `takes_s` between."""
    after = after + np.array([0.0, 0.0, before[-1, 0, 2] - after[0, 0, 2]])
    return np.concatenate([before, np.linspace(before[-1], after[0], round(takes_s * RATE_HZ)), after])


def _still(pose_m: Floats, seconds: float) -> Floats:
    return np.broadcast_to(pose_m, (round(seconds * RATE_HZ), *pose_m.shape))


def walk_script(walker: Walker, pause_s: float) -> list[ScriptStep]:
    """A script: one walk, then an empty room."""
    return [_walking(walker), pause_s]


def sitting_script() -> list[ScriptStep]:
    """A script: a walk, then a shorter one to a chair, and a rest there."""
    upright_m = standing(1.0)[0]
    seated_m = upright_m[0] - (0.0, SEAT_DROP_M, SEAT_DROP_M)
    seated_m[LOWER_LEGS] = upright_m[0, LOWER_LEGS]
    lowering_m = np.linspace(upright_m[0], seated_m, round(2 * RATE_HZ))
    rest_m = np.concatenate([upright_m, lowering_m, _still(seated_m, 90.0), lowering_m[::-1], upright_m])
    return [
        _walking(walker_at_speed(1.05)),
        2.0,
        _joined(_walking(walker_at_speed(1.05), 1.8), rest_m, 0.4),
        15.0,
    ]


def bed_script() -> list[ScriptStep]:
    """A script: two minutes in bed, then a walk."""
    return [
        _still(toppling()[0][-1] + (-0.8, BED_HEIGHT_M, 1.8), 120.0),
        15.0,
        *walk_script(walker_at_speed(0.9), 15.0),
    ]


def fall_script() -> list[ScriptStep]:
    """A script: a fall soon after the start, down until it is an emergency, then ten minutes of walks."""
    walker = walker_at_speed(1.0)
    toppling_m = toppling(down_s=45.0, rises=True)[0][round(1.5 * RATE_HZ) :]
    fall = _joined(_walking(walker, 1.8), toppling_m, 0.4)
    return [
        *walk_script(walker, FALLS_AFTER_S - 6),
        fall,
        15.0,
        *walk_script(walker, 30.0) * round(FALLS_EVERY_S / 35),
    ]


def script_frames(script: Iterable[ScriptStep], seed: int) -> Iterator[Frame]:
    """A script's frames, repeated without end."""
    rng = np.random.default_rng(seed)
    frame_numbers = count()
    sensor = SimulatedSensor()
    for number, step in enumerate(cycle(script), 1):
        if isinstance(step, float):
            yield from (Frame(next(frame_numbers) / RATE_HZ) for _ in range(round(step * RATE_HZ)))
            continue
        for frame in sensor.film(np.zeros(len(step)), step, rng, str(number)).frames():
            yield replace(frame, time_s=next(frame_numbers) / RATE_HZ)
