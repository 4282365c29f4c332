"""Reading, retiring and merging rooms' saved states. What cannot be read is kept aside, never overwritten."""

from __future__ import annotations

import json
import logging
import uuid
from dataclasses import replace
from typing import Any

from gaitstream.care.activity.saved_activity import join_activity
from gaitstream.care.falls.incident_tracker import MAX_DOWNTIME_S, SavedIncidents
from gaitstream.care.falls.migrations import incidents_from_first_format
from gaitstream.care.open_alerts import closing_event
from gaitstream.care.residents import transfers
from gaitstream.care.residents.migrations import alert_from_first_format, care_from_first_format
from gaitstream.config.settings import Config
from gaitstream.events import Alert, EventHeader, rfc3339
from gaitstream.monitor.saved_room import SavedRoom

log = logging.getLogger(__name__)

_UNREADABLE = (AttributeError, LookupError, RecursionError, TypeError, ValueError)


def parse_saved_room(text: str | None, config: Config, room: str) -> SavedRoom:
    """Part by part, so that a damaged baseline does not cost an open fall."""
    saved = SavedRoom()
    if text is None:
        return saved

    def keep_aside(content: Any, error: object) -> None:
        log.error("room %s: some saved state cannot be read, and is kept aside: %s", room, error)
        saved.unreadable.append(content)

    try:
        found = json.loads(text)
        first_format = "version" not in found and "gait_rule" in found
        if not (first_format or found["version"] == saved.version):
            raise ValueError(f"its version is {found['version']!r}")
    except _UNREADABLE as error:
        keep_aside(text, repr(error))
        return saved
    if first_format:
        found, whole = _from_first_format(found, config, room), found
    for name in sorted(found, key=lambda name: name != "unread"):
        try:
            value = found[name]() if callable(found[name]) else found[name]
            part = SavedRoom.model_validate({name: value})
            for field in part.model_fields_set:
                setattr(saved, field, getattr(part, field))
        except _UNREADABLE as error:
            keep_aside(whole if first_format else {name: found[name]}, f"{name}: {type(error).__name__}")
    return saved


def _from_first_format(old: dict[str, Any], config: Config, room: str) -> dict[str, Any]:
    """Today's parts. Those that have to be worked out, which may fail, are functions."""

    def incidents() -> SavedIncidents:
        alert = next(
            (alert_from_first_format(each) for each in old["alerts"] if each["kind"] == "fall"), None
        )
        return incidents_from_first_format(old.get("falls", []), alert, config.falls.stay_down_s)

    kept = {name: value for name, value in old.items() if name in SavedRoom().model_dump()}
    return {
        "care": lambda: care_from_first_format(old, config.residents_of(room)),
        "incidents": incidents,
        **kept,
    }


def retire(saved: SavedRoom, unix_s: float) -> list[Alert]:
    """Close the alerts of a room that has left the configuration. All that it knows is kept."""
    alerts = saved.open_alerts()
    saved.status = "retired"
    saved.care.alerts = []
    saved.care.superseded = []
    for resident in saved.care.residents:
        resident.listed = False
    words = "{} is no longer monitored, so an alert there was closed. Its cause may not have gone."
    return [
        close_without_monitor(alert, words.format(alert.room), "room_removed", unix_s) for alert in alerts
    ]


def close_without_monitor(
    alert: Alert, message: str, reason: str, unix_s: float, nameless: bool = False
) -> Alert:
    """Where no monitor runs to stamp the event."""
    stamp = EventHeader(
        id=str(uuid.uuid4()), room=alert.room, time=rfc3339(unix_s), t_s=0.0, source=alert.source, track=None
    )
    return closing_event(replace(alert, resident=None) if nameless else alert, message, reason, stamp)


def merge_saved_rooms(saved: SavedRoom, later: SavedRoom) -> SavedRoom:
    """A room's past, and what it has gathered without knowing it, as one."""
    for each in (saved, later):
        if each.status != "configured":  # its falls were cleared, and the room has moved on
            each.incidents = SavedIncidents()
            each.status = "configured"
    saved.body_fault = later.body_fault
    transfers.merge_care(saved.care, later.care)
    saved.activity = join_activity(saved.activity, later.activity)
    saved.incidents = _join_incidents(saved.incidents, later.incidents)
    saved.scenes = later.scenes | saved.scenes
    saved.moved = saved.moved | later.moved
    saved.last_walk = later.last_walk or saved.last_walk
    saved.unreadable += [each for each in later.unreadable if each not in saved.unreadable]
    return saved


def _join_incidents(past: SavedIncidents, later: SavedIncidents) -> SavedIncidents:
    if later.unix_s is None and not later.incidents:
        return past
    apart_s = later.unix_s - past.unix_s if later.unix_s and past.unix_s else 0.0
    shift_s = later.now_s - past.now_s - (apart_s if 0 < apart_s < MAX_DOWNTIME_S else 0.0)
    for incident in past.incidents:
        incident.since_s = incident.since_s + shift_s
        incident.seen_s = incident.seen_s + shift_s
        incident.due_s = None if incident.due_s is None else incident.due_s + shift_s
    later.incidents[:0] = past.incidents
    return later
