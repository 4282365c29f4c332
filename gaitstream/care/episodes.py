"""Alert episodes: each alert from its raising to its review, summarised from its stored events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from gaitstream.events import Severity

Outcome = Literal["fall", "on_purpose", "false_alarm"]
OUTCOME_PHRASES: dict[Outcome, str] = {
    "fall": "a fall",
    "on_purpose": "someone on the floor on purpose",
    "false_alarm": "a false alarm",
}


def severity_rank(severity: str) -> int:
    """A number that rises with severity. One from a later release ranks lowest."""
    return get_args(Severity).index(severity) if severity in get_args(Severity) else 0


@dataclass
class Episode:
    """The summary of all the events that share an `alert_id`."""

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
    """The episodes of alert events, which come in stored order. One whose raising is missing is left out."""
    episodes: dict[str, Episode] = {}
    acknowledged: set[str] = set()
    for alert in alerts:
        alert_id = alert["alert_id"]
        evidence = alert["evidence"]
        if alert_id not in episodes and alert["state"] == "raised":
            names = "alert_id", "room", "kind", "severity", "resident", "time", "message"
            fields: dict[str, Any] = {name: alert.get(name) for name in names}
            episodes[alert_id] = Episode(**fields)
        if not (episode := episodes.get(alert_id)):
            continue
        episode.severity = max(episode.severity, alert["severity"], key=severity_rank)
        episode.open = alert["state"] != "cleared"
        if (alert["state"] == "acknowledged" or "accepted_by" in evidence) and alert_id not in acknowledged:
            acknowledged.add(alert_id)
            episode.acknowledged_by = evidence.get("acknowledged_by", evidence.get("accepted_by"))
            episode.response_s = _elapsed_s(episode.time, alert["time"])
        if "outcome" in evidence:
            episode.outcome = evidence["outcome"]
            episode.note = evidence["note"]
            episode.reviewed_by = evidence["reviewed_by"]
    return list(episodes.values())


def _elapsed_s(first: str | None, second: str | None) -> float | None:
    """The seconds between two events' times. None if one is missing, or the clock went backwards."""
    if not (first and second):
        return None
    seconds = (datetime.fromisoformat(second) - datetime.fromisoformat(first)).total_seconds()
    return seconds if seconds >= 0 else None
