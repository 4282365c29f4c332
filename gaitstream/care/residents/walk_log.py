"""What is noted of each walk and movement that is surely a resident's: for the page, and for the store."""

from collections.abc import Sequence
from dataclasses import dataclass

from gaitstream.care.gait.baseline import KEPT_DAYS
from gaitstream.care.gait.daily_summary import DailySummary
from gaitstream.care.residents.profile import Profile
from gaitstream.care.residents.resident import Resident
from gaitstream.events import Walk

RECENT_WALKS = 20


@dataclass(frozen=True)
class DayUpdate:
    """A resident's daily summaries that the store does not have yet."""

    resident: str
    profile: int
    days: Sequence[DailySummary]
    discarded_profiles: Sequence[int] = ()  # they were taken for this resident during the learning


class WalkLog:
    """Collects the residents' days that have changed, until the store takes them."""

    def __init__(self) -> None:
        self._updates: dict[str, DayUpdate] = {}

    def add(self, resident: Resident, profile: Profile) -> None:
        """Note that today has changed. If their profile is new, the old one's days are to be discarded."""
        pending = self._updates.get(resident.id) or DayUpdate(resident.name, profile.number, ())
        days = profile.baseline.days
        discarded = pending.discarded_profiles
        if resident.days_profile == profile.number:
            days = [*(day for day in pending.days if day is not days[-1]), days[-1]][-KEPT_DAYS:]
        elif resident.days_profile is not None:
            discarded = list({*discarded, resident.days_profile})
            resident.speeds_m_s = []
            resident.last_walk = None
        resident.days_profile = profile.number
        self._updates[resident.id] = DayUpdate(resident.name, profile.number, days, discarded)

    def take_day_updates(self) -> list[DayUpdate]:
        updates, self._updates = self._updates, {}
        return list(updates.values())


def note_walk(resident: Resident, walk: Walk) -> None:
    """Keep a reliable walk among the last in the resident's record."""
    if not walk.reliable:
        return
    resident.speeds_m_s = [*resident.speeds_m_s[1 - RECENT_WALKS :], walk.speed_m_s]
    resident.last_walk = {
        "time": walk.time,
        "speed_m_s": walk.speed_m_s,
        "label": walk.label,
        "reason": walk.reason,
        "affected_side": walk.affected_side,
        "findings": walk.findings,
        "curves": {key: curve for key, curve in walk.curves.items() if "knee" in key},
        "deviation": walk.deviation,
        "deviations": walk.deviations,
    }
