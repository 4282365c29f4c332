"""Falls as the first release saved them: a list of those down, and one alert for them all."""

from collections.abc import Mapping, Sequence
from typing import Any

from gaitstream.care.falls.incident import Incident
from gaitstream.care.falls.incident_tracker import SEEN_LATELY_S, SavedIncidents
from gaitstream.events import Alert


def incidents_from_first_format(
    falls: Sequence[Mapping[str, Any]], alert: Alert | None, stay_down_s: float
) -> SavedIncidents:
    """The first release's falls as incidents.

    Their times count back from the moment of saving. The alert goes to whoever fell last.
    """
    common = {
        "track": alert.track if alert else None,
        "seen_s": -SEEN_LATELY_S,
        "dropped": True,
        "landed": True,
    }
    incidents = [
        Incident.model_validate(
            {
                **common,
                "phase": "still_down" if fall["escalated"] else "fell",
                "place_m": fall["place_m"],
                "since_s": fall["fell_s"],
                "due_s": None if alert and fall["escalated"] else fall["fell_s"] + stay_down_s,
                "evidence": {key: value for key, value in fall["evidence"].items() if key != "phase"},
            }
        )
        for fall in falls
    ]
    if alert:
        risen = {"phase": "got_up", "place_m": (0, 0, 0), "since_s": 0, "due_s": None}
        incidents = incidents or [Incident.model_validate(common | risen)]
        incidents[-1].alert_id = alert.alert_id
        incidents[-1].alert = alert
    return SavedIncidents(incidents=incidents)
