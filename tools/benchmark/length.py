"""A 10-hour recording against a 1-hour one, piped into the installed command."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Callable, Iterator

import numpy as np

from gaitstream.formats.joints.azure import AZURE_JOINTS, FIRST_AZURE_JOINT
from gaitstream.formats.recorder import CSV_HEADER, csv_rows
from gaitstream.skeleton import Chunk
from tools.benchmark.timing import Row, walks
from tools.reliability.harness import COMMAND

WALK_EVERY_S = 20.0  # between them the file has nothing, which is an empty room


def _csv(chunk: Chunk, hours: int) -> Iterator[str]:
    rests = [row.partition(",")[2] for row in csv_rows(chunk).splitlines(keepends=True)]
    yield f"{CSV_HEADER}\n"
    for start_s in np.arange(0, 3600 * hours, WALK_EVERY_S).tolist():
        yield "".join(f"{start_s + index / 30:.4f},{rest}" for index, rest in enumerate(rests))


def _azure(chunk: Chunk, hours: int) -> Iterator[str]:
    joints_mm = np.zeros((len(chunk), AZURE_JOINTS, 3))
    joints_mm[:, FIRST_AZURE_JOINT] = chunk.positions_m * (-1000, -1000, 1000)
    joints_mm[:, [2, 11]] = joints_mm[:, [1, 4]]
    bodies = [json.dumps([{"body_id": 1, "joint_positions": each}]) for each in joints_mm.round(1).tolist()]
    yield '{"frames": [{"timestamp_usec": 0, "bodies": []}'
    for start_s in np.arange(1, 3600 * hours, WALK_EVERY_S).tolist():
        stamps = (round(1e6 * (start_s + index / 30)) for index in range(len(bodies)))
        yield "".join(
            f',{{"timestamp_usec": {at}, "bodies": {body}}}' for at, body in zip(stamps, bodies, strict=True)
        )
    yield "]}"


def _replayed(text: Iterator[str]) -> tuple[float, float]:
    """Processor seconds, and the most memory in MB."""
    command = [COMMAND, "replay", "--json", "/dev/stdin"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, text=True
    ) as child:
        assert child.stdin is not None
        child.stdin.writelines(text)
        child.stdin.flush()
        with open(f"/proc/{child.pid}/status", encoding="ascii") as status:
            peak_kb = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
        child.stdin.close()
        _, code, usage = os.wait4(child.pid, 0)
    if code:
        raise RuntimeError(f"replay ended with status {code}")
    return usage.ru_utime + usage.ru_stime, peak_kb / 1000


def rows() -> Iterator[Row]:
    chunk = walks(97)[0].chunk
    forms: dict[str, Callable[[Chunk, int], Iterator[str]]] = {"skeleton CSV": _csv, "Azure JSON": _azure}
    start_s = _replayed(iter([f"{CSV_HEADER}\n", csv_rows(chunk) * 3]))[0]
    for name, form in forms.items():
        (short_s, short_mb), (long_s, long_mb) = (_replayed(form(chunk, hours)) for hours in (1, 10))
        ratio = (long_s - start_s) / (short_s - start_s)
        result = f"{ratio:.1f} times the time; {long_mb:.0f} MB against {short_mb:.0f}"
        yield (f"10 hours of {name} against 1, a walk every {WALK_EVERY_S:.0f} s", result)
