"""The Azure source, with the real pykinect-azure running over fake native libraries."""

import math
import os
import platform
import sys

import numpy as np
import pytest

from gaitstream.skeleton import INFERRED, NOT_TRACKED, TRACKED, Chunk, Joint
from gaitstream.sources.azure import device as source
from gaitstream.sources.azure.device import open_azure
from gaitstream.sources.sensor import SensorError
from tests.sources.fake_k4a import FAILED, TRACKER_QUEUE, Person
from tests.sources.packages import hide

PATIENCE_S = 10.0
LEVEL_M_S2 = (0.0, 0.0, -9.81)


def test_a_frame_is_in_camera_space_on_the_device_clock(k4a, azure):
    person = Person(7)
    person.positions_mm[20] = (100, 900, 2500)  # left ankle
    k4a.devices[0].send(1_500_000, person, Person(8))
    k4a.devices[0].send(2_000_000, Person(9))
    frame = azure.read(PATIENCE_S)
    later = azure.read(PATIENCE_S)
    assert frame.time_s == 1.5
    assert later.time_s == 2.0
    assert [body.id for body in frame.bodies] == ["7", "8"]
    assert frame.bodies[0].positions_m[Joint.AnkleLeft] == pytest.approx((-0.1, -0.9, 2.5))
    assert frame.bodies[0].orientations is None
    assert Chunk.of([frame]).positions_m.shape == (2, 25, 3)


def test_confidence_becomes_states(k4a, azure):
    person = Person(1)
    person.confidence[[19, 23, 26, 11]] = 0, 1, 3, 1  # knees, head, right clavicle
    k4a.devices[0].send(1, person)
    expected = np.full(25, TRACKED)
    expected[[Joint.KneeLeft, Joint.KneeRight, Joint.SpineShoulder]] = NOT_TRACKED, INFERRED, INFERRED
    np.testing.assert_array_equal(azure.read(PATIENCE_S).bodies[0].states, expected)


def test_the_colour_camera_is_off(k4a, azure):
    settings = k4a.devices[0].settings
    assert settings.color_resolution == 0
    assert settings.synchronized_images_only is False
    assert settings.depth_mode == 2
    assert settings.camera_fps == 2  # narrow and unbinned, 30 a second


def test_timeouts_repeats_and_captures_without_depth_give_no_frame(k4a, azure):
    device = k4a.devices[0]
    for stamp_us in (5_000_000, 1_000_000):  # backwards, as after a restart
        assert azure.read(0.002) is None
        device.send(stamp_us - 1, depth=False)
        device.send(stamp_us)
        device.send(stamp_us)
        frame = azure.read(PATIENCE_S)
        assert frame.time_s == stamp_us / 1e6
        assert frame.bodies == ()
        assert azure.read(0) is None


def test_a_slow_tracker_drops_captures_and_keeps_its_results(k4a, azure):
    k4a.tracker_busy = True
    for time_s in range(TRACKER_QUEUE + 2):
        k4a.devices[0].send(time_s * 1_000_000)
        assert azure.read(0) is None
    k4a.tracker_busy = False
    assert [azure.read(0).time_s for _ in range(TRACKER_QUEUE)] == [0, 1, 2]
    assert azure.read(0) is None


def test_long_silence_is_a_failure(azure, monkeypatch):
    monkeypatch.setattr(source, "MAX_SILENCE_S", 0.0)
    with pytest.raises(SensorError, match="no body frame"):
        azure.read(0)


def test_up_comes_from_the_accelerometer_through_the_calibration(k4a, azure):
    device = k4a.devices[0]
    down = math.radians(14)
    device.send(1)
    assert azure.read(PATIENCE_S).floor is None
    device.readings_m_s2.extend([(9.81 * math.sin(down), 0, -9.81 * math.cos(down))] * 50)
    device.send(2)
    *up, height_m = azure.read(PATIENCE_S).floor
    pitch = down + math.radians(6)
    assert up == pytest.approx((0, math.cos(pitch), -math.sin(pitch)), abs=1e-6)
    assert math.isnan(height_m)
    assert not device.readings_m_s2


def test_a_failed_imu_costs_only_the_vertical(k4a):
    for call in ("k4a_device_start_imu", "k4a_device_get_imu_sample"):
        k4a.results = {call: FAILED}
        sensor = open_azure()
        k4a.devices[0].readings_m_s2.append(LEVEL_M_S2)
        k4a.devices[0].send(1, Person(1))
        frame = sensor.read(PATIENCE_S)
        sensor.close()
        assert len(frame.bodies) == 1
        assert frame.floor is None


@pytest.mark.parametrize(
    ("call", "result", "cause"),
    [
        ("k4a_device_get_capture", FAILED, "depth camera stopped"),
        ("k4a_device_get_capture", SystemExit(1), "Azure Kinect failed"),
        ("k4a_capture_get_depth_image", OSError("access violation"), "access violation"),
        ("k4abt_tracker_enqueue_capture", FAILED, "refused a capture"),
        ("k4abt_tracker_pop_result", FAILED, "tracker stopped"),
        ("k4abt_frame_get_body_skeleton", FAILED, "unreadable skeleton"),
    ],
)
def test_a_failure_while_reading_is_named_and_reopening_works(k4a, azure, call, result, cause):
    device = k4a.devices[0]
    device.send(1, Person(1))
    assert azure.read(PATIENCE_S).bodies
    k4a.results[call] = result
    device.send(2, Person(1))
    with pytest.raises(SensorError, match=cause):
        azure.read(PATIENCE_S)
    azure.close()
    assert k4a.live == {}
    k4a.results.clear()
    device.captures.clear()
    again = open_azure()
    device.send(3, Person(2))
    assert again.read(PATIENCE_S).bodies[0].id == "2"
    again.close()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("k4a_device_open", "other programs"),
        ("k4a_device_get_calibration", "calibration"),
        ("k4a_device_start_cameras", "depth camera"),
        ("k4abt_tracker_create", "body tracker"),
    ],
)
def test_a_failure_while_opening_is_named_and_frees_the_device(k4a, call, cause):
    k4a.results[call] = FAILED
    with pytest.raises(SensorError, match=cause):
        open_azure()
    assert k4a.live == {}
    k4a.results.clear()
    open_azure().close()


@pytest.mark.parametrize("index", [-1, 2])
def test_an_absent_device_is_named(k4a, index):
    with pytest.raises(SensorError, match=rf"device = {index} \(2 connected"):
        open_azure(index)


def test_two_devices_share_nothing(k4a, azure):
    other = open_azure(1)
    k4a.devices[0].send(1, Person(10))
    k4a.devices[1].send(1, Person(11))
    assert other.read(PATIENCE_S).bodies[0].id == "11"
    other.close()
    assert azure.read(PATIENCE_S).bodies[0].id == "10"


def test_close_never_raises_and_frees_the_rest(k4a, azure):
    k4a.results["k4a_device_stop_imu"] = OSError("gone")
    azure.close()
    azure.close()
    assert k4a.live == {}
    with pytest.raises(SensorError, match="closed"):
        azure.read(0)


@pytest.mark.parametrize(
    ("missing", "cause"),
    [
        ({"libk4a.so"}, r"libk4a\.so: cannot open.*Sensor SDK"),
        ({"libk4abt.so"}, r"libk4abt\.so: cannot open.*Body Tracking SDK"),
        ({"libonnxruntime_providers_cuda.so", "libonnxruntime.so.1.10.0"}, "libonnxruntime"),
    ],
)
def test_a_missing_library_is_named_and_found_once_installed(k4a, capsys, missing, cause):
    k4a.missing = missing
    with pytest.raises(SensorError, match=cause):
        open_azure()
    assert capsys.readouterr().out == ""
    k4a.missing = set()
    open_azure().close()


def test_the_package_exits_on_arm(k4a, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    with pytest.raises(SensorError, match="x86-64 only") as caught:
        open_azure()
    assert isinstance(caught.value.__cause__, SystemExit)


def test_the_package_exits_on_windows_without_the_sdk(k4a, monkeypatch):
    exists = os.path.exists
    monkeypatch.setattr(os.path, "exists", lambda path: "Azure Kinect" not in str(path) and exists(path))
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    with pytest.raises(SensorError, match="Sensor SDK") as caught:
        open_azure()
    assert isinstance(caught.value.__cause__, SystemExit)


def test_missing_opencv_is_named(k4a, monkeypatch):
    hide(monkeypatch, "cv2")
    with pytest.raises(SensorError, match=r"cv2.*gaitstream\[azure\]"):
        open_azure()


def test_tracking_on_the_cpu_is_warned_of(k4a, caplog):
    k4a.missing = {"libonnxruntime_providers_cuda.so"}
    open_azure().close()
    assert "CPU" in caplog.text


def test_another_library_loads_before_the_tracker_and_cannot_be_swapped(k4a, tmp_path):
    library = tmp_path / "k4a-wrapper" / "libk4a.so"
    open_azure(library=library).close()
    assert list(dict.fromkeys(k4a.loaded))[:2] == [str(library), "libk4abt.so"]
    assert not [path for path in k4a.loaded if "record" in path]
    open_azure(library=library).close()
    with pytest.raises(SensorError, match="same library"):
        open_azure()
    assert sys.modules["pykinect_azure.k4a._k4a"].k4a_dll._name == str(library)


@pytest.mark.parametrize(("display", "remedy"), [("", "needs an X session"), (":0", "USB 3 cable")])
def test_a_depth_engine_without_a_display_is_named(k4a, monkeypatch, display, remedy):
    monkeypatch.setenv("DISPLAY", display)
    k4a.results["k4a_device_start_cameras"] = FAILED
    with pytest.raises(SensorError, match=remedy):
        open_azure()
