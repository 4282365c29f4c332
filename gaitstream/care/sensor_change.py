"""What follows for a room's residents when it is measured with something else.

Another sensor sees another build and another speed, which would be taken for a stranger, or for a decline.
So the residents are recognised and learnt again. Their records and their stored days stay.
"""

from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.residents.measuring import Measuring, SensorChange
from gaitstream.care.residents.profile import Profile
from gaitstream.care.residents.resident import Resident
from gaitstream.care.residents.roster import Roster

KEPT_CHANGES = 20


def follow_sensor(roster: Roster, measuring: Measuring, date: str, has_verdicts: bool) -> list[AlertChange]:
    """Start again whatever was measured otherwise. Also closes the alerts that nothing could clear."""
    changes = []
    for profile in roster.identifier.measure_with(measuring):
        kind = measuring.change_since(profile.measuring)
        if kind and (resident := _owner_of(profile, roster)):
            resident.sensor_changes = [*resident.sensor_changes, SensorChange(date, kind)][-KEPT_CHANGES:]
            resident.days_profile = None  # so that the next profile's days do not replace the stored ones
            resident.speeds_m_s = []
            resident.last_walk = None
            resident.flagged_limbs_m = []
            changes += _closing(roster, resident, "decline")
    for resident in () if has_verdicts else roster.by_id.values():
        if closed := _closing(roster, resident, "abnormal_gait"):
            resident.rule = GaitRule(roster.config.alerts)
            changes += closed
    return changes


def _owner_of(profile: Profile, roster: Roster) -> Resident | None:
    """Whose name the profile has, or whose stored days are its own while another rivals it for the name."""
    if profile.resident:
        return roster.by_id[profile.resident]
    return next((each for each in roster.by_id.values() if each.days_profile == profile.number), None)


def _closing(roster: Roster, resident: Resident, kind: str) -> list[AlertChange]:
    if not roster.alerts.is_open(kind, resident.id):
        return []
    message = (
        f"An alert in {roster.room} was closed, because the sensor was changed. "
        "That does not mean that the walking is better."
    )
    return [AlertChange(kind, "cleared", message, {"closed": "sensor_changed"}, owner=resident.id)]
