"""A resident: one record, whose id never changes. The name and the room are attributes.

The configuration only says who lives in a room now. The record of someone whom it no longer lists is
kept as it is, so that a mistyped name costs nothing.
"""

# ruff: noqa: RUF012 (pydantic copies a field's default)

import uuid
from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from gaitstream.care.gait.abnormal_gait import GaitRule, SavedRule
from gaitstream.care.residents.measuring import SensorChange
from gaitstream.care.residents.profile import Profile
from gaitstream.care.saved_model import SavedModel
from gaitstream.events import Alert, JsonObject

ANYONE = ""  # the name of the record that a room with no residents keeps for whoever passes


def new_id() -> str:
    return str(uuid.uuid4())


class AwayMark(SavedModel):
    """A carer's word that a resident is away."""

    until: date | None  # their last day away; if None, until they are seen
    by: str | None
    since: str | None
    left: bool = False  # the room has been empty since, so whoever is seen is not them leaving
    hours: list[int] = []  # in which someone has lately been there


class _ResidentFields(SavedModel):
    """What a running room holds of a resident, and saves as it is."""

    id: str
    name: str
    accepted: list[str] = []  # gait patterns that a carer has called usual
    speeds_m_s: list[float] = []  # of the last walks
    last_walk: JsonObject | None = None
    # The number of the profile whose days are stored under them.
    days_profile: Annotated[int | None, Field(alias="diary_figure")] = None
    flagged_limbs_m: list[float] = []  # of whoever has lately walked unusually
    away: AwayMark | None = None
    sensor_changes: list[SensorChange] = []  # the latest last


class Resident(_ResidentFields, arbitrary_types_allowed=True):
    """A listed resident of a running room. The roster holds their profile and their alerts."""

    rule: GaitRule


class SavedResident(_ResidentFields):
    """The saved state of a `Resident`, with their profile and their open alerts."""

    listed: bool = True  # if not, the alerts have been cleared, and are raised again when they are back
    alerts: list[Alert] = []
    profile: Annotated[Profile | None, Field(alias="figure")] = None
    rule: SavedRule = SavedRule()

    @property
    def is_blank(self) -> bool:
        """Whether nothing shows that they ever lived in the room."""
        has_days = self.days_profile or self.sensor_changes
        return not (self.alerts or self.profile or self.rule.recent or self.accepted or has_days)

    @property
    def is_learnt(self) -> bool:
        return bool(self.profile and self.profile.settled)


class UnnamedProfiles(SavedModel):
    """Profiles that are no resident's. They are only used with the residents beside whom they were seen."""

    resident_ids: Annotated[list[str], Field(alias="among")]
    profiles: Annotated[list[Profile], Field(alias="figures")]


class SavedCare(SavedModel):
    """The saved state of a `Roster`."""

    version: Literal[1] = 1
    residents: list[SavedResident] = []
    unnamed: Annotated[list[UnnamedProfiles], Field(alias="strangers")] = []
    profiles_created: Annotated[int, Field(alias="numbered")] = 0  # the last profile's number
    alerts: list[Alert] = []  # the room's own
    superseded: list[Alert] = []  # to be cleared at the next start

    def alert_lists(self) -> list[list[Alert]]:
        """Every list of alerts, to be edited in place."""
        return [self.alerts, self.superseded, *(resident.alerts for resident in self.residents)]

    def resident_named(self, name: str) -> SavedResident | None:
        return next((resident for resident in self.residents if resident.name == name), None)
