"""Putting recorded or simulated frames into an inbox, at full speed or at a multiple of real speed."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.inbox import Inbox

EMPTY_ROOM_EVERY_S = 0.2
MAX_STEP_S = 1.0  # a longer step in time is only believed if the next frame confirms it


def play_at_full_speed(chunks: Iterable[Chunk], inbox: Inbox) -> None:
    for chunk in chunks:
        if inbox.closed.is_set():
            return
        inbox.put(replace(chunk, unix_s=np.full(len(chunk), time.time())), wait=True)


def play_in_time(frames: Iterable[Frame], speed: float, inbox: Inbox) -> None:
    """Put frames into the inbox at `speed` times real speed, with the present time as their `unix_s`."""
    due_s = time.monotonic()
    for frame, wait_s in _with_empty_room(frames):
        due_s += wait_s / speed
        if inbox.closed.wait(max(0.0, due_s - time.monotonic())):
            return
        inbox.put(replace(frame, unix_s=time.time()), wait=True)


def _with_empty_room(frames: Iterable[Frame]) -> Iterator[tuple[Frame, float]]:
    """Frames, each with the wait before it. Time with no rows gets empty frames, as from a sensor."""
    now_s: float | None = None
    source = iter(frames)
    following = next(source, None)
    while frame := following:
        following = next(source, None)
        step_s = 0.0 if now_s is None else frame.time_s - now_s
        confirmed = following is not None and following.time_s >= frame.time_s
        outlier = abs(step_s) > MAX_STEP_S and not confirmed
        if not np.isfinite(frame.time_s) or -MAX_STEP_S <= step_s < 0 or outlier:
            yield frame, 0.0  # a bad time stamp, for the engine to count
            continue
        while now_s is not None and frame.time_s - now_s > MAX_STEP_S / 2:
            now_s += EMPTY_ROOM_EVERY_S
            yield Frame(now_s, from_camera=frame.from_camera), EMPTY_ROOM_EVERY_S
        yield frame, 0.0 if now_s is None else max(0.0, frame.time_s - now_s)
        now_s = frame.time_s
