"""Movement events on their own topic."""

import numpy as np

from gaitstream.sources.simulator.demo_scripts import sitting_script
from gaitstream.sources.simulator.walkway import RATE_HZ, SimulatedSensor
from tests.scenes import save
from tools.reliability.harness import Subscriber, gaitstream, write_config


def test_a_rise_is_delivered_at_least_once_when_movement_events_are_on(tmp_path, broker):
    poses_m = sitting_script()[2]
    poses_m = np.concatenate([poses_m[:300], poses_m[-200:]])
    chunk = SimulatedSensor().film(np.arange(len(poses_m)) / RATE_HZ, poses_m, np.random.default_rng(0))
    room = {
        "name": "hall",
        "source": "replay",
        "files": [save(tmp_path / "rest.csv", chunk).name],
        "speed": 0,
    }
    config = write_config(tmp_path / "d.toml", broker.port, [room], movements={"events": True})
    with Subscriber(broker.port) as subscriber, gaitstream("run", config) as daemon:
        rise = subscriber.wait("/movement", lambda event: event["kind"] == "sit_to_stand")
        assert daemon.stop() == 0
    assert 1 < rise["duration_s"] < 3
    assert {message.qos for message in subscriber.messages if message.topic.endswith("/movement")} == {1}
