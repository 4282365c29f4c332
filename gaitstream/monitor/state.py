"""A room's retained `state` message, as the daemon fills it and the dashboard reads it.

Whatever an older daemon leaves out has a default, and only fields that were set are sent.
docs/delivery.md is its reference.
"""

from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated

from pydantic import BaseModel, Field, PlainSerializer, ValidationError, WrapValidator

from gaitstream.events import JsonObject, rfc3339

BoundedFloat = Annotated[float, Field(ge=-1e6, le=1e6)]
Number = BoundedFloat | None
Count = Annotated[int | float, Field(ge=-1e6, le=1e6)] | None


def _fall_back_to(fallback: Callable[[], object]) -> WrapValidator:
    """A validator that replaces an invalid value, so that one bad part cannot hide an alert."""

    def validate(value: object, handler: Callable[[object], object]) -> object:
        try:
            return handler(value)
        except ValidationError:
            return fallback()

    return WrapValidator(validate)


OR_NONE = _fall_back_to(lambda: None)
OR_EMPTY = _fall_back_to(list)
Time = Annotated[datetime | None, OR_NONE, PlainSerializer(lambda time: time and rfc3339(time.timestamp()))]


class AlertMessage(BaseModel, extra="allow"):
    """An alert event. The fields that the page does not read are kept as they are."""

    alert_id: str
    kind: str
    state: str
    severity: str
    message: str
    time: Time = None
    evidence: JsonObject = {}


class FindingState(BaseModel):
    """A finding of a walk."""

    name: str
    value: BoundedFloat
    usual: tuple[BoundedFloat, BoundedFloat]
    side: str | None = None


class WalkState(BaseModel, extra="allow"):
    """A walk event, or the part of one that a resident's record keeps."""

    reliable: bool = True
    findings: list[FindingState] = []
    time: Time = None
    label: str
    reason: str | None = None
    affected_side: str | None = None
    speed_m_s: Number = None
    curves: dict[str, list[Number]] = {}
    deviation: Number = None
    deviations: dict[str, Number] | None = None


class DayState(BaseModel):
    """The summary of one resident's day."""

    resident: str | None = None
    date: Annotated[date | str | None, Field(union_mode="left_to_right"), OR_NONE]  # "day 1" without a clock
    walks: Count = None
    speed_m_s: Number = None
    stride_length_m: Number = None
    stride_time_cv: Number = None
    step_length_symmetry: Number = None
    flagged_share: Number = None
    deviation: Number = None
    deviation_pace: Number = None
    deviation_rhythm: Number = None
    deviation_asymmetry: Number = None
    deviation_posture: Number = None
    deviation_curves: Number = None
    turns: Count = None
    rises: Count = None
    sit_downs: Count = None
    turn_time_s: Number = None
    rise_time_s: Number = None
    sit_down_time_s: Number = None
    turn_steps: Number = None


class SensorChangeState(BaseModel):
    """The day on which a resident's baseline was last started again, and why."""

    date: Annotated[date | str, Field(union_mode="left_to_right")]
    kind: str


class ResidentState(BaseModel):
    """A resident: how far their baseline is learnt, and their recent walking."""

    id: str | None = None
    name: str
    status: str
    days_learnt: int
    learning_days: int
    usual: dict[str, Number]
    days: list[DayState]
    recent_speeds_m_s: list[Number]
    last_walk: Annotated[WalkState | None, OR_NONE]
    sensor_change: Annotated[SensorChangeState | None, OR_NONE] = None


class SensorState(BaseModel):
    """A sensor's health, and the cause if it has a fault."""

    source: str | None = None
    status: str
    cause: str | None = None


class FallsState(BaseModel):
    """Whether a fall would be seen, and the cause if not."""

    ready: bool = True
    cause: str | None = None
    sensor_moved: Time = None
    paused_until: Time = None  # floor alerts; a drop that is seen is still told
    paused_by: str | None = None


class PresenceState(BaseModel):
    """Who is in the room, and what they are doing."""

    doing: str
    since: Time = None
    people: int = 0
    place: str | None = None
    last: str | None = None


class AwayState(BaseModel):
    """A resident who is marked away."""

    resident: str
    until: date | None = None
    by: str | None = None
    since: Time = None


class RoomState(BaseModel):
    """The whole message."""

    room: str | None = None
    status_topic: str
    sensor: SensorState
    falls: FallsState = FallsState()
    alerts: list[AlertMessage]
    last_walk: Annotated[WalkState | None, OR_NONE] = None
    part_of: str | None = None
    residents: Annotated[list[ResidentState], OR_EMPTY] = []
    storage: dict[str, str | None] = {}
    presence: Annotated[PresenceState | None, OR_NONE] = None
    away: Annotated[list[AwayState], OR_EMPTY] = []
    clips: Annotated[bool | None, OR_NONE] = None
    rehearsal: bool = False  # last, since daemons know a rehearsal by how its message ends

    @property
    def takes_requests(self) -> bool:
        """Whether the room's daemon answers requests, which came in the same release as `clips`."""
        return self.clips is not None

    def to_dict(self) -> JsonObject:
        return self.model_dump(mode="json", exclude_unset=True)
