"""What carers can tell a room's monitor."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

from gaitstream.care.episodes import Outcome

EVERY_ALERT = "all"  # in place of an `alert_id`


class Acknowledge(NamedTuple):
    room: str
    alert_id: str
    by: str | None
    accept: bool = False


class Review(NamedTuple):
    room: str
    alert_id: str
    by: str | None
    outcome: Outcome
    note: str | None


class SetAway(NamedTuple):
    room: str
    away: bool
    resident: str | None  # or all
    until: date | None
    by: str | None


Command = Acknowledge | Review | SetAway
