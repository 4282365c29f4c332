"""The `decline` alert that a resident's baseline calls for, in a carer's words."""

from collections.abc import Iterable

from gaitstream.care.gait.baseline import Baseline, Deterioration
from gaitstream.care.gait.daily_summary import MOVEMENT_MEASURES
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.residents.resident import Resident
from gaitstream.care.residents.roster import Roster
from gaitstream.events import JsonObject


def decline_changes(roster: Roster, resident: Resident, baseline: Baseline) -> list[AlertChange]:
    """The change to the resident's alert, if any. The baseline then counts it as reported."""
    if deteriorations := baseline.take_deteriorations(roster.config.baseline):
        subject = _subject(resident.name, roster.room, (each.measure for each in deteriorations))
        since = max(deteriorations, key=lambda each: each.days).since
        details = "; ".join(each.description for each in deteriorations)
        message = (
            f"{subject} has changed since {since}: {details}. "
            "Please look in, and consider telling their nurse or doctor."
        )
        evidence = {"since": since, "changes": {each.measure: _evidence(each) for each in deteriorations}}
        return [
            AlertChange("decline", "raised", message, evidence, owner=resident.id, resident=resident.name)
        ]
    if (recovered := baseline.take_recovery()) and roster.alerts.is_open("decline", resident.id):
        message = f"{_subject(resident.name, roster.room, recovered)} is back to what is usual."
        return [AlertChange("decline", "cleared", message, {}, owner=resident.id)]
    return []


def _subject(name: str, room: str, measures: Iterable[str]) -> str:
    what = "mobility" if any(measure in MOVEMENT_MEASURES for measure in measures) else "walking"
    return f"{what.capitalize()} in {room}" if name == room else f"{name}'s {what} in {room}"


def _evidence(deterioration: Deterioration) -> JsonObject:
    return {
        "usual": deterioration.usual,
        "now": deterioration.now,
        "change": deterioration.now - deterioration.usual,
        "since": deterioration.since,
        "days": deterioration.days,
    }
