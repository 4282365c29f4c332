"""The input of Khokhlova et al. 2019: flexion and rotation of both hips and knees, in ten parts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gaitstream.classify.layouts.base import InputLayout, Shapes
from gaitstream.engine.kinematics.angles import limb_angles
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import Floats

PARTS = 10


class LimbAngles(InputLayout):
    """Eight hip and knee angles, each averaged over every tenth of the cycle."""

    name = "limb-angles-1"

    angles_from: Literal["orientations", "positions"] = "orientations"  # the first falls back on the second

    @property
    def reads_orientations(self) -> bool:
        return self.angles_from == "orientations"

    def shapes(self) -> Shapes:
        return {"cycle": (PARTS, 8)}

    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        stride = walk[-1]
        angles_deg = stride.limb_deg if self.reads_orientations else None
        if angles_deg is None:
            angles_deg = limb_angles(stride.pose_m)
        own_first_deg = angles_deg[:, :: 1 if stride.side == "left" else -1, :, ::2]  # without abduction
        midpoints_deg = (own_first_deg[1:] + own_first_deg[:-1]) / 2
        return {"cycle": np.reshape(midpoints_deg, (PARTS, -1, 8)).mean(axis=1)}
