"""The default model's input, which classify/features.py computes."""

from collections.abc import Sequence

from gaitstream.classify import features
from gaitstream.classify.layouts.base import InputLayout, Shapes
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import Floats


class LegsAndTrunk(InputLayout):
    """The directions of the legs and the trunk through a cycle, without pace or body size."""

    name = features.LAYOUT_NAME

    def shapes(self) -> Shapes:
        return {"cycle": (features.STEPS, features.CHANNELS)}

    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        pose_m = features.own_side_pose(walk[-1])
        step_share = features.step_share(walk[-1])
        return {"cycle": features.features(pose_m, step_share, not moving_camera)}
