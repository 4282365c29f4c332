"""What carers can tell a room's monitor."""

from datetime import date
from typing import NamedTuple

from gaitstream.care.episodes import Outcome

EVERY_ALERT = "all"  # in place of an `alert_id`
MAX_PAUSE_S = 14_400.0


class Acknowledge(NamedTuple):
    """A carer has seen an alert. With `accept`, the walking behind it is the new usual."""

    room: str
    alert_id: str
    by: str | None
    accept: bool = False


class Review(NamedTuple):
    """A carer's word on what a fall alert turned out to be."""

    room: str
    alert_id: str
    by: str | None
    outcome: Outcome
    note: str | None


class SetAway(NamedTuple):
    """Mark residents as away, or as home again."""

    room: str
    away: bool
    resident: str | None  # or all
    until: date | None
    by: str | None


class Pause(NamedTuple):
    """Pause a room's floor alerts for up to `MAX_PAUSE_S`, or end the pause with 0 seconds."""

    room: str
    seconds: float
    by: str | None


Command = Acknowledge | Review | SetAway | Pause
