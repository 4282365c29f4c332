"""Whether a camera's faults are told from a working camera's pictures: `python -m tools.evaluate_pictures`.

One picture of a real bedroom is held still, with simulated noise or none, and goes through real encoders.
`--dim` darkens the falls of the bedroom's clips instead, and counts those that are still found.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import av
import numpy as np

from gaitstream import Monitor, read_recording
from gaitstream.events import Alert
from gaitstream.formats.manifest import read_manifest
from gaitstream.pose.picture import Pixels
from gaitstream.pose.picture_check import PictureCheck, brightness
from gaitstream.pose.video import read_pictures
from tools.reliability.cameras import RATE_HZ, write_video
from tools.training.corpus import data_dir

STILL_S = 40
NOISES = (0.0, 0.5, 2.0)  # standard deviations, of 255; 0 is a frozen camera
ENCODINGS = {
    "H.264, fixed quality": ("libx264", {"crf": "23", "g": "30"}),
    "H.264, worst quality": ("libx264", {"crf": "45", "g": "60"}),
    "H.264, 100 kbit/s": ("libx264", {"b": "100k", "maxrate": "100k", "bufsize": "200k", "g": "30"}),
    "H.264, 1 Mbit/s": ("libx264", {"b": "1M", "maxrate": "1M", "bufsize": "2M", "g": "30"}),
    "H.264, key frames 30 s apart": ("libx264", {"crf": "35", "g": "450"}),
    "MJPEG": ("mjpeg", {"qmin": "12", "qmax": "12"}),
}
BRIGHTNESSES = (60, 40, 25)
DIM_NOISE = 2.0


def _grey(path: Path, width: int) -> Iterator[Pixels]:
    for picture in read_pictures(path):
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture.rgb), format="rgb24")
        height = round(width * picture.height / picture.width / 2) * 2
        yield np.asarray(frame.reformat(width, height, "gray").to_ndarray(), np.uint8)


def _filmed(pictures: Iterable[Pixels], gain: float, noise: float) -> Iterator[Pixels]:
    rng = np.random.default_rng(0)
    for grey in pictures:
        levels = gain * grey + noise * rng.standard_normal(grey.shape, np.float32)
        yield np.asarray(levels.round().clip(0, 255), np.uint8)


def still_rooms(clip: Path, scratch: Path) -> None:
    print(f"The longest time with no new picture, of {STILL_S} s; with noise of {NOISES}")
    picture = next(_grey(clip, 320))
    for name, (codec, options) in ENCODINGS.items():
        longest_s = []
        for noise in NOISES:
            write_video(scratch, _filmed([picture] * STILL_S * RATE_HZ, 1.0, noise), codec, options)
            check = PictureCheck()
            unchanged_s = []
            for each in read_pictures(scratch):
                check.push(each.time_s, each.small_grey, False)
                unchanged_s.append(check.unchanged_s)
            longest_s.append(f"{max(unchanged_s):5.1f}")
        print(f"{name:<30}", *longest_s, flush=True)


def dim_falls(clips: list[Path], scratch: Path) -> None:
    for level in BRIGHTNESSES:
        found = 0
        for clip in clips:
            pictures = _grey(clip, 640)
            first = next(pictures)
            dimmed = _filmed(chain([first], pictures), level / brightness(first), DIM_NOISE)
            write_video(scratch, dimmed, "libx264", {"crf": "23"})
            monitor = Monitor()
            events = [event for chunk in read_recording(scratch) for event in monitor.push(chunk)]
            found += any(
                isinstance(each, Alert) and each.kind == "fall" for each in events + monitor.finish()
            )
        print(f"brightness {level}: {found} of {len(clips)} falls", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", action="store_true")
    entries = read_manifest(data_dir() / "video" / "manifest.csv")
    clips = [entry.path for entry in entries if entry.set == "gmdcsa" and entry.label == "fall_floor"]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "scratch.mkv"
        if parser.parse_args().dim:
            dim_falls(clips, scratch)
        else:
            still_rooms(clips[0], scratch)


if __name__ == "__main__":
    main()
