"""The faults that only the pykinect2 family has."""

import sys
import threading
import time

import numpy as np
import pytest

from gaitstream.sources.kinect2 import pykinect
from gaitstream.sources.kinect2.device import open_kinect2
from gaitstream.sources.sensor import SensorError
from tests.sources import fake_comtypes
from tests.sources.fake_kinect20 import Person, fail
from tests.sources.packages import hide, require

PATIENCE_S = 10.0
SECOND = 10_000_000

every_copy = pytest.mark.parametrize("sdk", ["pykinect2", "github", "pykinect2024"], indirect=True)
first_release = pytest.mark.parametrize("sdk", ["pykinect2"], indirect=True)


@first_release
@pytest.mark.parametrize(("optimize", "error"), [(0, AssertionError), (1, ImportError)])
def test_the_fakes_keep_the_size_assert_and_the_version_check_failing(sdk, optimize, error):
    source = (require("pykinect2") / "PyKinectV2.py").read_text()
    with pytest.raises(error, match=r"^(\d+|Wrong version)$"):
        exec(compile(source, "bindings", "exec", optimize=optimize), {})


@every_copy
def test_the_process_is_left_unpatched(sdk, kinect):
    sdk.send(SECOND, {0: Person(1)})
    assert kinect.read(PATIENCE_S).bodies
    assert not hasattr(time, "clock")
    assert time.time is not time.perf_counter
    assert "object" not in vars(np)
    assert sys.modules["comtypes"]._check_version is fake_comtypes.check_version
    assert not [name for name in sys.modules if name.startswith(("pykinect2.", "pykinect2024."))]
    assert sys.modules.get("numpy.distutils") is None


@first_release
def test_a_busy_reader_loses_only_what_exceeds_the_backlog(sdk, monkeypatch):
    monkeypatch.setattr(pykinect, "BACKLOG_FRAMES", 3)
    sensor = open_kinect2()
    for time_s in range(1, 7):
        sdk.send(time_s * SECOND, expired=time_s == 6)  # once the last is fetched, the others are queued
    with sdk.changed:
        assert sdk.changed.wait_for(lambda: sdk.fetched == 6, PATIENCE_S)
    assert [sensor.read(0).time_s for _ in range(3)] == [3, 4, 5]
    sensor.close()


@every_copy
@pytest.mark.parametrize("call", ["GetFrameArrivedEventData", "GetJoints"])
def test_one_error_costs_neither_the_thread_nor_later_frames(sdk, kinect, call):
    def fail_once():
        del sdk.hooks[call]
        fail()

    sdk.hooks[call] = fail_once
    for time_s in (1, 2):
        sdk.send(time_s * SECOND, {2: Person(1)})
    assert kinect.read(PATIENCE_S).bodies[0].id == "1"
    assert not sdk.hooks


@first_release
@pytest.mark.parametrize("call", ["GetFrameArrivedEventData", "GetJoints"])
def test_a_lasting_error_is_reported_with_its_cause(sdk, kinect, call):
    sdk.hooks[call] = fail
    for ticks in range(pykinect.MAX_UNREADABLE_FRAMES):
        sdk.send(ticks, {0: Person(1)})
    with pytest.raises(SensorError, match=r"cannot be read.*the call failed"):
        kinect.read(PATIENCE_S)


@first_release
def test_close_lets_the_thread_finish_its_frame(sdk, kinect):
    inside = threading.Event()
    held_at_close = []

    def linger_until_told_to_stop():
        inside.set()
        with sdk.changed:
            sdk.changed.wait_for(lambda: any(sdk.events.values()), PATIENCE_S)

    sdk.hooks["GetJoints"] = linger_until_told_to_stop
    sdk.hooks["Close"] = lambda: held_at_close.append(sdk.holding("IBodyFrame", "IBody"))
    sdk.send(SECOND, {0: Person(1)})
    assert inside.wait(PATIENCE_S)
    kinect.close()
    assert held_at_close == [[]]


@first_release
def test_missing_comtypes_is_named(sdk, monkeypatch):
    hide(monkeypatch, "comtypes")
    with pytest.raises(SensorError, match=r"comtypes.*gaitstream\[kinect\]"):
        open_kinect2()


@first_release
def test_comtypes_for_python_2_is_named(sdk, monkeypatch, tmp_path):
    (tmp_path / "comtypes.py").write_text('print "old"\n')
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "comtypes")
    with pytest.raises(SensorError, match="upgrade comtypes"):
        open_kinect2()
