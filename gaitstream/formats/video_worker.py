"""A video's frames from a `video_process`, so that its pictures, and a decoder's crash, stay out of this one.

Starting such a process costs as much as a short clip, so it waits a moment for the next. The latest videos'
frames are remembered, since a plot, an alignment and a large sweep read a recording several times.
"""

import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gaitstream.child_process import Child, describe_exit, send, start_child, stop_child
from gaitstream.errors import InputError
from gaitstream.pose.camera_view import CameraSettings
from gaitstream.skeleton import Chunk

_MODULE = "gaitstream.formats.video_process"
IDLE_S = 10.0
STOP_WAIT_S = 1.0
MAX_REMEMBERED_VIDEOS = 4
MAX_REMEMBERED_BYTES = 64 << 20  # of each; about two hours of one person


@dataclass(frozen=True)
class VideoRequest:
    """A video to read. `version` tells a file from an earlier one of its name."""

    path: Path
    version: tuple[int, ...]
    settings: CameraSettings


@dataclass(frozen=True)
class VideoReply:
    """A video's next frames, and the share of it that has been read."""

    chunk: Chunk
    share: float
    notes: Sequence[str] = ()
    is_last: bool = False


_lock = threading.Lock()  # the daemon's rooms read in threads
_idle: dict[Child, threading.Timer] = {}
_remembered: dict[VideoRequest, list[bytes]] = {}  # pickled, as a reader may change its arrays


def video_replies(request: VideoRequest) -> Iterator[VideoReply]:
    """All the replies for a video. Raises `InputError` with the cause alone."""
    if remembered := _remembered.get(request):
        yield from map(pickle.loads, remembered)
        return
    kept = []
    size_bytes = 0
    for reply in _ask(request):
        pickled = pickle.dumps(reply)
        size_bytes += len(pickled)
        if size_bytes <= MAX_REMEMBERED_BYTES:
            kept.append(pickled)
        yield reply
    if size_bytes <= MAX_REMEMBERED_BYTES:
        with _lock:
            _remembered[request] = kept
            if len(_remembered) > MAX_REMEMBERED_VIDEOS:
                del _remembered[next(iter(_remembered))]


def _ask(request: VideoRequest) -> Iterator[VideoReply]:
    with _borrowed_child() as child:
        yield (reply := _exchange(child, request))
        while not reply.is_last:
            yield (reply := _exchange(child, None))


def _exchange(child: Child, request: VideoRequest | None) -> VideoReply:
    assert child.stdin
    assert child.stdout
    try:
        send(child.stdin, request)
        reply: VideoReply | InputError = pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _stop(child)
        cause = f"the process that decodes it crashed ({describe_exit(child.returncode)})"
        if child.returncode == 1:  # Python's own, when a library does not load
            cause += f'; to see why, run: {sys.executable} -c "import {_MODULE}"'
        raise InputError(cause) from None
    except BaseException:  # Ctrl+C; its reply would be taken for the next video's
        _stop(child)
        raise
    if isinstance(reply, InputError):
        raise reply
    return reply


@contextmanager
def _borrowed_child() -> Iterator[Child]:
    """An idle child or a new one, which is then idle for `IDLE_S`."""
    with _lock:
        child, timer = _idle.popitem() if _idle else (None, None)
    if timer:
        timer.cancel()
    if child is None or child.poll() is not None:
        try:
            child = start_child(_MODULE, stderr=subprocess.DEVNULL)
        except OSError as error:
            raise InputError(f"a process to decode it cannot be started ({error.strerror})") from error
    try:
        yield child
    finally:
        if child.poll() is None and not sys.is_finalizing():
            _idle[child] = timer = threading.Timer(IDLE_S, _stop_if_idle, (child,))
            timer.daemon = True
            with suppress(RuntimeError):  # Python is exiting, which ends the child too
                timer.start()


def _stop_if_idle(child: Child) -> None:
    with _lock:
        was_idle = _idle.pop(child, None)
    if was_idle:
        _stop(child)


def _stop(child: Child) -> None:
    assert child.stdout
    stop_child(child, STOP_WAIT_S)
    child.stdout.close()
