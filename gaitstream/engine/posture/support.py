"""What carries a person's weight in one frame: their feet, their knees or a hand."""

from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, dot, flatten, get, norm, scale, sub
from gaitstream.engine.posture.body_summary import has_legs
from gaitstream.engine.posture.chest_history import chest_height_m, history_slot, scaled_height_m
from gaitstream.engine.room_records import LIMB_WRIST

OVER_FEET_M = 0.15  # along the floor
KNEES_DOWN_M = 0.22
HAND_DOWN_M = 0.25  # of the wrist
PROPPED_CHEST_M = (0.42, 0.9)  # lower, they lie; higher, the wrist is the tracker's error
ARM_M = 0.3  # the least height from a propping wrist to the chest


@kernel
def note_support(floor: Record, person: Record, summary: Record) -> None:
    """Set `over_feet`, `knees_down`, and in the history whether they are propped on a hand."""
    person.over_feet = has_legs(summary) and _from_feet_m(get(floor.up), summary) < OVER_FEET_M
    person.knees_down = scaled_height_m(floor, person, get(summary.knees_m)) < KNEES_DOWN_M
    chest_m = chest_height_m(floor, person, 0)
    if not PROPPED_CHEST_M[0] < chest_m < PROPPED_CHEST_M[1]:
        return
    for side in range(2):
        wrist_m = scaled_height_m(floor, person, get(summary.limbs_m[side, LIMB_WRIST]))
        if wrist_m < min(HAND_DOWN_M, chest_m - ARM_M):
            person.past_propped[history_slot(person, 0)] = True


@kernel
def _from_feet_m(up: Vector, summary: Record) -> float:
    """How far the pelvis is, along the floor, from the line between the ankles. NaN without both."""
    offset = flatten(sub(get(summary.pelvis_m), get(summary.feet_m)), up)
    gap = flatten(get(summary.ankle_gap_m), up)
    along = dot(offset, gap) / (dot(gap, gap) + 1e-9)
    return norm(sub(offset, scale(gap, min(max(along, -0.5), 0.5))))
