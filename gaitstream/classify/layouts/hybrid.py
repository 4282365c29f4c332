"""The inputs of Chen et al. 2020: the normalised skeleton, and 14 features that clinicians chose."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from gaitstream.classify.layouts.base import InputLayout, Shapes, as_right_cycle
from gaitstream.classify.layouts.covariance import flexions_deg
from gaitstream.classify.layouts.joint_positions import GROUPS, Group
from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, PHASES, SPINE_BASE, SPINE_MID, SPINE_TOP
from gaitstream.engine.kernel.time_warping import mean_dtw_distances
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import Floats

STEPS = PHASES - 1  # three poolings halve it evenly
CURVE_POINTS = 21
_LEGS = ("own", "other")
# The paper's table 1, with the cycle's own and other leg for its left and right.
CLINICAL_FEATURES = (
    "velocity",
    *(f"{leg}_step_length" for leg in _LEGS),
    "stride_length",
    "step_difference",
    "step_width",
    *(f"{leg}_knee_range" for leg in _LEGS),
    *(f"{leg}_{curve}_dtw" for curve in ("knee", "knee_sagittal", "knee_frontal") for leg in _LEGS),
)
CURVES = 6

Curve = Annotated[tuple[float, ...], Field(min_length=CURVE_POINTS, max_length=CURVE_POINTS)]
Template = Annotated[tuple[Curve, ...], Field(min_length=CURVES, max_length=CURVES)]


def knee_curves_deg(stride: Stride) -> Floats:
    """The (6, 21) curves of both knees' angle: in space, seen from the side, and seen from the front."""
    pose_m = as_right_cycle(stride)[::2].astype(np.float64)
    thigh = pose_m[:, KNEE] - pose_m[:, HIP]
    shank = pose_m[:, ANKLE] - pose_m[:, KNEE]
    planar = np.degrees(np.arctan2(thigh, -thigh[..., 1:2]) - np.arctan2(shank, -shank[..., 1:2]))
    curves = (flexions_deg(pose_m)[:, :2], planar[..., 2], planar[..., 0] * (-1, 1))
    return np.ascontiguousarray(np.concatenate([curve[:, ::-1] for curve in curves], axis=1).T)


class Hybrid(InputLayout):
    """Joint positions and clinical features, with the length of the upper spine as their unit."""

    name = "hybrid-1"

    group: Group = "all"
    templates: tuple[Template, ...] = Field(min_length=1, max_length=256)  # of healthy walking

    @cached_property
    def template_array(self) -> Floats:
        return np.array(self.templates)

    def shapes(self) -> Shapes:
        return {"cycle": (STEPS, 3 * len(GROUPS[self.group])), "clinical": (len(CLINICAL_FEATURES),)}

    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        stride = walk[-1]
        pose_m = as_right_cycle(stride)[:STEPS]
        curves_deg = knee_curves_deg(stride)
        unit_m = np.linalg.norm(pose_m[:, SPINE_TOP] - pose_m[:, SPINE_MID], axis=1).mean() + 1e-6
        steps_m = (stride.step_length_m, stride.other_step_length_m)
        lengths_m = (*steps_m, stride.stride_length_m, abs(steps_m[0] - steps_m[1]), stride.step_width_m)
        joints_m = pose_m[:, GROUPS[self.group]] - pose_m[:, [SPINE_BASE]]
        return {
            "cycle": np.reshape(joints_m / unit_m, (STEPS, -1)),
            "clinical": np.r_[
                np.r_[stride.speed_m_s, lengths_m] / unit_m,
                np.ptp(curves_deg[:2], axis=1),
                mean_dtw_distances(curves_deg, self.template_array),
            ],
        }
