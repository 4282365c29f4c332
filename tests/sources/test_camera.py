"""A camera's pictures from real servers on loopback, and its frames from its child process."""

import signal
from contextlib import closing
from types import SimpleNamespace

import pytest

pytest.importorskip("av", reason="the camera extra is not installed")

import av

from gaitstream.pose.video import VideoError
from gaitstream.sources.camera import receiver, usb
from gaitstream.sources.camera.address import CameraAddress
from gaitstream.sources.camera.mounting_file import mounting_file
from gaitstream.sources.camera.receiver import Receiver
from tests.scenes import invoke
from tools.reliability.cameras import MEDIAMTX, MediaMtx, MjpegCamera, Publisher, furnished_room
from tools.reliability.harness import wait_for, write_config


@pytest.fixture
def rtsp(tmp_path):
    if not MEDIAMTX:
        pytest.skip("mediamtx is not installed")
    with MediaMtx(tmp_path) as server, Publisher(server.url(), furnished_room):
        yield server


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    for name in ("FIRST_RETRY_S", "MAX_RETRY_S", "REFUSED_RETRY_S"):
        monkeypatch.setattr(receiver, name, 0.2)


def test_a_server_that_vanishes_or_hangs_is_reported_and_read_again(rtsp, monkeypatch, capfd):
    monkeypatch.setattr(receiver, "TIMEOUT_S", 2.0)
    with closing(Receiver(CameraAddress(rtsp.url()))) as camera:

        def comes_back():
            wait_for(lambda: camera.take(0.1) and not camera.outage)
            return wait_for(lambda: camera.take(0.1)).time_s

        first_s = comes_back()
        rtsp.kill()
        wait_for(lambda: camera.outage == "the camera cannot be read (Connection refused)")
        rtsp.start()
        second_s = comes_back()
        rtsp.child.send_signal(signal.SIGSTOP)
        assert wait_for(lambda: camera.outage) == "the camera cannot be read (no answer in time)"
        rtsp.child.send_signal(signal.SIGCONT)
        assert first_s < second_s < comes_back() - 2
    assert str(rtsp.port) not in "".join(capfd.readouterr())


def test_a_wrong_password_is_named_and_not_repeated(rtsp, capfd, caplog):
    av.logging.set_level(av.logging.DEBUG)
    caplog.set_level("DEBUG")
    with MjpegCamera(furnished_room) as http:
        for server in (rtsp, http):
            with closing(Receiver(CameraAddress(server.url("hunter2")))) as camera:
                outage = wait_for(lambda: camera.outage)
            assert outage.startswith("the camera refuses the user name or the password")
            assert "hunter2" not in outage + caplog.text + "".join(capfd.readouterr())


def test_a_slow_reader_gets_the_newest_picture_and_no_proxy_is_used(monkeypatch):
    sent = []

    def counter(number):
        sent.append(number)
        return furnished_room(0) * 0 + min(255, 4 * number)

    with MjpegCamera(counter, rate_hz=10) as http, MjpegCamera(furnished_room) as proxy:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.server_port}")
        monkeypatch.delenv("no_proxy", raising=False)
        with closing(Receiver(CameraAddress(http.url()))) as camera:
            first = wait_for(lambda: camera.take(0.1))
            seen = len(sent)
            wait_for(lambda: len(sent) > seen + 12)
            later = camera.take(5)
    assert later.small_grey.std() < 1
    assert later.small_grey.mean() - first.small_grey.mean() > 4 * 6


def test_a_fast_camera_is_thinned_to_15_a_second():
    with closing(Receiver(CameraAddress(device="/dev/null/absent"))) as camera:
        wait_for(lambda: "there is no /dev/null/absent" in (camera.outage or ""))
        for rate_hz, kept in ((10, 40), (15, 60), (25, 60), (60, 60)):
            taken = 0
            for number in range(4 * rate_hz):
                camera._offer(SimpleNamespace(time_s=100 * rate_hz + number / rate_hz))
                taken += bool(camera.take(0))
            assert taken == pytest.approx(kept, abs=1)


def test_usb_cameras_are_named_as_each_system_wants(monkeypatch, tmp_path):
    listed = [("microphone", "audio"), ("front", "video"), ("back", "video")]
    devices = [SimpleNamespace(name=name, media_types=[kind]) for name, kind in listed]
    monkeypatch.setattr(av, "enumerate_input_devices", lambda _: devices)

    def first(device, system):
        stream = usb.usb_streams(device, system)[0]
        return stream.format, stream.address

    assert first(1, "win32") == ("dshow", "video=back")
    assert first("HD Webcam", "win32") == ("dshow", "video=HD Webcam")
    assert first(1, "darwin") == ("avfoundation", "1:none")
    with pytest.raises(VideoError, match="Windows lists 2"):
        first(2, "win32")
    with pytest.raises(VideoError, match="there is no /dev/video999"):
        first(999, "linux")
    (no_camera := tmp_path / "video0").touch()
    with closing(Receiver(CameraAddress(device=str(no_camera)))) as camera:
        assert "Inappropriate ioctl" in wait_for(
            lambda: camera.outage
        )  # so it reached the driver's interface


def test_doctor_fails_a_dark_camera_and_saves_nothing(pose_model, broker, tmp_path):
    with MjpegCamera(lambda number: furnished_room(number) // 30) as http:
        room = {"name": "lounge", "source": "camera", "url": http.url()}
        config = write_config(tmp_path / "c.toml", broker.port, [room])
        result = invoke("doctor", "--config", config, "--seconds", 1, "--plot", tmp_path / "plan.svg")
    assert "FAIL  lounge sensor: it is too dark for it to see" in result.stdout
    assert result.returncode == 1
    assert not mounting_file(tmp_path / "c-state", "lounge").parent.exists()
