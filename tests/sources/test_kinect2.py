"""What every Kinect v2 back end must do, with each real package running over the fake SDK."""

import itertools
import time

import numpy as np
import pytest

from gaitstream.skeleton import Chunk
from gaitstream.sources.kinect2 import device as kinect2
from gaitstream.sources.kinect2.device import open_kinect2
from gaitstream.sources.sensor import SensorError
from tests.sources.fake_kinect20 import BODY_STREAM, FLOOR, LEAVES, Person, fail

pytestmark = pytest.mark.parametrize(
    "sdk", ["pykinect2", "github", "pykinect2024", "kinect_next"], indirect=True
)

PATIENCE_S = 10.0
SECOND = 10_000_000


def test_a_frame_has_bodies_states_quaternions_floor_and_the_sensor_clock(sdk, kinect):
    person = Person(2**56 + 1)  # too large for a float
    sdk.send(123_456_789, {4: person})
    frame = kinect.read(PATIENCE_S)
    (body,) = frame.bodies
    assert frame.time_s == pytest.approx(12.3456789, abs=1e-9)
    assert frame.floor == pytest.approx(FLOOR)
    assert body.id == "72057594037927937"
    np.testing.assert_array_equal(body.positions_m, person.positions_m)
    np.testing.assert_array_equal(body.states, person.states)
    np.testing.assert_allclose(np.delete(body.orientations, LEAVES, 0), [[0.8, 0.1, 0.3, 0.5]] * 18, 1e-6)
    assert np.isnan(body.orientations[LEAVES]).all()
    assert Chunk.of([frame]).positions_m.shape == (1, 25, 3)
    assert sdk.streams == [BODY_STREAM]


def test_people_keep_their_ids_and_arrays_when_slots_change(sdk, kinect):
    people = [Person(number) for number in range(1, 7)]
    sdk.send(SECOND, dict(enumerate(people)))
    sdk.send(2 * SECOND, dict(enumerate(reversed(people))))
    for frame in [kinect.read(PATIENCE_S), kinect.read(PATIENCE_S)]:
        assert {body.id: body.positions_m[0, 0] for body in frame.bodies} == {str(p.id): p.id for p in people}


def test_an_empty_room_is_a_frame_and_a_floor_of_zeros_is_none(sdk, kinect):
    sdk.send(SECOND, floor=(0, 0, 0, 0))
    frame = kinect.read(PATIENCE_S)
    assert frame.bodies == ()
    assert frame.floor is None


def test_no_frame_comes_twice_and_none_is_made_up(sdk, kinect):
    assert kinect.read(0) is None
    sdk.send(SECOND)
    sdk.send(SECOND)
    sdk.send(2 * SECOND, expired=True)
    sdk.send(3 * SECOND)
    assert [kinect.read(PATIENCE_S).time_s for _ in range(2)] == [1, 3]
    assert kinect.read(0.01) is None


def test_frames_flow_when_the_wall_clock_and_the_sensor_clock_run_backwards(sdk, kinect, monkeypatch):
    wall_s = itertools.count(2_000_000_000, -3600)
    monkeypatch.setattr(time, "time", lambda: next(wall_s))
    for time_s in (900, 901, 1, 2):
        sdk.send(time_s * SECOND)
        assert kinect.read(PATIENCE_S).time_s == time_s


@pytest.mark.parametrize(("available", "cause"), [(False, "unplugged"), (True, "connected but sent no")])
def test_a_pause_is_borne_and_long_silence_is_explained(sdk, kinect, monkeypatch, available, cause):
    sdk.available = available
    assert kinect.read(0) is None
    monkeypatch.setattr(kinect2, "MAX_SILENCE_S", 0.0)
    sdk.send(SECOND)
    assert kinect.read(PATIENCE_S).time_s == 1
    with pytest.raises(SensorError, match=cause):
        kinect.read(0)


def test_a_failed_sensor_is_released_and_opens_again(sdk, kinect):
    sdk.break_wait()
    with pytest.raises(SensorError, match="wait"):
        kinect.read(PATIENCE_S)
    kinect.close()
    assert sdk.is_open is False
    assert sdk.events == {}
    assert sdk.live == {}
    sdk.wait_fails = False
    again = open_kinect2()
    sdk.send(SECOND, {0: Person(5)})
    assert again.read(PATIENCE_S).bodies[0].id == "5"
    again.close()
    assert sdk.is_open is False
    assert sdk.events == {}
    assert sdk.live == {}


def test_close_never_raises_and_ends_reading(sdk, kinect):
    sdk.hooks["Close"] = fail
    kinect.close()
    kinect.close()
    with pytest.raises(SensorError, match="closed"):
        kinect.read(0)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("call", ["GetDefaultKinectSensor", "Open", "CoordinateMapper"])
def test_a_failure_while_opening_leaves_nothing_open(sdk, call):
    sdk.hooks[call] = fail
    with pytest.raises(SensorError, match="cannot open the Kinect v2"):
        open_kinect2()
    assert sdk.is_open is False
    assert sdk.events == {}


def test_a_missing_sdk_is_named_and_found_once_installed(sdk):
    sdk.installed = False
    with pytest.raises(SensorError, match=r"Kinect20\.dll.*install the Kinect for Windows SDK 2\.0"):
        open_kinect2()
    sdk.installed = True
    sensor = open_kinect2()
    assert sdk.is_open
    sensor.close()
