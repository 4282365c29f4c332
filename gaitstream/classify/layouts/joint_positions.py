"""The input of Jun et al. 2020, for one cycle: the positions of a group of joints."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from gaitstream.classify.layouts.base import InputLayout, Shapes, as_right_cycle
from gaitstream.engine.gait_records import HIP
from gaitstream.engine.outputs import Stride
from gaitstream.skeleton import JOINTS, Floats

STEPS = 21

# The paper's table 3, in its order: O1 to O10, and E1 to E10 without them.
_PARTS = {
    "spine": (0, 1, 20),
    "neck-and-head": (2, 3),
    "shoulders": (4, 8),
    "elbows": (5, 9),
    "hands": (6, 7, 10, 11, 21, 22, 23, 24),
    "arms": (*range(4, 12), 21, 22, 23, 24),
    "hips": (12, 16),
    "knees": (13, 17),
    "feet": (14, 15, 18, 19),
    "legs": tuple(range(12, 20)),
}
_ALL = tuple(range(1, JOINTS))  # as in the paper, without SpineBase
GROUPS = {
    "all": _ALL,
    **{f"no-{name}": tuple(joint for joint in _ALL if joint not in part) for name, part in _PARTS.items()},
    **_PARTS,
}


def _check_group(group: str) -> str:
    if group not in GROUPS:
        raise ValueError(f"no joint group is named {group!r}; there are: {', '.join(GROUPS)}")
    return group


Group = Annotated[str, AfterValidator(_check_group)]


class JointPositions(InputLayout):
    """The positions of a group of joints, in leg lengths from the middle of the hips.

    That makes fixed and moving cameras alike.
    """

    name = "joint-positions-1"

    group: Group = "legs"

    def shapes(self) -> Shapes:
        return {"cycle": (STEPS, 3 * len(GROUPS[self.group]))}

    def inputs(self, walk: Sequence[Stride], moving_camera: bool) -> dict[str, Floats]:
        pose_m = as_right_cycle(walk[-1])[::2]
        pose_m = pose_m[:, GROUPS[self.group]] - pose_m[:, HIP].mean(axis=1, keepdims=True)
        return {"cycle": np.reshape(pose_m / walk[-1].leg_length_m, (STEPS, -1))}
