"""What the monitor says. The same objects go to `--json` and MQTT; docs/events.md is their reference."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal, TypedDict

SCHEMA = 1
NORMAL, ATYPICAL, UNCERTAIN = "normal", "atypical", "uncertain"

Side = Literal["left", "right"]
SIDES: tuple[Side, Side] = ("left", "right")  # in the order of every array that has one entry a leg
AlertKind = Literal["abnormal_gait", "fall", "decline", "sensor_offline"]
Severity = Literal["info", "warning", "critical", "emergency"]
AlertState = Literal["raised", "acknowledged", "cleared"]


def is_flagged(label: str) -> bool:
    """Whether a label counts as evidence of an abnormal gait."""
    return label not in (NORMAL, UNCERTAIN)


def rfc3339(unix_s: float | None) -> str | None:
    if unix_s is None:
        return None
    try:
        date = datetime.fromtimestamp(unix_s, UTC)
    except (OverflowError, OSError, ValueError):  # a broken clock must not cost the event
        return None
    return date.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _strict(value: Any) -> Any:
    """JSON has no NaN, and digits past a tenth of a millimetre are noise."""
    if isinstance(value, float):
        return round(float(value), 4) + 0.0 if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value


def to_json(value: Mapping[str, Any]) -> str:
    return json.dumps(_strict(value), allow_nan=False, separators=(",", ":"))


class Stamp(TypedDict):
    """The fields that every event has."""

    id: str
    room: str
    time: str | None
    t_s: float
    source: str
    track: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    type: ClassVar[str]

    id: str
    room: str
    time: str | None
    t_s: float
    source: str
    track: str | None

    def to_dict(self) -> dict[str, Any]:
        return dict(_strict(self._values()))

    def to_json(self) -> str:
        return to_json(self._values())

    def _values(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"schema": SCHEMA, "type": self.type, **values}


@dataclass(frozen=True, slots=True, kw_only=True)
class Cycle(Event):
    """One stride, from a heel strike to the same foot's next."""

    type: ClassVar[str] = "cycle"

    side: Side
    start_s: float
    end_s: float
    stride_time_s: float
    stride_length_m: float
    speed_m_s: float
    model: str
    label: str
    reason: str | None
    probabilities: Mapping[str, float]
    opinions: Mapping[str, Mapping[str, Any]]
    correction: str | None
    descriptors: Mapping[str, float]
    curves: Mapping[str, tuple[float, ...]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Walk(Event):
    """One bout of consecutive cycles."""

    type: ClassVar[str] = "walk"

    resident: str | None
    start_s: float
    end_s: float
    cycles: int
    cycles_judged: int
    speed_m_s: float
    cadence_spm: float
    stride_length_m: float
    model: str
    label: str
    reason: str | None
    affected_side: Side | None
    probabilities: Mapping[str, float]
    opinions: Mapping[str, Mapping[str, Any]]
    correction: str | None
    descriptors: Mapping[str, float]
    curves: Mapping[str, tuple[float, ...]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Alert(Event):
    """A change in the state of an alert. All the events of one episode share `alert_id`."""

    type: ClassVar[str] = "alert"

    alert_id: str
    resident: str | None
    kind: AlertKind
    state: AlertState
    severity: Severity
    message: str
    evidence: Mapping[str, Any]
