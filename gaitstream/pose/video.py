"""Decoding a video file or a camera's stream into pictures, with PyAV.

FFmpeg can be told by a file to open other files or the network, so it gets only formats that hold their own
pictures. Its errors quote the address, with any password, so none of them leaves this file.
"""

from __future__ import annotations

import struct
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import av
from av.container import InputContainer

from gaitstream.errors import InputError
from gaitstream.pose.picture import Display, Picture

_FORMATS = (
    "mov,matroska,avi,mpegts,mpeg,flv,asf,ogg,ivf,mxf,dv,dhav,h264,hevc,m4v,mpegvideo,mjpeg,yuv4mpegpipe"
)
_STREAM_FORMATS = f"{_FORMATS},rtsp,mpjpeg,jpeg_pipe,live_flv"
_STREAM_PROTOCOLS = "http,https,tcp,tls,udp,rtp,srtp,httpproxy"
_USUAL_RATE_HZ = 25  # FFmpeg's own guess, for a video with no clock
_MIN_GAP_S = 0.055  # thinning leaves 15 of 30 or 60 pictures a second
_MAX_GAP_S = 0.09  # and all of 20, since 10 would be too few
_MAX_SHORTFALL_S = 1.0
_NOT_READY_S = 0.005
_MAX_PIXELS = 8192 * 4352


class VideoError(InputError):
    """A video that cannot be opened or read. The text names the cause, and never a stream's address."""


class NoVideo(VideoError):
    """A file or stream that holds something else, such as sound alone."""


@dataclass(frozen=True, slots=True)
class Stream:
    """A camera, as FFmpeg opens it. The address and the options may hold a password."""

    address: str = field(repr=False)  # a URL, or a device's name
    format: str | None = None  # a device's, like "v4l2"
    options: Mapping[str, str] = field(default_factory=dict, repr=False)
    timeout_s: float = 10.0  # for opening, and for each read


def read_pictures(
    source: Path | Stream, *, thin: bool = True, on_note: Callable[[str], None] = lambda note: None
) -> Generator[Picture, None, None]:
    """The pictures of a file or a stream. Their times start at 0 and always rise.

    `thin` leaves about 15 a second of a faster video. Damage is skipped and told to `on_note`. A stream may
    also end without an error. Raises `VideoError`, at the latest when there was no picture at all.
    """
    container = None
    started_s = time.monotonic()
    try:
        with ExitStack() as stack:
            container = _open(source, stack)
            pictures = _pictures(container, _video_stream(container, source), source, on_note)
            yield from _thinned(pictures) if thin else pictures
        return
    except (av.FFmpegError, OSError) as error:
        # RTSP calls a camera's silence invalid data.
        waited = isinstance(source, Stream) and time.monotonic() - started_s >= source.timeout_s
        timed_out = isinstance(error, av.ExitError) or (container is None and waited)
        cause = "no answer in time" if timed_out else _cause(error, source)
    raise _error(source, cause)  # outside the handler, so that FFmpeg's error is not even its context


def duration_s(path: Path) -> float | None:
    """How long the file says that it is, for showing progress; None if it does not say or cannot be read."""
    try:
        with ExitStack() as stack:
            container = _open(path, stack)
            return _stated_duration_s(container, _video_stream(container, path))
    except (av.FFmpegError, OSError, VideoError):
        return None


def _error(source: Path | Stream, cause: str, kind: type[VideoError] = VideoError) -> VideoError:
    return kind(cause if isinstance(source, Stream) else f"{source}: {cause}")


def _cause(error: av.FFmpegError | OSError, source: Path | Stream) -> str:
    """`strerror` is FFmpeg's or the system's fixed text for the error's number."""
    if not isinstance(error, av.InvalidDataError | av.ArgumentError | av.EOFError):
        return error.strerror or "it cannot be read"
    if isinstance(source, Stream):
        return "it sends no video that can be read (playlists, such as HLS, are not followed)"
    return "not a video that can be read: it is damaged, was cut off before its index, or is a playlist"


@cache
def _video_decoders() -> str:
    names = []
    for name in av.codecs_available:
        try:
            codec = av.Codec(name, "r")
        except ValueError:  # only an encoder
            continue
        if codec.type == "video":
            names.append(codec.name)
    return ",".join(names)


def _open(source: Path | Stream, stack: ExitStack) -> InputContainer:
    options = {"codec_whitelist": _video_decoders()}  # or opening would decode some audio, to describe it
    if isinstance(source, Stream):
        options |= {
            "format_whitelist": source.format or _STREAM_FORMATS,
            "protocol_whitelist": _STREAM_PROTOCOLS,
            "allowed_media_types": "video",
            "rtsp_transport": "tcp",
            **source.options,
        }
        container = av.open(
            source.address,
            "r",
            source.format,
            container_options=options,
            metadata_errors="replace",
            timeout=source.timeout_s,
        )
    else:
        # By its descriptor, so that FFmpeg reads no protocol or format into the name.
        file = stack.enter_context(source.open("rb"))
        nameless = stack.enter_context(open(file.fileno(), "rb", closefd=False))  # noqa: SIM115
        options |= {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
        container = av.open(nameless, "r", container_options=options, metadata_errors="replace")
    return stack.enter_context(container)


def _video_stream(container: InputContainer, source: Path | Stream) -> av.VideoStream:
    """The first video that is no cover picture."""
    for stream in container.streams.video:
        if stream.disposition & av.stream.Disposition.attached_pic:
            continue
        if stream.codec_context is None:
            raise _error(source, "its video is in a coding that FFmpeg cannot decode")
        stream.codec_context.options = {"max_pixels": str(_MAX_PIXELS)}
        stream.codec_context.thread_count = 1  # threads cost more in all, and delay each picture
        return stream
    raise _error(source, "it holds no video", NoVideo)


def _stated_duration_s(container: InputContainer, stream: av.VideoStream) -> float | None:
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration / av.time_base if container.duration else None


def _pictures(
    container: InputContainer, stream: av.VideoStream, source: Path | Stream, on_note: Callable[[str], None]
) -> Iterator[Picture]:
    clock = _Clock(1 / float(stream.guessed_rate or stream.average_rate or _USUAL_RATE_HZ))
    display = None
    damaged = 0
    for packet in _packets(container, stream, isinstance(source, Stream)):
        try:
            frames = stream.decode(packet)
        except av.FFmpegError:
            damaged += 1
            continue
        for frame in frames:
            display = display or _display_of(stream, frame)
            stamp_s = None if frame.pts is None else frame.pts * float(stream.time_base or 0)
            yield Picture(clock.advance(stamp_s), frame, display)
    if clock.time_s is None:
        raise _error(source, "it holds no picture that can be decoded")
    if damaged:
        on_note(f"{damaged} damaged {'picture was' if damaged == 1 else 'pictures were'} skipped")
    stated_s = _stated_duration_s(container, stream) or 0.0
    if stated_s - clock.time_s - clock.interval_s > _MAX_SHORTFALL_S:
        on_note(f"the video is cut off: its pictures end at {clock.time_s:.1f} s of {stated_s:.1f} s")


def _packets(
    container: InputContainer, stream: av.VideoStream, live: bool
) -> Iterator[av.Packet[av.VideoStream] | None]:
    """The video's packets. A file ends where it can no longer be read, with None to empty the decoder."""
    while True:
        try:
            yield from container.demux(stream)
        except av.BlockingIOError:  # macOS's cameras, whenever no picture is ready
            time.sleep(_NOT_READY_S)
            continue
        except av.InvalidDataError:
            if live:
                raise
            yield None
        except IndexError:  # PyAV's, at the end, when a stream began after the opening
            yield None
        return


def _display_of(stream: av.VideoStream, frame: av.VideoFrame) -> Display:
    """From the pixels' shape and the display matrix, in which a phone notes how it was held."""
    aspect = float(stream.sample_aspect_ratio or 1)
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return Display(aspect)
    x_from_x, y_from_x, _, x_from_y, y_from_y = struct.unpack_from("=5i", bytes(matrix))
    transposed = abs(y_from_x) > abs(x_from_x)
    x_sign, y_sign = (x_from_y, y_from_x) if transposed else (x_from_x, y_from_y)
    return Display(aspect, transposed, -1 if x_sign < 0 else 1, -1 if y_sign < 0 else 1)


@dataclass(slots=True)
class _Clock:
    """Rising times from a video's stamps. One that is missing or steps back gets the usual interval."""

    interval_s: float
    time_s: float | None = None
    offset_s: float | None = None  # from stamps to times

    def advance(self, stamp_s: float | None) -> float:
        next_s = 0.0 if self.time_s is None else self.time_s + self.interval_s
        if stamp_s is not None:
            if self.offset_s is None or (self.time_s is not None and stamp_s + self.offset_s <= self.time_s):
                self.offset_s = next_s - stamp_s
            next_s = stamp_s + self.offset_s
        self.time_s = next_s
        return next_s


def _thinned(pictures: Iterable[Picture]) -> Iterator[Picture]:
    kept_s = previous_s = -_MAX_GAP_S
    for picture in pictures:
        gap_s = picture.time_s - kept_s
        next_gap_s = gap_s + picture.time_s - previous_s
        previous_s = picture.time_s
        if gap_s >= _MIN_GAP_S or next_gap_s > _MAX_GAP_S:
            kept_s = picture.time_s
            yield picture
