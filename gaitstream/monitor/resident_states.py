"""A room's residents as its `state` message describes them."""

import math
from dataclasses import asdict

from gaitstream.care.gait.baseline import KEPT_DAYS, Baseline
from gaitstream.care.gait.daily_summary import DailySummary, date_sort_key
from gaitstream.care.residents.resident import Resident
from gaitstream.care.residents.roster import Roster
from gaitstream.events import JsonObject, json_safe
from gaitstream.monitor.state import ResidentState


def resident_states(roster: Roster) -> list[ResidentState]:
    return [_state_of(roster, resident) for resident in roster.by_name.values()]


def _state_of(roster: Roster, resident: Resident) -> ResidentState:
    profile = roster.identifier.profile_of(resident.id)
    baseline = profile.baseline if profile else Baseline()
    walks_are_theirs = profile and profile.number == resident.days_profile
    days = sorted(baseline.days[-KEPT_DAYS:], key=lambda day: date_sort_key(day.date))
    fields = {
        "id": resident.id,
        "name": resident.name,
        "status": ("learnt" if baseline.usual else "learning") if profile else "unknown",
        "days_learnt": baseline.most_days_learnt,
        "learning_days": roster.config.baseline.learning_days,
        "usual": {measure: usual.mean for measure, usual in baseline.usual.items()},
        "days": [_day_of(day) for day in days],
        "recent_speeds_m_s": resident.speeds_m_s if walks_are_theirs else [],
        "last_walk": resident.last_walk if walks_are_theirs else None,
    }
    if resident.sensor_changes:
        fields["sensor_change"] = asdict(resident.sensor_changes[-1])
    return ResidentState.model_validate(json_safe(fields))


def _day_of(day: DailySummary) -> JsonObject:
    """A day in brief, as the state is sent often. What it did not have is left out."""
    brief = {"date": day.date, "walks": day.walks, "speed_m_s": day.mean("speed_m_s")}
    optional = {"deviation": day.mean("deviation"), **day.movements()}
    return brief | {name: value for name, value in optional.items() if not math.isnan(value)}
