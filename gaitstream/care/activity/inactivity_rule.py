"""What follows from who is seen in a room and when: `no_activity`, `up_at_night`, and being away.

A resident is away on a carer's word, and must not stay so after coming home. Without a date, their own
walk ends it, or any sign of life while they cannot be recognised. With a date or without, so does a room
that is lived in again although everyone is away. A cleaner's visit is none of these.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

from pydantic import Field

from gaitstream.care.activity.inactivity import LEAST_SPELL_S, Inactivity, SavedInactivity
from gaitstream.care.activity.presence import DisplayedPresence, PresenceTracker
from gaitstream.care.falls.incident import describe_duration
from gaitstream.care.gait.daily_summary import date_and_hour, time_of_day_s
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.residents.resident import AwayMark
from gaitstream.care.resting_places import RestingPlaces
from gaitstream.care.room_care import RoomCare
from gaitstream.care.saved_model import SavedModel
from gaitstream.config.settings import Config, zone_of
from gaitstream.config.table import is_within_hours
from gaitstream.engine.posture.observation import Observation
from gaitstream.events import AlertKind, Severity, Walk, rfc3339

LEAVING_S = 900.0  # after being marked away, unless the room is empty sooner
LIVED_IN_HOURS = 6  # of the last 24
BACK_IN_BED_S = 60.0
GONE_S = 900.0


class SavedActivity(SavedModel):
    inactivity: Annotated[SavedInactivity, Field(alias="quiet")] = SavedInactivity()
    presence: Annotated[DisplayedPresence, Field(alias="shown")] = DisplayedPresence()


def join_activity(past: SavedActivity, later: SavedActivity) -> SavedActivity:
    """A room's past, and what it has gathered without knowing it."""
    before = past.inactivity
    since = later.inactivity
    unbroken = since.quiet_s >= since.watched_s
    quiet = SavedInactivity(
        watched_s=before.watched_s + since.watched_s,
        quiet_s=since.quiet_s + before.quiet_s * unbroken,
        spells=before.spells or since.spells,
    )
    return SavedActivity(inactivity=quiet, presence=later.presence if later.presence.since else past.presence)


class Activity:
    def __init__(
        self, config: Config, room: str, care: RoomCare, resting: RestingPlaces, moving: bool
    ) -> None:
        self._settings = config.activity
        self._room = room
        self._care = care
        self._zone = zone_of(config)
        self._night = next((entry.up_at_night for entry in config.rooms if entry.name == room), None)
        self._minds_quiet = config.activity.enabled and bool(config.residents_of(room)) and not moving
        self.presence = PresenceTracker(resting)
        self._quiet = Inactivity(config.activity)
        self._now_s = self._marked_s = self._up_s = self._out_of_bed_s = 0.0
        self._blind: set[str] = set()
        self._away_changes = 0
        self.max_step_s = math.inf  # a longer one is a leap of the sensor's clock, not an empty room

    @property
    def changes(self) -> int:
        return self._quiet.revision + self._away_changes

    @property
    def view(self) -> tuple[DisplayedPresence, int]:
        """It differs when there is something new to show."""
        return self.presence.displayed, self._away_changes

    def observe(self, glance: Observation) -> list[AlertChange]:
        step_s = max(0.0, glance.t_s - self._now_s)
        self._now_s += step_s
        self.presence.observe(glance)
        changes = self._mind_night(glance.unix_s) if self._night else []
        if self._care.away and self._mind_away(glance.unix_s):
            self._quiet.discard_spell()
        elif self._minds_quiet:
            watched_s = 0.0 if self._blind or step_s > self.max_step_s else step_s
            changes += self._mind_quiet(watched_s, glance.unix_s)
        return changes

    def set_blind(self, sensor: str, blind: bool) -> None:
        if not blind:
            self._blind.discard(sensor)
        elif sensor not in self._blind:
            self._blind.add(sensor)
            self.presence.clear()

    def _mind_quiet(self, watched_s: float, unix_s: float | None) -> list[AlertChange]:
        quiet = self._quiet
        changes = []
        told = self._care.alerts.room_alert("no_activity")
        if quiet.advance(watched_s):
            usual_s = quiet.usual_s_if_overdue(time_of_day_s(unix_s, self._now_s, self._zone))
            if quiet.quiet_s >= quiet.too_long_s:
                changes += [] if told and told.severity == "critical" else [self._too_quiet("critical", None)]
            elif usual_s is not None and not told:
                changes.append(self._too_quiet("warning", usual_s))
        if not self.presence.sign_of_life:
            return changes
        if alerted := bool(told or changes):
            message = (
                f"Someone has been seen in {self._room} again, after {describe_duration(quiet.quiet_s)}."
            )
            changes.append(AlertChange("no_activity", "cleared", message, {"quiet_s": quiet.quiet_s}))
        if quiet.quiet_s < LEAST_SPELL_S:
            quiet.discard_spell()
        else:
            quiet.end_spell(time_of_day_s(unix_s, self._now_s, self._zone), alerted)
        return changes

    def _too_quiet(self, severity: Severity, usual_s: float | None) -> AlertChange:
        quiet_s = self._quiet.quiet_s
        why = "" if usual_s is None else ", which is longer than usual at this time of day"
        message = (
            f"Nobody has been seen moving in {self._room} for {describe_duration(quiet_s)}{why}. "
            "Please check on them, or mark them away."
        )
        evidence = {
            "quiet_s": quiet_s,
            "usual_s": usual_s,
            "last_seen": self.presence.displayed_when_empty().since,
        }
        return AlertChange("no_activity", "raised", message, evidence, severity)

    def _mind_night(self, unix_s: float | None) -> list[AlertChange]:
        presence = self.presence
        now_s = self._now_s
        doing = presence.displayed.doing
        is_open = self._care.alerts.is_open("up_at_night")
        # With every resident in bed, whoever is up is a carer.
        at_home = len(self._care.listed) - len(self._care.away)
        abed = doing == "in_bed" or 0 < at_home <= presence.in_bed
        self._out_of_bed_s = self._out_of_bed_s if abed else now_s
        self._up_s = now_s if presence.sign_of_life and not abed else self._up_s
        is_up = presence.sign_of_life and not abed and doing in ("walking", "standing")
        if not (is_open or is_up) or unix_s is None:
            return []
        at_night = is_within_hours(self._night or "", time_of_day_s(unix_s, now_s, self._zone))
        if not is_open:
            message = f"Someone is up in {self._room} during the night."
            evidence = {"hours": self._night}
            return [AlertChange("up_at_night", "raised", message, evidence)] * at_night
        if not at_night:
            message = f"The night hours in {self._room} are over."
        elif now_s - self._out_of_bed_s >= BACK_IN_BED_S:
            message = f"Whoever was up in {self._room} is lying down again."
        elif now_s - self._up_s >= GONE_S:
            message = f"Nobody has been seen up in {self._room} for {describe_duration(GONE_S)}."
        else:
            return []
        return [AlertChange("up_at_night", "cleared", message, {})]

    def _mind_away(self, unix_s: float | None) -> bool:
        """Returns whether all are still away."""
        care = self._care
        (today, hour) = date_and_hour(unix_s, self._now_s, self._zone)
        gone = not self.presence.displayed.people or self._now_s - self._marked_s > LEAVING_S
        visited = self.presence.sign_of_life and self._all_away
        for name, away in care.away.items():
            counts = visited and away.left
            away.left = away.left or (gone and not self.presence.sign_of_life)
            if counts and hour not in away.hours:
                away.hours = [*(each for each in away.hours if 0 < hour - each < 24), hour]
                self._away_changes += 1
            over = today > away.until.isoformat() if away.until else counts and not care.recognises(name)
            if over or len(away.hours) >= LIVED_IN_HOURS:
                self.mark_home([name])
        return self._all_away

    @property
    def _all_away(self) -> bool:
        return 0 < len(self._care.away) == len(self._care.listed)

    def walked(self, walk: Walk) -> None:
        away = self._care.away.get(walk.resident or "")
        if away and not away.until and (away.left or self._now_s - self._marked_s > LEAVING_S):
            self.mark_home([walk.resident or ""])

    def mark_away(
        self, names: Sequence[str], until: date | None, by: str | None, unix_s: float
    ) -> list[AlertChange]:
        for name in names:
            empty = not (self.presence.displayed.people or self.presence.sign_of_life)
            self._care.set_away(name, AwayMark(until=until, by=by, since=rfc3339(unix_s), left=empty))
        self._marked_s = self._now_s
        self._away_changes += 1
        if not self._all_away:
            return []
        self._quiet.discard_spell()
        message = f"Whoever lives in {self._room} was marked away{f' by {by}' if by else ''}."
        cleared = AlertChange("no_activity", "cleared", message, {"away_by": by})
        return [cleared] * self._care.alerts.is_open("no_activity")

    def mark_home(self, names: Sequence[str]) -> None:
        for name in names:
            self._care.set_away(name, None)
        self._away_changes += 1

    def described(self) -> dict[str, Any]:
        """For the room's retained state."""
        away = [
            {"resident": name, **each.model_dump(mode="json", include={"until", "by", "since"})}
            for name, each in self._care.away.items()
        ]
        return {"presence": self.presence.displayed.model_dump(), "away": away}

    def snapshot(self) -> SavedActivity:
        return SavedActivity(inactivity=self._quiet.snapshot(), presence=self.presence.displayed_when_empty())

    def restore(self, saved: SavedActivity) -> list[AlertChange]:
        """After the room's alerts. Those of a rule that has been switched off are closed."""
        self._quiet = Inactivity(self._settings, saved.inactivity)
        if not self._minds_quiet:
            self._quiet.discard_spell()
        if not self.presence.displayed.people:
            self.presence.displayed = saved.presence
        self._away_changes += 1
        message = f"An alert in {self._room} was closed, because its rule was switched off."
        rules: dict[AlertKind, object] = {"no_activity": self._minds_quiet, "up_at_night": self._night}
        return [
            AlertChange(kind, "cleared", message, {"closed": "switched_off"})
            for kind, on in rules.items()
            if not on and self._care.alerts.is_open(kind)
        ]
