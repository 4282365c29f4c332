"""Simulated scenes that both the released code and today's are shown."""

from dataclasses import replace

from gaitstream import Chunk, Frame
from tests.scenes import LIMP, NORMAL, in_a_row

SLOWER = replace(NORMAL, stride_time_s=1.4)
HOUR_S = 3600


def limps(count):
    return in_a_row([LIMP] * count)


def empty_room():
    return Chunk.of([Frame(0.5 * count) for count in range(30)])


def in_turn(*parts):
    """Chunks on one clock, each with people of its own. A number is so many seconds with no frames."""
    frames = []
    start_s = 0.0
    for index, part in enumerate(parts):
        if not isinstance(part, Chunk):
            start_s += part
            continue
        named = replace(part, body_ids=[f"{index}x{body}" for body in part.body_ids])
        frames += [replace(frame, time_s=frame.time_s + start_s) for frame in named.frames()]
        start_s = frames[-1].time_s + 1 / 30
    return Chunk.of(frames)
