"""Stand-ins for IP cameras, on loopback: a real RTSP server with a publisher, and MJPEG over HTTP."""

from __future__ import annotations

import base64
import json
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path
from typing import Self
from urllib.parse import quote

import av
import numpy as np

from gaitstream.mqtt.broker.embedded import LOOPBACK, free_port
from gaitstream.pose.picture import Pixels
from tools.reliability.harness import Process

MEDIAMTX = shutil.which("mediamtx") or shutil.which(
    "mediamtx", path=str(Path(sys.prefix) / "mediamtx" / "bin")
)
USER = "carer"
PASSWORD = "Zx9@qv#4+w"  # with characters that a URL must escape
RATE_HZ = 15

Scene = Callable[[int], Pixels]  # the picture of this number, in RGB


def furnished_room(number: int, noise: float = 3.0) -> Pixels:
    """A scene of random blocks with nobody in it, 160 by 120, under a sensor's noise."""
    blocks = np.random.default_rng(0).integers(40, 220, (12, 16, 3)).repeat(10, axis=0).repeat(10, axis=1)
    grain = np.random.default_rng(number).normal(0, noise, (120, 160, 1))
    return np.asarray((blocks + grain).clip(0, 255), np.uint8)


def write_video(
    path: Path, pictures: Iterable[Pixels], codec: str = "libx264", options: Mapping[str, str] = {}
) -> Path:
    """Save RGB or grey pictures as a camera would, in the container that the name's suffix stands for."""
    with av.open(str(path), "w") as container:
        quick = {"preset": "veryfast"} if codec == "libx264" else {}
        stream = container.add_stream(codec, RATE_HZ, {**quick, "threads": "1", **options})
        assert isinstance(stream, av.VideoStream)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        for index, pixels in enumerate(pictures):
            if not index:
                stream.height, stream.width = pixels.shape[:2]
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24" if pixels.ndim == 3 else "gray")
            container.mux(stream.encode(frame.reformat(format=stream.pix_fmt, dst_color_range="MPEG")))
        container.mux(stream.encode(None))
    return path


def _url(scheme: str, port: int, password: str) -> str:
    return f"{scheme}://{USER}:{quote(password, safe='')}@{LOOPBACK}:{port}/lounge"


class MediaMtx(Process):
    """An RTSP server that speaks nothing else, and only to someone with the login."""

    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        path = folder / f"mediamtx-{self.port}.yml"
        rights = [{"action": "publish"}, {"action": "read"}]
        settings = {
            **dict.fromkeys(("rtmp", "hls", "webrtc", "srt", "api", "metrics", "pprof", "playback"), False),
            "rtspAddress": f"{LOOPBACK}:{self.port}",
            "rtspTransports": ["tcp"],
            "authInternalUsers": [{"user": USER, "pass": PASSWORD, "permissions": rights}],
            "paths": {"lounge": {}},
        }
        path.write_text(json.dumps(settings))
        super().__init__([MEDIAMTX or "mediamtx", str(path)], path.with_suffix(".log"))

    def _is_ready(self) -> bool:
        return "listener opened" in self.log

    def url(self, password: str = PASSWORD) -> str:
        return _url("rtsp", self.port, password)


class Publisher:
    """Sends a scene to an RTSP server as H.264 at real speed, and connects again whenever it can."""

    def __init__(self, url: str, scene: Scene) -> None:
        self.scene = scene
        self._url = url
        self._numbers = count()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join(5)

    def _run(self) -> None:
        while not self._stopped.wait(0.1):
            with suppress(av.FFmpegError, OSError):
                self._publish()

    def _publish(self) -> None:
        with av.open(self._url, "w", "rtsp", container_options={"rtsp_transport": "tcp"}) as container:
            options = {"preset": "ultrafast", "tune": "zerolatency", "g": str(RATE_HZ), "threads": "1"}
            stream = container.add_stream("libx264", RATE_HZ, options)
            stream.height, stream.width = self.scene(0).shape[:2]
            container.start_encoding()
            started_s = time.monotonic()
            for index in count():
                if self._stopped.wait(max(0.0, started_s + index / RATE_HZ - time.monotonic())):
                    return
                frame = av.VideoFrame.from_ndarray(self.scene(next(self._numbers)), format="rgb24")
                frame.pts = index
                container.mux(stream.encode(frame))


def jpeg_of(rgb: Pixels) -> bytes:
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.height, encoder.width = rgb.shape[:2]
    encoder.pix_fmt = "yuvj420p"
    encoder.time_base = Fraction(1, RATE_HZ)
    encoder.thread_count = 1
    return bytes(encoder.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24"))[0])


class MjpegCamera(ThreadingHTTPServer):
    """A camera that sends a scene as MJPEG over HTTP to someone with the login."""

    def __init__(self, scene: Scene, rate_hz: float = RATE_HZ) -> None:
        super().__init__((LOOPBACK, 0), _MjpegHandler)
        self.scene = scene
        self.rate_hz = rate_hz
        self.stopped = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stopped.set()
        self.shutdown()
        self.server_close()

    def url(self, password: str = PASSWORD) -> str:
        return _url("http", self.server_port, password)


class _MjpegHandler(BaseHTTPRequestHandler):
    server: MjpegCamera

    def do_GET(self) -> None:
        if (
            self.headers["Authorization"]
            != "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        ):
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            self.end_headers()
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        started_s = time.monotonic()
        with suppress(OSError):
            for number in count():
                if self.server.stopped.wait(
                    max(0.0, started_s + number / self.server.rate_hz - time.monotonic())
                ):
                    return
                jpeg = jpeg_of(self.server.scene(number))
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")

    def log_message(self, format: str, *arguments: object) -> None:
        pass
