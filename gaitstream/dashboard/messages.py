"""What a daemon sends, as far as the page reads it. Whatever an older daemon leaves out has a default."""

from __future__ import annotations

import json
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, ValidationError, WrapValidator

M = TypeVar("M", bound=BaseModel)
BoundedFloat = Annotated[float, Field(ge=-1e6, le=1e6)]
Number = BoundedFloat | None
Seconds = Annotated[float, Field(ge=-1e10, le=1e10)]


def _or_else(fallback: Callable[[], object]) -> WrapValidator:
    """A part that cannot be read must not hide an alert."""

    def validate(value: object, handler: Callable[[object], object]) -> object:
        try:
            return handler(value)
        except ValidationError:
            return fallback()

    return WrapValidator(validate)


OR_NONE = _or_else(lambda: None)
OR_EMPTY = _or_else(list)
Time = Annotated[datetime | None, OR_NONE]


def parse_message(model: type[M], payload: bytes) -> M | None:
    try:
        # pydantic's own parser refuses half a surrogate pair, which a released daemon may have passed on.
        text = json.dumps(json.loads(payload), ensure_ascii=False)
        return model.model_validate(json.loads(text.encode(errors="replace")))
    except (ValueError, RecursionError):
        return None


class AlertMessage(BaseModel):
    alert_id: str
    kind: str
    state: str
    severity: str
    message: str
    time: Time = None
    evidence: dict[str, Any] = {}


class FindingState(BaseModel):
    name: str
    value: BoundedFloat
    usual: tuple[BoundedFloat, BoundedFloat]
    side: str | None = None


class WalkState(BaseModel):
    reliable: bool = True
    findings: list[FindingState] = []
    time: Time = None
    label: str
    speed_m_s: Number = None
    curves: dict[str, list[Number]] = {}


class DayState(BaseModel):
    resident: str | None = None
    date: Annotated[date | None, OR_NONE]  # a recording without a date has "day 1"
    walks: Number = None
    speed_m_s: Number = None
    stride_length_m: Number = None
    stride_time_cv: Number = None
    step_length_symmetry: Number = None
    flagged_share: Number = None


class ResidentState(BaseModel):
    name: str
    status: str
    days_learnt: int
    learning_days: int
    usual: dict[str, Number]
    days: list[DayState]
    recent_speeds_m_s: list[Number]
    last_walk: Annotated[WalkState | None, OR_NONE]


class SensorState(BaseModel):
    status: str
    cause: str | None = None


class FallsState(BaseModel):
    ready: bool = True
    cause: str | None = None
    sensor_moved: Time = None


class PresenceState(BaseModel):
    doing: str
    since: Time = None
    people: int = 0
    place: str | None = None
    last: str | None = None


class AwayState(BaseModel):
    resident: str
    until: date | None = None
    by: str | None = None
    since: Time = None


class RoomState(BaseModel):
    status_topic: str
    sensor: SensorState
    falls: FallsState = FallsState()
    alerts: list[AlertMessage]
    last_walk: Annotated[WalkState | None, OR_NONE] = None
    part_of: str | None = None
    residents: Annotated[list[ResidentState], OR_EMPTY] = []
    storage: dict[str, str | None] = {}
    rehearsal: bool = False
    presence: Annotated[PresenceState | None, OR_NONE] = None
    away: Annotated[list[AwayState], OR_EMPTY] = []
    clips: Annotated[bool | None, OR_NONE] = None

    @property
    def takes_requests(self) -> bool:
        """Requests and reviews came in the same release as `clips`."""
        return self.clips is not None


class DeliveryStatus(BaseModel):
    """A recipient of notifications, or the heartbeat."""

    name: str = ""
    waiting: int = 0
    fault: str | None = None


class Stats(BaseModel):
    every_s: float = Field(gt=0)
    rooms: dict[str, Any] | None = None
    notify: Annotated[list[DeliveryStatus], OR_EMPTY] = []
    heartbeat: Annotated[DeliveryStatus | None, OR_NONE] = None


class Reply(BaseModel):
    ref: str
    error: str | None = None


class PastWalk(BaseModel):
    time: Time = None
    resident: str | None = None
    label: str
    reliable: bool = True
    speed_m_s: Number = None
    stride_length_m: Number = None


class PastFinding(BaseModel):
    resident: str | None = None
    words: str
    walks: int
    of_walks: int


class PastAlert(BaseModel):
    alert_id: str
    kind: str
    severity: str
    time: Time = None
    message: str
    open: bool = False
    acknowledged_by: str | None = None
    response_s: Seconds | None = None
    outcome: str | None = None
    note: str | None = None
    reviewed_by: str | None = None
    clip: bool = False


class RoomHistory(BaseModel):
    date: date
    walks: list[PastWalk]
    days: list[DayState]
    findings: list[PastFinding]
    alerts: list[PastAlert]


class ClipFrame(BaseModel):
    t_s: Seconds
    bodies: list[list[Number]]


class Clip(BaseModel):
    bones: list[tuple[int, int]]
    floor_known: bool
    frames: list[ClipFrame] = Field(min_length=1)
    alert_s: Seconds | None = None
