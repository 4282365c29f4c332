"""How far the escalation of one alert has got, and when it is to be repeated."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, Field

from gaitstream.events import Alert
from gaitstream.notify.aging_record import AgingRecord

MAX_REPEAT_S = 1800.0
REPEATS_ONCE_UP = 3


class Repeats(BaseModel):
    """The repeats of one alert to one recipient."""

    told_age_s: float | None  # the escalation's age at their last message; None if that cannot be known
    doublings: int = 0
    once_up: int = 0  # how many there have been since the alert stopped being urgent
    any_sent: bool = False

    def interval_s(self, repeat_s: float, slowest: bool) -> float:
        longest_s = max(repeat_s, MAX_REPEAT_S)
        return longest_s if slowest else min(longest_s, repeat_s * 2.0 ** min(self.doublings, 32))


class Escalation(AgingRecord, validate_by_name=True, serialize_by_alias=True):
    """The saved progress of one raised alert that nobody has acknowledged. Its tables are by recipient."""

    worst: str  # the highest severity that the alert has had
    restated: int = 0  # how often it has been raised again unchanged, since it last changed
    last_event_ids: Annotated[dict[str, str], Field(alias="told")] = Field(default_factory=dict)
    tokens: dict[str, str] = Field({}, repr=False)  # one each, so that none can answer as another
    repeats: dict[str, Repeats] = Field(default_factory=dict)


class Unanswered(NamedTuple):
    """An escalation, and its alert's latest event."""

    escalation: Escalation
    alert: Alert
