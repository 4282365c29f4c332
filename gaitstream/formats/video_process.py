"""The child process that turns video files into frames: `python -m gaitstream.formats.video_process`.

It answers each request with one reply. A `VideoRequest` begins a video, and None asks for more of it.
"""

import os
import pickle
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

from gaitstream.child_process import become_child, send
from gaitstream.errors import InputError
from gaitstream.formats.errors import NoRecording
from gaitstream.formats.video_worker import VideoReply, VideoRequest
from gaitstream.pose.picture_check import CAUSES
from gaitstream.pose.pipeline import Pipeline
from gaitstream.pose.video import NoVideo, duration_s, read_pictures
from gaitstream.skeleton import Chunk, Frame

CHUNK_FRAMES = 8  # half a second, so that the daemon can play them in time
MIN_BLIND_S = 2.0  # less is a fade, or someone who passes the lens


def _replies(request: VideoRequest) -> Iterator[VideoReply]:
    notes: list[str] = []
    frames: list[Frame] = []
    blind_s: dict[str, float] = defaultdict(float)
    last_s = 0.0
    total_s = duration_s(request.path)
    pipeline = Pipeline(request.settings)
    for picture in read_pictures(request.path, on_note=notes.append):
        frames.append(pipeline.push(picture))
        if fault := pipeline.check.fault:
            blind_s[fault] += picture.time_s - last_s
        last_s = picture.time_s
        if len(frames) == CHUNK_FRAMES:
            yield VideoReply(Chunk.of(frames), min(1.0, last_s / total_s) if total_s else 0.0)
            frames = []
    if last_s == 0:
        raise NoRecording("this is a still image, and a video is needed")
    for fault, seconds in blind_s.items():
        if seconds >= min(MIN_BLIND_S, last_s / 2):
            notes.append(f"for {seconds:.0f} s a fall might not have been seen: {CAUSES[fault]}")
    yield VideoReply(Chunk.of(frames), 1.0, notes, is_last=True)


def _replies_or_error(request: VideoRequest) -> Iterator[VideoReply | InputError]:
    try:
        yield from _replies(request)
    except InputError as error:
        cause = str(error).removeprefix(f"{request.path}: ")
        yield NoRecording(cause) if isinstance(error, NoRecording | NoVideo) else InputError(cause)
    except Exception as error:  # a damaged file can make a library raise anything
        yield InputError(f"the video cannot be analysed ({error!r:.200})")


def main() -> None:
    from_parent, to_parent = become_child()
    replies: Iterator[VideoReply | InputError] = iter(())
    with suppress(OSError, EOFError):  # the parent has gone, or is done
        while True:
            if request := pickle.load(from_parent):
                replies = _replies_or_error(request)
            send(to_parent, next(replies))
    os._exit(0)


if __name__ == "__main__":
    main()
