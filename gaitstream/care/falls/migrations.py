"""Falls as the first release saved them: a list of those down, and one alert for them all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from gaitstream.care.falls.incident import Incident
from gaitstream.care.falls.incident_tracker import SEEN_LATELY_S, SavedIncidents
from gaitstream.events import Alert


def incidents_from_first_format(
    downs: Sequence[Mapping[str, Any]], alert: Alert | None, stay_down_s: float
) -> SavedIncidents:
    """Their times count back from the moment of saving. The alert goes to whoever fell last."""
    known = {
        "track": alert.track if alert else None,
        "seen_s": -SEEN_LATELY_S,
        "dropped": True,
        "landed": True,
    }
    incidents = [
        Incident.model_validate(
            {
                **known,
                "phase": "still_down" if down["escalated"] else "fell",
                "place_m": down["place_m"],
                "since_s": down["fell_s"],
                "due_s": None if alert and down["escalated"] else down["fell_s"] + stay_down_s,
                "evidence": {key: value for key, value in down["evidence"].items() if key != "phase"},
            }
        )
        for down in downs
    ]
    if alert:
        risen = {"phase": "got_up", "place_m": (0, 0, 0), "since_s": 0, "due_s": None}
        incidents = incidents or [Incident.model_validate(known | risen)]
        incidents[-1].alert_id = alert.alert_id
        incidents[-1].alert = alert
    return SavedIncidents(incidents=incidents)
