"""Quality gates: why a cycle is not fit to be judged.

A turn, a last step or a tracking fault can make a healthy cycle look like a limp, but hardly makes a
limp look healthy. So a cycle that is over a limit never counts against a person, and up to
`DISQUALIFYING_EXCESS` times the limit it may still count for them.
"""

import math
from dataclasses import dataclass

from gaitstream.classify.walk_validity import MAX_LEAD_CHANGE, MIN_LEG_M, STEP_OR_STAIR, TOO_SMALL, climbs
from gaitstream.config.analysis import VerdictSettings
from gaitstream.engine.gait.cycle_quality import SIDE_VIEW_DEG
from gaitstream.engine.outputs import Stride
from gaitstream.events import FROM_CAMERA

DISQUALIFYING_EXCESS = 2.5
SLIGHT_EXCESS = 1.3  # for a failure that has no measure
MIN_RATE_HZ = 6.5
MIN_SIDE_ON_STEP_RATIO = 0.35  # a foot that only comes level with the other may be a tracking error
MIN_SIDE_ON_FACING = -0.7  # from the side, hips point nearly anywhere
MAX_FACING_DEG = 35.0  # between the path and where the hips point

TOO_FEW_CYCLES = "too_few_cycles"
MISSING_JOINTS = "missing_joints"
AMBIGUOUS = "ambiguous"


@dataclass(frozen=True, slots=True)
class QualityFailure:
    """A quality gate that a cycle has failed, and by how much."""

    reason: str
    excess: float  # the measure divided by its limit

    @property
    def disqualifies(self) -> bool:
        return self.excess > DISQUALIFYING_EXCESS


def worst_failure(stride: Stride, settings: VerdictSettings) -> QualityFailure | None:
    """The gate whose limit this cycle exceeds furthest, or None if it passes them all."""
    if stride.from_camera:  # no model has learnt from one, and its angles are far off
        return QualityFailure(FROM_CAMERA, math.inf)
    if stride.frame_rate_hz < MIN_RATE_HZ:
        return QualityFailure("low_frame_rate", math.inf)
    if stride.leg_length_m < MIN_LEG_M:
        return QualityFailure(TOO_SMALL, math.inf)
    side_on = stride.view_deg > SIDE_VIEW_DEG
    if stride.facing < (MIN_SIDE_ON_FACING if side_on else 0):
        # From behind, Kinect v2 bends the knees the wrong way; exchanging sides does not undo that.
        return QualityFailure("walking_away", math.inf)
    facing_excess = math.degrees(math.acos(min(1.0, stride.facing))) / MAX_FACING_DEG
    range_excess = max(settings.min_range_m / stride.near_m, stride.far_m / settings.max_range_m)
    short_m, long_m = sorted((stride.step_length_m, stride.other_step_length_m))
    excesses = (
        ("edge_of_range", range_excess**3),  # cubed, because the legs leave the view within half a metre
        ("turning", stride.turn_deg / settings.max_turn_deg),
        ("facing_unclear", min(facing_excess, SLIGHT_EXCESS) if side_on else facing_excess),
        ("seen_from_the_side", SLIGHT_EXCESS * (side_on and short_m < MIN_SIDE_ON_STEP_RATIO * long_m)),
        ("legs_exchanged", SLIGHT_EXCESS * (stride.mirrored_share > 0)),
        (STEP_OR_STAIR, SLIGHT_EXCESS * climbs(stride)),
        ("inferred_joints", stride.inferred_share / settings.max_inferred_share),
        ("jumping_joints", stride.jitter_m / settings.max_jitter_m),
        ("changing_bone_lengths", stride.bone_change / settings.max_bone_change),
        ("starting_or_stopping", abs(stride.speed_change) / settings.max_speed_change),
        ("unsteady", stride.posture_change_m / settings.max_posture_change_m),
        ("unsteady", min(SLIGHT_EXCESS, stride.lead_change / MAX_LEAD_CHANGE)),
    )
    worst_reason = None
    max_excess = 1.0
    for reason, excess in excesses:
        if excess > max_excess:
            worst_reason = reason
            max_excess = excess
    return QualityFailure(worst_reason, max_excess) if worst_reason else None
