"""A simulated room: a sensor on the wall, and a walker who crosses its view again and again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from gaitstream.skeleton import Chunk, Floats, Frame, one_body
from gaitstream.sources.simulator.walker import Walker

RATE_HZ = 30.0
WALKWAY_M = 3.4
PAUSE_S = 1.0


@dataclass(frozen=True)
class SimulatedSensor:
    """Where a simulated sensor stands in relation to the path, and how well it measures."""

    height_m: float = 1.0
    tilt_deg: float = 6.0  # downwards
    path_deg: float = 0.0  # 0 is straight at the sensor
    start_m: float = 5.0
    rate_hz: float = RATE_HZ
    noise_m: float = 0.003
    reports_floor: bool = True

    def film(self, time_s: Floats, pose_m: Floats, rng: np.random.Generator, body_id: str = "1") -> Chunk:
        """Poses on a path (right, up, along) as this sensor's frames."""
        path = math.radians(self.path_deg)
        tilt = math.radians(self.tilt_deg)
        to_room = np.array(
            [(math.cos(path), 0, math.sin(path)), (0, 1, 0), (math.sin(path), 0, -math.cos(path))]
        )
        to_camera = np.array(
            [(1, 0, 0), (0, math.cos(tilt), -math.sin(tilt)), (0, math.sin(tilt), math.cos(tilt))]
        )
        start_m = (-math.sin(path) * WALKWAY_M / 2, -self.height_m, self.start_m)
        positions_m = (pose_m @ to_room + start_m) @ to_camera + rng.normal(0, self.noise_m, pose_m.shape)
        floor = np.tile((*to_camera[1], self.height_m), (len(time_s), 1)) if self.reports_floor else None
        return replace(one_body(time_s, positions_m), floor=floor, body_ids=[body_id] * len(time_s))


def crossing(
    walker: Walker,
    sensor: SimulatedSensor | None = None,
    *,
    start_s: float = 0.0,
    seed: int = 0,
    body_id: str = "1",
) -> Chunk:
    """One walk along the walkway. The walker's own time 0 is at `start_s`."""
    sensor = sensor or SimulatedSensor()
    time_s = np.arange(0, WALKWAY_M / walker.speed_m_s, 1 / sensor.rate_hz)
    return sensor.film(start_s + time_s, walker.pose_m(time_s), np.random.default_rng(seed), body_id)


def simulate(gaits: Sequence[str]) -> Iterator[Frame]:
    """Frames without end: one walk for each of `gaits`, round and round, with an empty room between."""
    rng = np.random.default_rng(0)
    time_s = 0.0
    for number, gait in enumerate(cycle(gaits), 1):
        walker = Walker.usual(gait, "left")
        walker = replace(
            walker,
            stride_time_s=walker.stride_time_s * rng.uniform(0.95, 1.05),
            stride_length_m=walker.stride_length_m * rng.uniform(0.95, 1.05),
        )
        sensor = SimulatedSensor(path_deg=rng.uniform(-15, 15))
        chunk = crossing(walker, sensor, start_s=time_s, seed=int(rng.integers(1 << 32)), body_id=str(number))
        yield from chunk.frames()
        time_s = float(chunk.time_s[-1])
        for _ in range(round(PAUSE_S * RATE_HZ)):
            time_s += 1 / RATE_HZ
            yield Frame(time_s)
        time_s += 1 / RATE_HZ
