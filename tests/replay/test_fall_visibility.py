"""`replay` says on standard error, once, when a file could not have shown a fall."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Chunk, Frame
from gaitstream.skeleton import one_body
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from tests.scenes import LIES, NORMAL, in_a_row, invoke, posed, save

WALK = crossing(NORMAL)
WARNING = "a fall might not have been seen: "


def then(*frames):
    """A walk, and then these frames, timed from its end."""
    return Chunk.of([*WALK.frames(), *(replace(frame, time_s=frame.time_s + 9) for frame in frames)])


FROZEN = then(
    *one_body(np.arange(250) / 10, WALK.positions_m[[60] * 250]).frames(), Frame(25), Frame(27), Frame(29)
)
FILES = {
    "a walk": (WALK, None),
    "walks with nobody in between": (in_a_row([NORMAL] * 7), None),
    "nobody, and no floor": (Chunk.of([Frame(float(number)) for number in range(30)]), None),
    "5 Hz": (crossing(NORMAL, SimulatedSensor(rate_hz=5)), None),
    "no floor": (posed((LIES, 2), reports_floor=False), "floor"),
    "2 Hz after a good start": (then(*crossing(NORMAL, SimulatedSensor(rate_hz=2)).frames()), "too few"),
    "frozen for a while": (FROZEN, "frozen"),
    "millimetres": (replace(WALK, positions_m=WALK.positions_m * 1000), "in metres"),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("flags", [[], ["--json"]], ids=["table", "json"])
def test_the_cause_is_named_once_and_only_if_there_is_one(tmp_path, name, flags):
    chunk, cause = FILES[name]
    done = invoke("replay", save(tmp_path / "a.csv", chunk), *flags)
    warnings = [line.partition(WARNING)[2] for line in done.stderr.splitlines() if WARNING in line]
    assert [cause in warning for warning in warnings] == [True] if cause else not warnings
    assert done.returncode == 0
    assert WARNING not in done.stdout


def test_a_freeze_adds_no_event(tmp_path):
    done = invoke("replay", "--json", save(tmp_path / "frozen.csv", FROZEN))
    assert {json.loads(line)["type"] for line in done.stdout.splitlines()} == {"cycle", "walk"}
