"""A new source and a new alert kind, each added as CONTRIBUTING.md says: one file and one registry line."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gaitstream
from gaitstream.classify.cards import MODELS_DIR
from tests.notify.servers import Web
from tools.reliability.harness import Process, Subscriber, wait_for, write_config

SOURCE = """
import time

from gaitstream.errors import InputError
from gaitstream.skeleton import Frame
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.sources.source import Source


class ToySource(Source):
    stride_m: float = 1.2

    def check(self, recordings):
        if self.stride_m > 2:
            raise InputError("nobody strides that far")

    def feed(self, room, inbox, recordings):
        walk = crossing(Walker("normal", 1.1, self.stride_m))
        inbox.put(walk)
        started_s = time.monotonic()
        while not inbox.closed.wait(0.1):
            inbox.put(Frame(walk.time_s[-1] + time.monotonic() - started_s))
"""
RULE = """
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.rule import Rule


class ToyRule(Rule):
    def observe_walk(self, walk):
        return [AlertChange("visit", "raised", f"Strides of {walk.stride_length_m:.1f} m.", {})]
"""
ENTRY = (
    'AlertKind("A visit", closed_by="acknowledgement", entity=("visit", "motion"), '
    'rule="gaitstream.care.toy:ToyRule")'
)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The environment in which `python -m gaitstream` runs a copy of the package that has both toys."""
    folder = tmp_path_factory.mktemp("toys")
    package = shutil.copytree(Path(gaitstream.__file__).parent, folder / "gaitstream")
    shutil.copytree(MODELS_DIR, package / "models", dirs_exist_ok=True)
    for file, code, registry, opening, line in (
        (
            "sources/toy.py",
            SOURCE,
            "config/sources.py",
            "SOURCES = {",
            '"toy": "gaitstream.sources.toy:ToySource",',
        ),
        ("care/toy.py", RULE, "alert_kinds.py", "ALERT_KINDS = {", f'"visit": {ENTRY},'),
    ):
        (package / file).write_text(code)
        (package / registry).write_text((package / registry).read_text().replace(opening, opening + line))
    return {**os.environ, "PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def run(environment, *arguments):
    command = [sys.executable, "-m", "gaitstream", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_the_toys_work_in_the_daemon_on_a_phone_and_in_home_assistant(environment, broker, tmp_path):
    with Web() as phone, Subscriber(broker.port) as subscriber:
        config = write_config(
            tmp_path / "toy.toml",
            broker.port,
            [{"name": "hall", "source": "toy", "stride_m": 1.0}],
        )
        config.write_text(
            config.read_text() + f'\n[[notify]]\nurl = "json://{phone.host}/"\nkinds = ["visit"]\n'
        )
        command = [sys.executable, "-m", "gaitstream", "run", "--config", config]
        with Process(command, tmp_path / "daemon.log", environment):
            alert = subscriber.wait("/alert")
            assert alert["kind"] == "visit"
            assert alert["message"] == "Strides of 1.0 m."
            assert alert["source"] == "toy"
            (_, _, body), *_ = wait_for(lambda: phone.calls)
            assert json.loads(body)["title"] == "A visit: hall"
            assert subscriber.wait("/config")["components"]["visit"]["name"] == "A visit"
            subscriber.client.publish("gaitstream/ward3/hall/ack", '{"alert_id": "all"}')
            subscriber.wait("/alert", lambda event: event["state"] == "cleared")


def test_the_toy_source_has_its_keys_checked_and_its_own_check_run_by_doctor(environment, broker, tmp_path):
    config = write_config(
        tmp_path / "toy.toml", broker.port, [{"name": "hall", "source": "toy", "stride_m": 3}]
    )
    assert (
        "FAIL  hall sensor: nobody strides that far" in run(environment, "doctor", "--config", config).stdout
    )
    write_config(config, broker.port, [{"name": "hall", "source": "network", "stride_m": 1}])
    assert 'stride_m belongs to source = "toy"' in run(environment, "run", "--config", config).stderr
