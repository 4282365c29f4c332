"""Decoding, on small videos that are made here."""

import socket
import threading
import traceback
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

av = pytest.importorskip("av")

from gaitstream.pose import video  # noqa: E402
from gaitstream.pose.video import NoVideo, Stream, VideoError, duration_s, read_pictures  # noqa: E402

MILLISECOND = Fraction(1, 1000)


def scene(width=64, height=48):
    """Dark, with a bright top left corner."""
    rgb = np.full((height, width, 3), 30, np.uint8)
    rgb[: height // 3, : width // 3] = 220
    return rgb


def write(path, times_s=(0, 0.1, 0.2), rgb=None, codec="libx264", layout="yuv420p", prepare=None, **options):
    rgb = scene() if rgb is None else rgb
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, 10, width=rgb.shape[1], height=rgb.shape[0], pix_fmt=layout)
        stream.codec_context.time_base = MILLISECOND
        stream.codec_context.thread_count = 1
        if prepare:
            prepare(stream)
        for time_s in times_s:
            frame = av.VideoFrame.from_ndarray(rgb)
            frame.pts = round(time_s * 1000)
            frame.time_base = MILLISECOND
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def times_of(source, **options):
    return [picture.time_s for picture in read_pictures(source, **options)]


def assert_shows(picture, rgb):
    assert (picture.height, picture.width) == rgb.shape[:2] == picture.small_grey.shape
    assert np.abs(picture.rgb.astype(int) - rgb).mean() < 5
    assert np.abs(picture.small_grey.astype(int) - rgb[..., 0]).mean() < 5


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("quarters", range(4))
def test_a_phones_picture_is_turned_as_a_player_shows_it(tmp_path, quarters, mirrored):
    path = write(
        tmp_path / "a.mp4", prepare=lambda stream: stream.set_display_rotation(90 * quarters, mirrored)
    )
    shown = np.rot90(scene(), quarters)
    assert_shows(list(read_pictures(path))[-1], shown[:, ::-1] if mirrored else shown)


@pytest.mark.parametrize(
    ("name", "codec", "layout", "size"),
    [
        ("ten_bit.mov", "libx264", "yuv420p10le", (64, 48)),
        ("grey.mkv", "ffv1", "gray", (64, 48)),
        ("odd.webm", "libvpx-vp9", "yuv420p", (63, 47)),
        ("full_range.avi", "mjpeg", "yuvj422p", (64, 48)),
        ("recorder.ts", "libx264", "yuv420p", (64, 48)),
        ("no_stamps.h264", "libx264", "yuv420p", (64, 48)),
    ],
)
def test_other_codings_give_the_same_picture_whatever_the_name(tmp_path, name, codec, layout, size):
    path = write(tmp_path / name, np.arange(12) / 10, scene(*size), codec, layout)
    pictures = list(read_pictures(path.rename(tmp_path / "concat,%d.m3u8"), thin=False))
    assert len(pictures) == 12
    assert pictures[0].time_s == 0
    assert (np.diff([picture.time_s for picture in pictures]) > 0).all()
    assert_shows(pictures[-1], scene(*size))


def test_pixels_are_made_square_and_large_pictures_small(tmp_path):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(3, 2)

    assert_shows(next(read_pictures(write(tmp_path / "a.mp4", rgb=scene(48), prepare=widen))), scene(72))
    large = next(read_pictures(write(tmp_path / "b.mp4", [0], scene(2560, 64))))
    assert (large.rgb.shape, large.small_grey.shape) == ((32, 1280, 3), (2, 80))


def test_a_varying_rate_keeps_its_times_and_an_edit_list_hides_its_pictures(tmp_path):
    times_s = [0, 0.07, 0.3, 0.37, 1.5]
    assert times_of(write(tmp_path / "a.mp4", times_s)) == pytest.approx(times_s)
    assert times_of(write(tmp_path / "b.mp4", [-0.2, -0.1, 0, 0.1, 0.3])) == pytest.approx([0, 0.1, 0.3])


@pytest.mark.parametrize(("rate_hz", "kept"), [(10, 10), (15, 15), (20, 20), (25, 13), (30, 15), (60, 15)])
def test_fast_videos_are_thinned(tmp_path, rate_hz, kept):
    assert len(times_of(write(tmp_path / "a.mp4", np.arange(rate_hz) / rate_hz))) == kept


def test_stamps_that_are_missing_or_step_back_get_the_usual_interval():
    clock = video._Clock(0.1)
    times_s = [clock.advance(stamp_s) for stamp_s in (None, 50.0, 50.2, None, 3.0, 3.5)]
    assert times_s == pytest.approx([0, 0.1, 0.3, 0.4, 0.5, 1.0])


@pytest.mark.parametrize(("name", "options"), [("a.mp4", {"movflags": "faststart"}), ("a.mkv", {})])
def test_a_file_that_is_cut_off_is_read_as_far_as_it_goes(tmp_path, name, options):
    path = write(tmp_path / name, np.arange(60) / 10, codec="mjpeg", layout="yuvj420p", **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    notes = []
    assert 20 < len(times_of(path, on_note=notes.append)) < 35
    assert "cut off" in notes[-1]
    assert duration_s(path) == pytest.approx(6, abs=0.2)


def test_what_cannot_be_read_is_named(tmp_path):
    path = write(tmp_path / "a.mp4")
    path.write_bytes(path.read_bytes()[:500])
    (tmp_path / "empty.mp4").touch()
    for name, cause in (
        ("a.mp4", "cut off before its index"),
        ("empty.mp4", "not a video"),
        ("b.mp4", "No such file"),
    ):
        with pytest.raises(VideoError, match=f"{name}: .*{cause}"):
            times_of(tmp_path / name)
        assert duration_s(tmp_path / name) is None


def test_sound_is_not_decoded_even_to_describe_it(tmp_path):
    with av.open(str(tmp_path / "a.ts"), "w") as container:
        stream = container.add_stream("aac", 8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.float32), "fltp", "mono")
        frame.sample_rate = 8000
        container.mux([*stream.encode(frame), *stream.encode()])
    with av.open(str(tmp_path / "a.ts")) as container:
        assert container.streams.audio[0].codec_context.sample_rate == 8000  # only the decoder can tell
    with video.ExitStack() as stack:
        assert video._open(tmp_path / "a.ts", stack).streams.audio[0].codec_context.sample_rate == 0
    with pytest.raises(NoVideo):
        times_of(tmp_path / "a.ts")


def test_a_device_with_no_picture_ready_is_asked_again():
    answers = iter(["first", None, "second"])

    def demux(stream):
        for answer in answers:
            if answer is None:
                raise av.BlockingIOError(11, "Resource temporarily unavailable")
            yield answer

    assert list(video._packets(SimpleNamespace(demux=demux), None, live=True)) == ["first", "second"]


@pytest.fixture
def server(tmp_path):
    """Serves the test's folder on loopback, and notes what is asked for."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.asked.append(self.path)
            path = tmp_path / self.path[1:].partition("?")[0]
            self.send_response(200 if path.exists() else 401)
            content = path.read_bytes() if path.exists() else b""
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.asked = []
        httpd.url = f"http://ann:hunter2@127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield httpd
        httpd.shutdown()


def test_a_playlist_opens_nothing(tmp_path, server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "a.ts", np.arange(12) / 10)
    hls = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"
    lists = {
        "far.m3u8": hls.format(f"{server.url}/a.ts"),
        "near.m3u8": hls.format("a.ts"),
        "list.mp4": "ffconcat version 1.0\nfile a.ts\n",
    }
    for name, text in lists.items():
        (tmp_path / name).write_text(text)
        for source in (tmp_path / name, Stream(f"{server.url}/{name}")):
            with pytest.raises(VideoError, match="playlist"):
                times_of(source)
    assert "/a.ts" not in server.asked
    assert len(times_of(Stream(f"{server.url}/a.ts"))) == 12


def test_no_error_holds_a_streams_address(server):
    with socket.create_server(("127.0.0.1", 0)) as silent, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        causes = {
            f"{server.url}/none?key=hunter2": "401",
            f"rtsp://ann:hunter2@127.0.0.1:{closed.getsockname()[1]}/a": "refused",
            f"rtsp://ann:hunter2@127.0.0.1:{silent.getsockname()[1]}/a": "in time",
        }
        for address, cause in causes.items():
            stream = Stream(address, timeout_s=0.2 if cause == "in time" else 10)
            with pytest.raises(VideoError, match=cause) as caught:
                times_of(stream)
            assert caught.value.__context__ is None
            assert "hunter2" not in "".join(traceback.format_exception(caught.value)) + repr(stream)
