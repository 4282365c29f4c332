"""The video clips, and the alerts that each gives from a cold start."""

from __future__ import annotations

import pickle
import re
from dataclasses import dataclass, replace
from pathlib import Path

from gaitstream.config.analysis import FallSettings
from gaitstream.pose.landmarks import PoseFrame
from tools.evaluation.camera_situations import after_restart, watch
from tools.evaluation.video_poses import RATE_HZ, track_clip
from tools.evaluation.virtual_camera import lift
from tools.training.corpus import Recording, data_dir, load_manifest

HELD_FRAMES = 45  # of the last picture, through the networks
REPEATED_FRAMES = 15  # the last of those, over and over
WAIT_S = 30.0
UNCUT = ("bottles", "one_by_one", "empty")  # and montreal's, around its fall
MONTREAL_FALL_S = (35.0, 46.0)
LAST_DEVELOPMENT = {"fall": 6, "adl": 10}  # of UR Fall's clips
ON_FLOOR = ("fall_floor", "lie_on_floor")
ON_BED = ("fall_bed", "lie_on_bed")


def clips() -> list[Recording]:
    return load_manifest(data_dir() / "video" / "manifest.csv")


def was_held_out(clip: Recording) -> bool:
    """Whether it was first looked at when the tracker and the lifter had been made."""
    if numbered := re.match(r"(fall|adl)-(\d+)", clip.path.name):
        return int(numbered[2]) > LAST_DEVELOPMENT[numbered[1]]
    return clip.set in ("leuven", "montreal")


def is_uncut(clip: Recording) -> bool:
    return clip.path.stem in UNCUT or clip.set == "montreal"


def ends_down(clip: Recording) -> bool:
    return clip.label in ON_FLOOR + ON_BED and not is_uncut(clip)


def is_everyday(clip: Recording) -> bool:
    return not (is_uncut(clip) or clip.label in (*ON_FLOOR, "fall_bed", "get_up"))


@dataclass(frozen=True)
class Poses:
    """What the tracker sees in the clips. It is kept in a folder, since the networks take minutes."""

    folder: Path

    def held(self, clip: Recording, variant: str) -> list[PoseFrame]:
        """With its last picture held, if it ends with someone down."""
        path = self._path(clip, variant)
        if not path.exists():
            seen = track_clip(clip.path, variant, HELD_FRAMES / RATE_HZ * ends_down(clip))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(seen))
        return list(pickle.loads(path.read_bytes()))

    def _path(self, clip: Recording, variant: str) -> Path:
        return self.folder / variant / clip.set / f"{clip.path.stem}.pickle"

    def phases(self, clip: Recording, variant: str) -> list[str]:
        """As `replay` gives them."""
        seen = self.held(clip, variant)
        return watch([lift(seen[:-HELD_FRAMES] if ends_down(clip) else seen)], FallSettings()).phases

    def phases_held(self, clip: Recording, variant: str) -> list[str]:
        seen = self.held(clip, variant)
        return watch([lift(_waiting(seen) if ends_down(clip) else seen)], FallSettings()).phases

    def false_alerts(self, clip: Recording, variant: str) -> int:
        """In an uncut clip."""
        start_s, end_s = MONTREAL_FALL_S if clip.set == "montreal" else (0, 0)
        alerts = watch([lift(self.held(clip, variant))], FallSettings()).alerts
        real = {alert.alert_id for alert in alerts if start_s < alert.t_s < end_s}
        return len({alert.alert_id for alert in alerts}) - bool(real)

    def phases_after_restart(self, clip: Recording) -> list[str]:
        """Of the last picture alone, with what the lifter saved during the clip."""
        chunks = after_restart(self.held(clip, "colour"), _waiting(self.held(clip, "lying")))
        return watch(chunks[1:], FallSettings()).phases


def _waiting(seen: list[PoseFrame]) -> list[PoseFrame]:
    last = seen[-REPEATED_FRAMES:]
    times_s = [seen[-1].time_s + (index + 1) / RATE_HZ for index in range(round(WAIT_S * RATE_HZ))]
    return seen + [replace(last[index % len(last)], time_s=time_s) for index, time_s in enumerate(times_s)]
