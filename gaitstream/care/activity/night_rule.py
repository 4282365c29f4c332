"""The `up_at_night` alert."""

from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.presence import PresenceTracker
from gaitstream.care.residents.roster import Roster
from gaitstream.care.rule import Rule
from gaitstream.config.table import is_within_hours
from gaitstream.engine.posture.observation import Observation
from gaitstream.wording import describe_duration

BACK_IN_BED_S = 60.0  # in bed, before the alert clears
GONE_S = 900.0  # with nobody seen up, before the alert clears


class NightRule(Rule):
    """Raises an alert when someone is up during the room's night hours, and clears it once they are not."""

    def __init__(self, roster: Roster, presence: PresenceTracker) -> None:
        super().__init__(roster, presence)
        self._hours = next(
            (room.up_at_night for room in roster.config.rooms if room.name == roster.room), None
        )
        self._last_up_s = self._last_out_of_bed_s = 0.0
        self.enabled = bool(self._hours)

    def observe(self, observation: Observation) -> list[AlertChange]:
        presence = self.presence
        room = self.roster.room
        doing = presence.displayed.doing
        # With every resident in bed, whoever is up is a carer.
        at_home = len(self.roster.by_name) - len(self.roster.away)
        in_bed = doing == "in_bed" or 0 < at_home <= presence.in_bed
        if not in_bed:
            self._last_out_of_bed_s = presence.now_s
            if presence.sign_of_life:
                self._last_up_s = presence.now_s
        is_up = presence.sign_of_life and not in_bed and doing in ("walking", "standing")
        is_open = self.roster.alerts.is_open("up_at_night")
        if not (is_open or is_up) or observation.unix_s is None:
            return []
        at_night = is_within_hours(self._hours or "", self.time_of_day_s(observation))
        if not is_open:
            message = f"Someone is up in {room} during the night."
            return [AlertChange("up_at_night", "raised", message, {"hours": self._hours})] if at_night else []
        if not at_night:
            message = f"The night hours in {room} are over."
        elif presence.now_s - self._last_out_of_bed_s >= BACK_IN_BED_S:
            message = f"Whoever was up in {room} is lying down again."
        elif presence.now_s - self._last_up_s >= GONE_S:
            message = f"Nobody has been seen up in {room} for {describe_duration(GONE_S)}."
        else:
            return []
        return [AlertChange("up_at_night", "cleared", message, {})]
