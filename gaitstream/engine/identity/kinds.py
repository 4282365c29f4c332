"""The identity kernels as the room uses them: a body's kind, and what may be learnt from it."""

from typing import Any

from gaitstream.engine.identity.motion import follow_motion
from gaitstream.engine.identity.pets import follow_trot
from gaitstream.engine.identity.reflections import follow_copying, is_copying
from gaitstream.engine.identity_records import HUMAN, LIMB_JOINTS, PET, REFLECTION
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import get, put


@kernel
def identify(room: Record, person: Record, summaries: Any, row: int) -> None:
    """Add the body in `row` to what is known of a person. Their history must already have it."""
    follow_motion(person, summaries[row], room.now_s)
    follow_trot(room.scene.floor, person, summaries[row], room.now_s)
    follow_copying(room, person, summaries, row)
    for side in range(2):
        for joint in range(LIMB_JOINTS):
            put(person.identity.limbs_m[side, joint], get(summaries[row].limbs_m[side, joint]))


@kernel
def kind_of(person: Record) -> int:
    if person.identity.copying.is_reflection:
        return REFLECTION
    return PET if person.identity.trot.is_pet else HUMAN


@kernel
def teaches_scene(person: Record, now_s: float) -> bool:
    """Whether the floor, seats and exits may be learnt from a body. A mere doubt is enough to refuse."""
    identity = person.identity
    return not (identity.trot.is_pet or identity.copying.in_mirror or is_copying(person, now_s))


@kernel
def is_reflection(room: Record, people: Any, key: int) -> bool:
    """Whether the tracker's body with this key is a reflection, whose steps are nobody's."""
    for index in range(room.people_used):
        person = people[index]
        if person.active and person.in_view and person.key == key:
            return kind_of(person) == REFLECTION
    return False
