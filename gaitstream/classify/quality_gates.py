"""Why a cycle is not fit to be judged.

A turn, a last step or a tracking fault can make a healthy cycle look like a limp, but hardly makes a
limp look healthy. So a cycle that is over a limit never counts against a person, and up to
`DISQUALIFYING` times the limit it may still count for them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from gaitstream.classify.walk_validity import MAX_LEAD_CHANGE, MIN_LEG_M, STEP_OR_STAIR, TOO_SMALL, climbs
from gaitstream.config.analysis import VerdictSettings
from gaitstream.engine.gait.cycle_quality import SIDE_VIEW_DEG

if TYPE_CHECKING:
    from gaitstream.engine.outputs import Stride

DISQUALIFYING = 2.5
SLIGHT = 1.3  # for a doubt that has no measure
MIN_RATE_HZ = 6.5
LEVEL_SHARE = 0.35  # from the side, a foot that only comes level with the other may be the tracker's doing
SIDE_ON_FACING = -0.7  # from the side, hips point nearly anywhere
MAX_FACING_DEG = 35.0  # between the path and where the hips point

TOO_FEW_CYCLES = "too_few_cycles"
MISSING_JOINTS = "missing_joints"
AMBIGUOUS = "ambiguous"


@dataclass(frozen=True, slots=True)
class QualityFailure:
    reason: str
    excess: float  # the measure over its limit

    @property
    def disqualifies(self) -> bool:
        return self.excess > DISQUALIFYING


def worst_failure(stride: Stride, settings: VerdictSettings) -> QualityFailure | None:
    """The limit that this cycle is furthest over, if any."""
    if stride.frame_rate_hz < MIN_RATE_HZ:
        return QualityFailure("low_frame_rate", math.inf)
    if stride.leg_length_m < MIN_LEG_M:
        return QualityFailure(TOO_SMALL, math.inf)
    side_on = stride.view_deg > SIDE_VIEW_DEG
    if stride.facing < (SIDE_ON_FACING if side_on else 0):
        # From behind, Kinect v2 bends the knees the wrong way; exchanging sides does not undo that.
        return QualityFailure("walking_away", math.inf)
    facing_excess = math.degrees(math.acos(min(1.0, stride.facing))) / MAX_FACING_DEG
    short_m, long_m = sorted((stride.step_length_m, stride.other_step_length_m))
    excesses = (
        # Cubed, because the legs leave the view within half a metre.
        (
            "edge_of_range",
            max(settings.min_range_m / stride.near_m, stride.far_m / settings.max_range_m) ** 3,
        ),
        ("turning", stride.turn_deg / settings.max_turn_deg),
        ("facing_unclear", min(facing_excess, SLIGHT) if side_on else facing_excess),
        ("seen_from_the_side", SLIGHT * (side_on and short_m < LEVEL_SHARE * long_m)),
        ("legs_exchanged", SLIGHT * (stride.mirrored_share > 0)),
        (STEP_OR_STAIR, SLIGHT * climbs(stride)),
        ("inferred_joints", stride.inferred_share / settings.max_inferred_share),
        ("jumping_joints", stride.jitter_m / settings.max_jitter_m),
        ("changing_bone_lengths", stride.bone_change / settings.max_bone_change),
        ("starting_or_stopping", abs(stride.speed_change) / settings.max_speed_change),
        ("unsteady", stride.posture_change_m / settings.max_posture_change_m),
        ("unsteady", min(SLIGHT, stride.lead_change / MAX_LEAD_CHANGE)),
    )
    worst = None
    most = 1.0
    for reason, excess in excesses:
        if excess > most:
            worst = reason
            most = excess
    return QualityFailure(worst, most) if worst else None
