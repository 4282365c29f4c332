"""What all layouts share. Each sees a left cycle as a right one, so either leg's limp scores the same."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from gaitstream.config.table import StrictModel
from gaitstream.engine.gait_records import HIP
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import OPPOSITE, Floats

Shapes = dict[str, tuple[int, ...]]  # by the input's name
_MIRROR = np.array([-1, 1, 1], np.float32)


class InputLayout(StrictModel):
    """How cycles become a network's inputs. A subclass's fields are the card's `options`."""

    name: ClassVar[str]

    @property
    def reads_orientations(self) -> bool:
        """Whether it uses the tracker's joint orientations."""
        return False

    @abstractmethod
    def shapes(self) -> Shapes:
        """The shape of each of the network's inputs, for one cycle."""

    @abstractmethod
    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        """The network's inputs for the last cycle of the walk so far. NaN where a joint is missing."""


def as_right_cycle(stride: Stride) -> Floats:
    """A stride's (41, 25, 3) poses, mirrored if it is a left one, with gaps in a joint interpolated."""
    pose_m = stride.pose_m if stride.side == "right" else stride.pose_m[:, OPPOSITE] * _MIRROR
    missing = np.isnan(pose_m[..., 0])
    for joint in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        pose_m = pose_m.copy()
        known = np.flatnonzero(~missing[:, joint])
        pelvis_m = pose_m[:, HIP].mean(axis=1)
        for axis in range(3):
            offset_m = pose_m[known, joint, axis] - pelvis_m[known, axis]
            pose_m[:, joint, axis] = pelvis_m[:, axis] + np.interp(np.arange(len(pose_m)), known, offset_m)
    return pose_m
