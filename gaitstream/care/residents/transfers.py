"""Changes to a room's saved residents: adding, removing, erasing and merging their records."""

from dataclasses import replace

from gaitstream.care.residents.resident import SavedCare, SavedResident, new_id
from gaitstream.events import Alert


def add_resident(care: SavedCare, newcomer: SavedResident) -> None:
    """Add a record.

    If the name has one here, the one that has learnt more goes on, under the newcomer's id.
    """
    if newcomer.profile:  # numbers belong to a room
        care.profiles_created += 1
        newcomer.profile.number = newcomer.days_profile = care.profiles_created
    if existing := care.resident_named(newcomer.name):
        care.residents.remove(existing)
        kept, other = (existing, newcomer) if _rank(existing) > _rank(newcomer) else (newcomer, existing)
        kept.id = newcomer.id
        _merge_alerts(care, kept, other)
        newcomer = kept
    care.residents.append(newcomer)


def remove_resident(care: SavedCare, resident: SavedResident) -> None:
    """Take a record out. Its alerts are cleared here, and raised wherever it is added."""
    care.residents.remove(resident)
    if resident.listed:
        care.superseded += resident.alerts
    resident.listed = False
    # Two rooms' events come in no order, so the clearing here must not be taken for the end there.
    resident.alerts = [replace(alert, alert_id=new_id()) for alert in resident.alerts]


def erase_resident(care: SavedCare, name: str) -> list[Alert]:
    """Delete a record, and every unnamed profile, as any may be the same person.

    Returns their open alerts.
    """
    care.unnamed = []
    care.superseded = [alert for alert in care.superseded if alert.resident != name]
    if not (resident := care.resident_named(name)):
        return []
    care.residents.remove(resident)
    return resident.alerts if resident.listed else []


def merge_care(care: SavedCare, later: SavedCare) -> None:
    """Add what a room gathered without its stored state.

    Every open alert of either stays open or is cleared.
    """
    kinds = {alert.kind for alert in later.alerts}
    care.superseded += later.superseded + [alert for alert in care.alerts if alert.kind in kinds]
    care.alerts = [alert for alert in care.alerts if alert.kind not in kinds] + later.alerts
    for resident in later.residents:
        renamed = (each for each in care.residents if each.id == resident.id)
        if existing := next(renamed, None) or care.resident_named(resident.name):
            resident.id = existing.id
            resident.name = existing.name  # the name that history is labelled with
            existing.away = resident.away = resident.away or existing.away
            if existing.profile:
                _merge_alerts(care, existing, resident)
                continue
        add_resident(care, resident)


def add_from_backup(care: SavedCare, past: SavedCare, follows: bool) -> None:
    """Add to a room's present residents what only a backup has. With `follows`, they went on from it."""
    kinds = {alert.kind for alert in care.alerts}
    care.superseded += past.superseded + [alert for alert in past.alerts if alert.kind in kinds]
    care.alerts += [alert for alert in past.alerts if alert.kind not in kinds]
    care.profiles_created = max(care.profiles_created, past.profiles_created)
    for record in past.residents:
        same = next((each for each in care.residents if each.id == record.id), None)
        if same and not care.resident_named(record.name):
            same.name = record.name  # the name that the backup's history is labelled with
        if same and same.profile:
            if record.alerts:
                _merge_alerts(care, same, record)
        elif not (same and follows and not record.profile):
            if known := care.resident_named(record.name):
                record.away = known.away = known.away if follows else known.away or record.away
                record.last_walk = known.last_walk or record.last_walk
            add_resident(care, record)
    if not follows:
        listed = [each.resident_ids for each in care.unnamed]
        care.unnamed[:0] = [each for each in past.unnamed if each.resident_ids not in listed]


def _rank(resident: SavedResident) -> tuple[bool, int, float, int]:
    return resident.profile.rank if resident.profile else (False, -1, 0.0, 0)


def _merge_alerts(care: SavedCare, kept: SavedResident, other: SavedResident) -> None:
    """Move the other record's alerts to the kept one where they fit, or have them cleared.

    A decline only fits a baseline that has found one, since no other could clear it.
    """
    usual = kept.profile.baseline.usual.values() if kept.profile else ()
    has_declined = any(each.reported is not None for each in usual)
    if not kept.alerts:
        kept.listed = other.listed
    for alert in other.alerts:
        fits = (alert.kind != "decline" or has_declined) and all(
            each.kind != alert.kind for each in kept.alerts
        )
        if other.listed and not (fits and kept.listed):
            care.superseded.append(alert)
        if fits and (other.listed or not kept.listed):
            kept.alerts.append(alert)
