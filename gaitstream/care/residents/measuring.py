"""What a room's walks are measured with. Builds and baselines hold only while that stays the same."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

SensorChangeKind = Literal["to_camera", "to_depth_sensor", "setup"]


@dataclass(frozen=True)
class Measuring:
    """A kind of sensor with its setup. The default is right for all that was saved without one."""

    from_camera: bool = False
    setup: str | None = None  # as the source gives it; a sender's or a recording's is not known

    def change_since(self, earlier: Measuring) -> SensorChangeKind | None:
        """Why its measures cannot be compared with the earlier one's. None if no cause is known."""
        if self.from_camera != earlier.from_camera:
            return "to_camera" if self.from_camera else "to_depth_sensor"
        return "setup" if self.setup and earlier.setup and self.setup != earlier.setup else None


@dataclass(frozen=True)
class SensorChange:
    """The day on which a resident's baseline was started again, and why."""

    date: str
    kind: SensorChangeKind
