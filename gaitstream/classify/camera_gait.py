"""Which of a camera's measures hold. `python -m tools.evaluate_camera_gait` gives their errors.

A camera places a joint well across the picture and poorly along its line of sight. So what happens across
the view is measured sooner, and a turn, which is timed by the shoulders' depths, not at all. Legs change
places from the side, so nothing is given of one leg or one step: only of whole strides.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from gaitstream.classify.walk_validity import WalkValidity
from gaitstream.engine.gait.cycle_quality import SIDE_VIEW_DEG
from gaitstream.engine.outputs import MeasuredMovement, Stride
from gaitstream.events import SIDES

MIN_RATE_HZ = 5.5
MIN_STEADY_CYCLES = 3
MIN_OBLIQUE_STEADY_CYCLES = 2
OBLIQUE_DEG = 25.0  # between the path and the line of sight
MAX_TRAVEL_PER_STEPS = 1.5  # the feet roll, and the network flattens a step along its line of sight
MIN_SEAT_VIEW_DEG = 60.0  # from the front or behind, the lean that begins a rise is lost in the noise
SHOWN_DESCRIPTORS = frozenset(
    {"cadence_spm", *(f"{side}_{name}" for side in SIDES for name in ("stride_time_s", "stride_length_m"))}
)


def shown_descriptors(values: Mapping[str, float]) -> dict[str, float]:
    """The same names, with NaN for all but the measures of whole strides."""
    return {name: value if name in SHOWN_DESCRIPTORS else math.nan for name, value in values.items()}


def is_reliable_walk(validity: WalkValidity) -> bool:
    """Whether a camera's speed, stride length and cadence can be trusted."""
    if not validity.reliable or median(stride.frame_rate_hz for stride in validity.steady) < MIN_RATE_HZ:
        return False
    view_deg = median(stride.view_deg for stride in validity.steady)
    if math.isnan(view_deg):  # a camera that moves, which has not been tried
        return False
    if view_deg < SIDE_VIEW_DEG and _is_stretched(validity.steady):
        return False
    min_cycles = MIN_OBLIQUE_STEADY_CYCLES if view_deg >= OBLIQUE_DEG else MIN_STEADY_CYCLES
    return len(validity.steady) >= min_cycles


def _is_stretched(strides: Sequence[Stride]) -> bool:
    """Whether the body went much further than its steps explain.

    A lens that is wider than assumed stretches the room along the line of sight, but not the body.
    """
    travel_m = sum(stride.speed_m_s * stride.stride_time_s for stride in strides)
    steps_m = sum(stride.step_length_m + stride.other_step_length_m for stride in strides)
    return travel_m > MAX_TRAVEL_PER_STEPS * steps_m


def is_reliable_movement(movement: MeasuredMovement) -> bool:
    """Whether a movement's measures can be trusted, as a depth sensor's always are."""
    if not movement.from_camera:
        return True
    is_seen_well = movement.view_deg >= MIN_SEAT_VIEW_DEG and movement.frame_rate_hz >= MIN_RATE_HZ
    return movement.kind != "turn" and is_seen_well
