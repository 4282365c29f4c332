"""What a trial's figures are worth when a camera saw it."""

from dataclasses import replace

from gaitstream.assess.session import Session
from gaitstream.assess.trial import Trial
from gaitstream.classify.camera_gait import is_reliable_movement

LENGTHS_NOTE = (
    "a camera only estimates lengths and speeds; resident_height_m and field_of_view_deg make them truer"
)
SEAT_NOTE = (
    "not reliable: a camera times a rise only from the side of the chair, at 6 frames a second or more"
)
TURN_NOTE = "not reliable: the turns, and the walks between them, which a camera times poorly"
SHORT_WALK_NOTE = "a camera needs three steady steps or more, and measures them best across its view"


def with_camera_notes(trial: Trial, session: Session) -> Trial:
    """The trial, saying what of it does not hold. A depth sensor's is returned as it is."""
    if not session.monitor.sensors.engine().from_camera:
        return trial
    phases = {(phase.name, phase.start_s) for phase in trial.phases}
    transfers = session.movements("sit_to_stand", "stand_to_sit")
    reliable = all(is_reliable_movement(each) for each in transfers if (each.kind, each.start_s) in phases)
    notes = [] if reliable else [SEAT_NOTE]
    if any(name.startswith("turn") for name, _ in phases):
        notes.append(TURN_NOTE)
    if trial.measures.get("distance_m"):
        notes.append(LENGTHS_NOTE)
    elif "speed_m_s" in trial.measures and session.walks:
        notes.append(SHORT_WALK_NOTE)
    return replace(trial, reliable=reliable, notes=[*trial.notes, *notes])
