"""What a process with pictures is told of its camera, and what it tells of it. Neither needs the extra."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class CameraSettings:
    """The keys of the configuration that turn pictures into frames."""

    pose_model: Path | None = None
    field_of_view_deg: float | None = None
    resident_height_m: float | None = None


@dataclass(frozen=True, slots=True)
class CameraView:
    """Where a camera really looks, for `doctor`. Its frames are those of a level sensor, and do not say."""

    horizontal_deg: float
    vertical_deg: float
    is_lens_assumed: bool
    tilt_deg: float  # downwards
    roll_deg: float
    height_m: float | None  # None until someone has stood in view
    unchanged_s: float  # since its last new picture
