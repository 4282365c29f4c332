"""The record of someone who is down, and the messages of its alert."""

from typing import Literal

from pydantic import BaseModel, Field

from gaitstream.care.falls.harmless_shapes import Shape
from gaitstream.config.analysis import Triple
from gaitstream.events import Alert, JsonObject, Severity
from gaitstream.wording import describe_duration

FallPhase = Literal["suspected", "fell", "on_floor", "still_down", "got_up"]
SEVERITIES: dict[FallPhase, Severity] = {
    "fell": "critical",
    "on_floor": "critical",
    "still_down": "emergency",
    "got_up": "warning",
}


class Incident(BaseModel, extra="forbid"):
    """One person who is down, or is suspected to be. Times are on the `IncidentTracker`'s clock."""

    phase: FallPhase = "suspected"
    place_m: Triple
    track: str | None
    since_s: float
    seen_s: float  # when they were last seen down
    due_s: float | None  # when the next alert is, unless evidence comes first
    dropped: bool = False  # else they were only found on the floor
    landed: bool = False  # a drop that was seen to its end
    excused: bool = False  # a carer has said that it is no fall
    moved: bool = True  # else it may be a heap: it was found down, and has lain still
    newcomer_walked: bool = False  # since they were last seen down; it may have been them
    findings: int = 0  # how often they have been found again while nobody has answered
    shape_m: Shape = ()  # as last seen,
    sensor: str = ""  # and by which sensor
    floor_s: float = 0.0  # for how long they have been seen on the floor,
    other_s: float = 0.0  # and in any other posture
    evidence: JsonObject = {}
    alert_id: str | None = None
    alert: Alert | None = None  # its latest event, while it is open
    # The sensor and serial of each person who is them. No tracker's id outlives a restart.
    bodies: set[tuple[str, int]] = Field(default_factory=set, exclude=True)


def first_message(incident: Incident, room: str, down_s: float, others_down: bool) -> str:
    """The message with which an incident's alert is first raised."""
    who = "Another person" if others_down else "Someone"
    if not incident.dropped:
        return f"{who} in {room} has been on the floor for {describe_duration(down_s)}. Go to them now."
    how = "and out of the sensor's view" if incident.evidence["lost_from_view"] else "to the floor"
    return f"{who} in {room} may have fallen: they dropped quickly {how}. Go to them now."


def _subject(incident: Incident, room: str) -> str:
    return f"The person who {'fell' if incident.dropped else 'was found on the floor'} in {room}"


def still_down_message(incident: Incident, room: str, down_s: float, seen_lately: bool) -> str:
    state = "is still on the floor" if seen_lately else "has not been seen to get up"
    return f"{_subject(incident, room)} {state} after {describe_duration(down_s)}. Go to them now."


def got_up_message(incident: Incident, room: str, down_s: float, others_down: bool) -> str:
    message = f"{_subject(incident, room)} got up after {describe_duration(down_s)}."
    if incident.alert is None:
        return message
    if others_down:
        message += " Another has not."
    return f"{message} Please check that they are not hurt."
