"""What goes on in the demo's simulated rooms: frames without end, at real speed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from gaitstream.skeleton import Floats, Frame, Joint
from gaitstream.sources.simulator.poses import standing, toppling
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import RATE_HZ, WALKWAY_M, SimulatedSensor

BED_M = 0.5
SEAT_DROP_M = 0.38
FALLS_AFTER_S = 20.0
FALLS_EVERY_S = 600.0
_LOWER_LEGS = [Joint[part + side] for part in ("Knee", "Ankle", "Foot") for side in ("Left", "Right")]

ScriptStep = Floats | float  # poses on the path, one a frame; or seconds of an empty room


def strolling(walker: Walker, way_m: float = WALKWAY_M) -> Floats:
    return walker.pose_m(np.arange(0, way_m / walker.speed_m_s, 1 / RATE_HZ))


def at_pace(speed_m_s: float) -> Walker:
    """People slow down with shorter and with fewer steps, about equally."""
    share = (speed_m_s / 1.09) ** 0.5
    return Walker("normal", stride_time_s=1.1 / share, stride_length_m=1.2 * share)


def _going_on(before: Floats, after: Floats, takes_s: float) -> Floats:
    """The second poses, from the spot where the first end."""
    after = after + np.array([0.0, 0.0, before[-1, 0, 2] - after[0, 0, 2]])
    return np.concatenate([before, np.linspace(before[-1], after[0], round(takes_s * RATE_HZ)), after])


def _held(pose_m: Floats, seconds: float) -> Floats:
    return np.broadcast_to(pose_m, (round(seconds * RATE_HZ), *pose_m.shape))


def walks(walker: Walker, pause_s: float) -> list[ScriptStep]:
    return [strolling(walker), pause_s]


def sits_down() -> list[ScriptStep]:
    stands = standing(1.0)[0]
    sits = stands[0] - (0.0, SEAT_DROP_M, SEAT_DROP_M)
    sits[_LOWER_LEGS] = stands[0, _LOWER_LEGS]
    lowers = np.linspace(stands[0], sits, round(2 * RATE_HZ))
    rests = np.concatenate([stands, lowers, _held(sits, 90.0), lowers[::-1], stands])
    return [strolling(at_pace(1.05)), 2.0, _going_on(strolling(at_pace(1.05), 1.8), rests, 0.4), 15.0]


def lies_in_bed() -> list[ScriptStep]:
    return [_held(toppling()[0][-1] + (-0.8, BED_M, 1.8), 120.0), 15.0, *walks(at_pace(0.9), 15.0)]


def falls() -> list[ScriptStep]:
    """A little after the start, and stays down until it is an emergency."""
    walker = at_pace(1.0)
    topples = toppling(down_s=45.0, rises=True)[0][round(1.5 * RATE_HZ) :]
    fall = _going_on(strolling(walker, 1.8), topples, 0.4)
    return [*walks(walker, FALLS_AFTER_S - 6), fall, 15.0, *walks(walker, 30.0) * round(FALLS_EVERY_S / 35)]


def film_script(scenes: Iterable[ScriptStep], seed: int = 0) -> Iterator[Frame]:
    """Round and round."""
    rng = np.random.default_rng(seed)
    frames = count()
    sensor = SimulatedSensor()
    scenes = list(scenes)
    for visit in count():
        scene = scenes[visit % len(scenes)]
        if isinstance(scene, float):
            yield from (Frame(next(frames) / RATE_HZ) for _ in range(round(scene * RATE_HZ)))
            continue
        for frame in sensor.film(np.zeros(len(scene)), scene, rng, str(visit + 1)).frames():
            yield replace(frame, time_s=next(frames) / RATE_HZ)
