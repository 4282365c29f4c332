"""One frame at a time through a monitor, with and without numba."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import psutil

from gaitstream.monitor.public import Monitor
from gaitstream.skeleton import Frame
from tools.benchmark.timing import Row, walks

EVERY = 97


def _measure(count: int, rounds: int, bodies: int = 1) -> tuple[float, float, float]:
    """Seconds for a frame that releases nothing, and for any frame; and bytes gained in the second half."""
    recordings = [[_crowded(frame, bodies) for frame in walk.chunk.frames()] for walk in walks(EVERY)[:count]]
    monitor = Monitor()
    quiet_s = 0.0
    total_s = 0.0
    quiet = 0
    frames = 0
    memory = []
    for counted in (False, *[True] * rounds):
        for recording in recordings:
            for frame in recording:
                started_s = time.perf_counter()
                events = monitor.push(frame)
                took_s = (time.perf_counter() - started_s) * counted
                total_s = total_s + took_s
                frames = frames + counted
                if not events:
                    quiet_s = quiet_s + took_s
                    quiet = quiet + counted
            monitor.finish()
        memory.append(psutil.Process().memory_info().rss)
    return quiet_s / quiet, total_s / frames, memory[-1] - memory[len(memory) // 2]


def _crowded(frame: Frame, count: int) -> Frame:
    body = frame.bodies[0]
    return replace(
        frame,
        bodies=[
            replace(body, id=str(k), positions_m=np.add(body.positions_m, (k, 0, 0))) for k in range(count)
        ],
    )


def rows() -> Iterator[Row]:
    command = [sys.executable, "-m", "tools.benchmark.frames"]
    plain_s = json.loads(subprocess.check_output(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}))[0]
    (quiet_s, any_s, gained) = _measure(60, 20)
    six_s = _measure(20, 2, 6)[0]
    yield (
        "One frame pushed, against numba disabled",
        f"**{plain_s / quiet_s:.0f} times**: {quiet_s * 1e6:.1f} µs against {plain_s * 1e6:,.0f}; "
        f"with six bodies {six_s / 6 * 1e6:.1f} µs each",
    )
    yield "- with the cycles and walks that frames release", f"{any_s * 1e6:.0f} µs a frame"
    yield "- memory gained over the last 600 walks", f"{gained / 1e6:.1f} MB"


if __name__ == "__main__":
    print(json.dumps(_measure(6, 1)))
