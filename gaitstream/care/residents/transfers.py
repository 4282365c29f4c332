"""Changes to a room's saved residents: taking one in, letting one go, and joining two records."""

from __future__ import annotations

from dataclasses import replace

from gaitstream.care.residents.resident import SavedCare, SavedResident, new_id
from gaitstream.events import Alert


def add_resident(care: SavedCare, newcomer: SavedResident) -> None:
    """If the name has a record here, the one that has learnt more goes on, under the newcomer's id."""
    if newcomer.profile:  # numbers belong to a room
        care.profiles_created += 1
        newcomer.profile.number = newcomer.days_profile = care.profiles_created
    if own := care.resident_named(newcomer.name):
        care.residents.remove(own)
        kept, other = (own, newcomer) if _learning(own) > _learning(newcomer) else (newcomer, own)
        kept.id = newcomer.id
        _join_alerts(care, kept, other)
        newcomer = kept
    care.residents.append(newcomer)


def remove_resident(care: SavedCare, resident: SavedResident) -> None:
    """Their alerts are cleared here, and raised wherever they are taken in."""
    care.residents.remove(resident)
    care.superseded += resident.alerts if resident.listed else []
    resident.listed = False
    # Two rooms' events come in no order, so the clearing here must not be taken for the end there.
    resident.alerts = [replace(alert, alert_id=new_id()) for alert in resident.alerts]


def erase_resident(care: SavedCare, name: str) -> list[Alert]:
    """Also every nameless figure, since any of them may be the same person. Returns their open alerts."""
    care.unnamed = []
    care.superseded = [alert for alert in care.superseded if alert.resident != name]
    if not (resident := care.resident_named(name)):
        return []
    care.residents.remove(resident)
    return resident.alerts if resident.listed else []


def merge_care(care: SavedCare, later: SavedCare) -> None:
    """Add what a room has gathered without knowing its past. No open alert of either goes unanswered."""
    kinds = {alert.kind for alert in later.alerts}
    care.superseded += later.superseded + [alert for alert in care.alerts if alert.kind in kinds]
    care.alerts = [alert for alert in care.alerts if alert.kind not in kinds] + later.alerts
    for resident in later.residents:
        renamed = (each for each in care.residents if each.id == resident.id)
        if own := next(renamed, None) or care.resident_named(resident.name):
            resident.id = own.id
            resident.name = own.name  # the name that history is labelled with
            own.away = resident.away = resident.away or own.away
            if own.profile:
                _join_alerts(care, own, resident)
                continue
        add_resident(care, resident)


def _learning(resident: SavedResident) -> tuple[bool, int, float, int]:
    return resident.profile.rank if resident.profile else (False, -1, 0.0, 0)


def _join_alerts(care: SavedCare, kept: SavedResident, other: SavedResident) -> None:
    """An alert stays open if it can. A decline only clears with a baseline that has found one."""
    usual = kept.profile.baseline.usual.values() if kept.profile else ()
    has_declined = any(each.reported is not None for each in usual)
    kept.listed = kept.listed if kept.alerts else other.listed
    for alert in other.alerts:
        fits = (alert.kind != "decline" or has_declined) and all(
            own.kind != alert.kind for own in kept.alerts
        )
        if fits and kept.listed == other.listed:
            kept.alerts.append(alert)
            continue
        if other.listed:
            care.superseded.append(alert)
        if fits and not kept.listed:
            kept.alerts.append(alert)
