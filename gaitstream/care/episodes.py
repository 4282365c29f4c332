"""An alert from its raising to the last word on it, summed up from its stored events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from gaitstream.events import Severity

Outcome = Literal["fall", "on_purpose", "false_alarm"]
OUTCOME_WORDS: dict[Outcome, str] = {
    "fall": "a fall",
    "on_purpose": "someone on the floor on purpose",
    "false_alarm": "a false alarm",
}


def severity_rank(severity: str) -> int:
    """A severity from a later release counts for the least."""
    return get_args(Severity).index(severity) if severity in get_args(Severity) else 0


@dataclass
class Episode:
    alert_id: str
    room: str
    kind: str
    severity: str  # its worst
    resident: str | None
    time: str | None
    message: str
    open: bool = True
    acknowledged_by: str | None = None
    response_s: float | None = None  # from the first raising to the first acknowledgement
    outcome: Outcome | None = None
    note: str | None = None
    reviewed_by: str | None = None


def episodes_of(alerts: Iterable[Mapping[str, Any]]) -> list[Episode]:
    """From alert events in the order that they were stored. One whose raising is not there is left out."""
    found: dict[str, Episode] = {}
    answered: set[str] = set()
    for alert in alerts:
        key = alert["alert_id"]
        evidence = alert["evidence"]
        if key not in found and alert["state"] == "raised":
            names = "alert_id", "room", "kind", "severity", "resident", "time", "message"
            fields: dict[str, Any] = {name: alert.get(name) for name in names}
            found[key] = Episode(**fields)
        if not (episode := found.get(key)):
            continue
        episode.severity = max(episode.severity, alert["severity"], key=severity_rank)
        episode.open = alert["state"] != "cleared"
        if (alert["state"] == "acknowledged" or "accepted_by" in evidence) and key not in answered:
            answered.add(key)
            episode.acknowledged_by = evidence.get("acknowledged_by", evidence.get("accepted_by"))
            episode.response_s = _between_s(episode.time, alert["time"])
        if "outcome" in evidence:
            episode.outcome = evidence["outcome"]
            episode.note = evidence["note"]
            episode.reviewed_by = evidence["reviewed_by"]
    return list(found.values())


def _between_s(first: str | None, second: str | None) -> float | None:
    """None if the clock went backwards in between."""
    if not (first and second):
        return None
    seconds = (datetime.fromisoformat(second) - datetime.fromisoformat(first)).total_seconds()
    return seconds if seconds >= 0 else None
