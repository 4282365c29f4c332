"""The base class of the rules that alert_kinds.py names."""

from gaitstream.care.gait.daily_summary import time_of_day_s
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.presence import PresenceTracker
from gaitstream.care.residents.roster import Roster
from gaitstream.engine.posture.observation import Observation
from gaitstream.events import Walk


class Rule:
    """Turns a room's observations and walks into changes of one kind of alert. It does no I/O.

    Its open alert is saved, and is in `roster.alerts` after a restart. The rule's own fields are not.
    """

    enabled = True  # if not, it is never called, and its open alert is closed at the start

    def __init__(self, roster: Roster, presence: PresenceTracker) -> None:
        self.roster = roster
        self.presence = presence

    def observe(self, observation: Observation) -> list[AlertChange]:
        """The changes that follow from an observation.

        One comes at least twice a second while frames do, also from an empty room.
        """
        return []

    def observe_walk(self, walk: Walk) -> list[AlertChange]:
        """The changes that follow from a walk, once its resident has been identified."""
        return []

    def time_of_day_s(self, observation: Observation) -> float:
        """The seconds from the site's midnight to the latest observation."""
        return time_of_day_s(observation.unix_s, self.presence.now_s, self.roster.zone)
