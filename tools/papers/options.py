"""What can be chosen when training a paper's model. Each model reads the ones that concern it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gaitstream.config.analysis import Segmentation


@dataclass(frozen=True)
class Options:
    checkpoints: Path | None = None
    epochs: int | None = None
    joints: str | None = None
    angles_from: Literal["orientations", "positions"] = "orientations"
    segmentations: tuple[Segmentation, ...] = ("heel_strike", "hip_flexion")
    equation: Literal[1, 2] = 1
    window_frames: int | None = None  # 0 is the cycle
    logarithm: bool | None = None
    neighbours: int = 7
