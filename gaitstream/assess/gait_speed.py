"""Usual gait speed, over the steady part of a walk. No distance has to be marked out."""

from gaitstream.assess.session import Session
from gaitstream.assess.trial import Phase, Trial, one_at_a_time
from gaitstream.events import Walk


def time_gait_speed(session: Session) -> list[Trial]:
    """Each walk whose measures are reliable. Of two at one time, the one that took longer."""
    walks = sorted(session.walks, key=lambda walk: walk.start_s - walk.end_s)
    missing = "a steady, well-tracked stride" if walks else "a walk of a whole stride"
    measures: dict[str, float | None] = dict.fromkeys(("speed_m_s", "distance_m", "cadence_spm"))
    nothing = Trial(None, None, [], measures, [missing])
    return one_at_a_time(_trial(walk) for walk in walks if walk.reliable) or [nothing]


def _trial(walk: Walk) -> Trial:
    phase = Phase("walk", walk.start_s, walk.end_s)
    measures: dict[str, float | None] = {
        "speed_m_s": walk.speed_m_s,
        "distance_m": walk.speed_m_s * phase.duration_s,
        "cadence_spm": walk.cadence_spm,
    }
    return Trial(walk.track, phase.duration_s, [phase], measures, [])
