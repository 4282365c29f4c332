"""What carers are told about a fall.

A fall raises a `critical` alert, whoever fell. Staying down raises it again as an `emergency`, and
getting up as a `warning`. Only a carer's acknowledgement closes it: someone who is up again may be hurt.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from typing import Any

from gaitstream.care.book import Change
from gaitstream.engine.notices import Fall
from gaitstream.events import AlertKind

KIND: AlertKind = "fall"
SAME_SPOT_M = 1.5
SAME_FALL_S = 5.0  # two sensors' reports of one fall


@dataclass
class _Down:
    place_m: list[float]
    fell_s: float
    evidence: dict[str, Any]
    escalated: bool = False


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"


class FallRule:
    def __init__(self, room: str) -> None:
        self._room = room
        self._down: list[_Down] = []

    @property
    def awaits_escalation(self) -> bool:
        return any(not down.escalated for down in self._down)

    def observe(self, fall: Fall, alert_open: bool) -> Change | None:
        place_m = fall.place_m.tolist()
        down = min(self._down, key=lambda down: math.dist(down.place_m, place_m), default=None)
        if down and math.dist(down.place_m, place_m) > SAME_SPOT_M:
            down = None
        if fall.phase == "fell":
            if down and abs(fall.start_s - down.fell_s) < SAME_FALL_S:
                return None
            return self._fell(fall, down, alert_open)
        if down is None:
            return None
        if fall.phase == "still_down":
            return self._escalate(down, fall.t_s - down.fell_s, fall.lost, alert_open)
        self._down.remove(down)
        down_s = max(0.0, fall.end_s - down.fell_s)
        evidence = {**down.evidence, "phase": "got_up", "down_s": down_s, "got_up_s": fall.end_s}
        message = f"The person who fell in {self._room} got up after {_duration(down_s)}."
        if not alert_open:
            return Change(KIND, "cleared", message, evidence)
        if self._down:
            message = f"One person who fell in {self._room} got up, but another has not. Go to them now."
            return Change(KIND, "raised", message, evidence, "emergency")
        return Change(KIND, "raised", f"{message} Please check that they are not hurt.", evidence)

    def overdue(self, down_s: float, alert_open: bool) -> Change | None:
        """For when no frames have come to tell."""
        changes = [self._escalate(down, down_s, True, alert_open) for down in self._down]
        return next(filter(None, changes), None)

    def acknowledged(self, by: str | None, evidence: dict[str, Any]) -> Change:
        for down in self._down:
            down.escalated = True
        return Change(
            KIND,
            "cleared",
            f"The fall in {self._room} was acknowledged{f' by {by}' if by else ''}.",
            evidence,
        )

    def _fell(self, fall: Fall, before: _Down | None, alert_open: bool) -> Change:
        evidence = {
            "phase": "fell",
            "fell_s": fall.start_s,
            "drop_m": fall.drop_m,
            "chest_height_m": fall.height_m,
            "lost_from_view": fall.lost,
        }
        # Once a carer has been, those who were never seen to rise are no longer taken to be down.
        self._down = [down for down in self._down if alert_open and down is not before]
        self._down.append(_Down(fall.place_m.tolist(), fall.start_s, evidence))
        what = "dropped quickly and out of the sensor's view" if fall.lost else "dropped quickly to the floor"
        message = (
            f"Someone in {self._room} may have fallen{' again' * alert_open}: they {what}. Go to them now."
        )
        return Change(KIND, "raised", message, evidence, "critical")

    def _escalate(self, down: _Down, down_s: float, unseen: bool, alert_open: bool) -> Change | None:
        known, down.escalated = down.escalated, True
        if known or not alert_open:
            return None
        state = "has not been seen to get up" if unseen else "is still on the floor"
        message = f"The person who fell in {self._room} {state} after {_duration(down_s)}. Go to them now."
        return Change(
            KIND, "raised", message, {**down.evidence, "phase": "still_down", "down_s": down_s}, "emergency"
        )

    def snapshot(self, now_s: float) -> list[dict[str, Any]]:
        return [{**asdict(down), "fell_s": down.fell_s - now_s} for down in self._down]

    def restore(self, snapshot: list[dict[str, Any]]) -> None:
        self._down = [_Down(**down) for down in snapshot]
