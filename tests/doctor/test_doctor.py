from dataclasses import replace

import numpy as np
import pytest

from gaitstream import Config
from gaitstream.config.rooms import Room
from gaitstream.doctor.checks import check_disk
from gaitstream.doctor.placement import PlacementCheck
from gaitstream.sources.simulator.walkway import SimulatedSensor, crossing
from gaitstream.store.data_folder import FILE_NAME
from tests.scenes import NORMAL, command, long_walk, sides_exchanged
from tools.reliability.harness import gaitstream, write_config
from tools.training import faults


def warnings(chunk):
    survey = PlacementCheck(Config(), Room(name="hall", source="kinect2"))
    survey.add(chunk)
    return {
        finding.subject.removeprefix("hall "): finding
        for finding in survey.results()
        if finding.grade != "ok"
    }


def test_a_good_placement_gets_no_warning():
    assert warnings(crossing(NORMAL)) == {}


@pytest.mark.parametrize(
    ("chunk", "subject", "words"),
    [
        (crossing(NORMAL, SimulatedSensor(tilt_deg=35)), "tilt", "35° down, 0° sideways"),
        (
            crossing(NORMAL, SimulatedSensor(tilt_deg=-35, reports_floor=False)),
            "tilt",
            "up, 0° sideways (from posture",
        ),
        (long_walk(seconds=1.9), "walkway", "the longest walk was"),
        (crossing(NORMAL, SimulatedSensor(rate_hz=10)), "frame rate", "10 Hz"),
        (
            replace(crossing(NORMAL), states=np.ones_like(crossing(NORMAL).states)),
            "tracking",
            "0% of leg joints",
        ),
        (
            sides_exchanged(crossing(NORMAL, SimulatedSensor(path_deg=180, start_m=1.6))),
            "cycles",
            "walking_away",
        ),
        (faults.empty_room(0, 5), "placement", "nobody was seen"),
    ],
)
def test_each_bad_placement_is_named_with_advice(chunk, subject, words):
    finding = warnings(chunk)[subject]
    assert words in finding.text
    assert finding.advice


def test_disk_faults(tmp_path):
    (tmp_path / FILE_NAME).write_text("rubbish" * 999)
    assert [finding.grade for finding in check_disk(tmp_path)][1:] == ["FAIL"]
    assert [finding.grade for finding in check_disk(tmp_path / FILE_NAME / "state")] == ["FAIL"]


def test_a_sound_installation_passes_through_a_sender(broker, tmp_path):
    sender = write_config(
        tmp_path / "s.toml", broker.port, [{"name": "hall", "source": "simulator", "speed": 5}]
    )
    config = write_config(tmp_path / "d.toml", broker.port, [{"name": "hall", "source": "network"}])
    with gaitstream("send", sender):
        result = command("doctor", "--config", config, "--seconds", 3)
    assert result.returncode == 0, result.stdout
    assert result.stderr == "", result.stdout
    for subject in ("model", "broker", "hall sensor", "hall tilt", "hall walkway", "hall tracking"):
        assert f"ok    {subject}:" in result.stdout


def test_failures_exit_1_each_with_what_to_do(broker, tmp_path):
    broker.kill()
    rooms = [
        {"name": "hall", "source": "kinect2"},
        {"name": "den", "source": "replay", "files": ["gone.csv"]},
    ]
    result = command(
        "doctor", "--config", write_config(tmp_path / "d.toml", broker.port, rooms), "--seconds", 1
    )
    lines = result.stdout.splitlines()
    failures = {
        line.split(":")[0][6:]: lines[at + 1] for at, line in enumerate(lines) if line.startswith("FAIL")
    }
    assert result.returncode == 1
    assert set(failures) == {"broker", "hall sensor", "den sensor"}
    assert all(advice.strip().startswith("->") for advice in failures.values())
