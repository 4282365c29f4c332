"""The `no_activity` alert."""

import math

from gaitstream.care.activity.inactivity import MIN_SPELL_S, Inactivity, SavedInactivity
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.presence import PresenceTracker
from gaitstream.care.residents.roster import Roster
from gaitstream.care.rule import Rule
from gaitstream.engine.posture.observation import Observation
from gaitstream.events import Severity
from gaitstream.wording import describe_duration


class InactivityRule(Rule):
    """Raises an alert when nobody has been seen moving for longer than usual, or for `max_quiet_s`."""

    def __init__(self, roster: Roster, presence: PresenceTracker, moving_camera: bool) -> None:
        super().__init__(roster, presence)
        self._settings = roster.config.activity
        self.enabled = self._settings.enabled and bool(roster.by_name) and not moving_camera
        self.inactivity = Inactivity(self._settings)
        self.max_step_s = math.inf  # a longer step of stream time is a clock's leap, not an empty room

    def restore(self, saved: SavedInactivity) -> None:
        self.inactivity = Inactivity(self._settings, saved)
        if not self.enabled:
            self.inactivity.discard_spell()

    def observe(self, observation: Observation) -> list[AlertChange]:
        inactivity = self.inactivity
        presence = self.presence
        if self.roster.all_away:
            inactivity.discard_spell()
            return []
        changes = []
        alert = self.roster.alerts.room_alert("no_activity")
        unwatched = presence.offline_sensors or presence.step_s > self.max_step_s
        if inactivity.advance(0.0 if unwatched else presence.step_s):
            usual_s = inactivity.usual_s_if_overdue(self.time_of_day_s(observation))
            if inactivity.quiet_s >= inactivity.max_quiet_s:
                if not alert or alert.severity != "critical":
                    changes.append(self._raise("critical", None))
            elif usual_s is not None and not alert:
                changes.append(self._raise("warning", usual_s))
        if not presence.sign_of_life:
            return changes
        quiet_s = inactivity.quiet_s
        if alerted := bool(alert or changes):
            message = (
                f"Someone has been seen in {self.roster.room} again, after {describe_duration(quiet_s)}."
            )
            changes.append(AlertChange("no_activity", "cleared", message, {"quiet_s": quiet_s}))
        if quiet_s < MIN_SPELL_S:
            inactivity.discard_spell()
        else:
            inactivity.end_spell(self.time_of_day_s(observation), alerted)
        return changes

    def marked_away(self, by: str | None) -> list[AlertChange]:
        """Close the alert, if a carer has just marked the last resident away."""
        if not self.roster.all_away:
            return []
        self.inactivity.discard_spell()
        if not self.roster.alerts.is_open("no_activity"):
            return []
        message = f"Whoever lives in {self.roster.room} was marked away{f' by {by}' if by else ''}."
        return [AlertChange("no_activity", "cleared", message, {"away_by": by})]

    def _raise(self, severity: Severity, usual_s: float | None) -> AlertChange:
        quiet_s = self.inactivity.quiet_s
        why = "" if usual_s is None else ", which is longer than usual at this time of day"
        message = (
            f"Nobody has been seen moving in {self.roster.room} for {describe_duration(quiet_s)}{why}. "
            "Please check on them, or mark them away."
        )
        last_seen = self.presence.displayed_when_empty().since
        evidence = {"quiet_s": quiet_s, "usual_s": usual_s, "last_seen": last_seen}
        return AlertChange("no_activity", "raised", message, evidence, severity)
