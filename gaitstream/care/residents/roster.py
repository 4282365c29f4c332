"""A room's residents: their records, their profiles, who is away, and the open alerts."""

from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import replace

from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.open_alerts import OpenAlerts, closing_event
from gaitstream.care.residents.identification import Identifier
from gaitstream.care.residents.resident import (
    ANYONE,
    AwayMark,
    Resident,
    SavedCare,
    SavedResident,
    UnnamedProfiles,
    new_id,
)
from gaitstream.config.settings import Config, zone_of
from gaitstream.events import Alert, EventHeader

KNOWN_DAYS = 2  # of walks, before a name is believed
KEPT_RESIDENT_LISTS = 3  # earlier lists of residents whose unnamed profiles are kept


class Roster:
    """The residents whom the configuration lists in a room, and the saved records of those it once did."""

    def __init__(self, config: Config, room: str) -> None:
        self.config = config
        self.room = room
        self.zone = zone_of(config)
        self.alerts = OpenAlerts()
        self._names = config.residents_of(room) or (ANYONE,)
        self._unlisted: list[SavedResident] = []
        self._unnamed: list[UnnamedProfiles] = []
        self._set_residents(
            [Resident(id=new_id(), name=name, rule=GaitRule(config.alerts)) for name in self._names]
        )

    def _set_residents(self, residents: Sequence[Resident]) -> None:
        self.by_id = {resident.id: resident for resident in residents}
        self.by_name = {resident.name: resident for resident in residents if resident.name != ANYONE}
        self.identifier = Identifier([each.id for each in self.by_name.values()], self.config.baseline)
        self._update_away()

    def set_away(self, name: str, mark: AwayMark | None) -> None:
        self.by_name[name].away = mark
        self._update_away()

    def _update_away(self) -> None:
        self.away = {name: resident.away for name, resident in self.by_name.items() if resident.away}

    @property
    def all_away(self) -> bool:
        return 0 < len(self.away) == len(self.by_name)

    def recognises(self, name: str) -> bool:
        """Whether this resident's walks can be told from other people's."""
        profile = self.identifier.profile_of(self.by_name[name].id)
        if profile is None or profile.measuring.from_camera:
            return False
        return profile.baseline.days_learnt >= KNOWN_DAYS

    def snapshot(self, now_s: float) -> SavedCare:
        """The state to save. It shares the room's own objects, so write it out before the next walk."""
        listed = [
            SavedResident(
                **{**vars(resident), "rule": resident.rule.snapshot(now_s)},
                alerts=self.alerts.alerts_of(resident.id),
                profile=self.identifier.profile_of(resident.id),
            )
            for resident in self.by_id.values()
        ]
        unnamed = [profile for profile in self.identifier.profiles if not profile.resident]
        return SavedCare(
            residents=[*listed, *self._unlisted],
            unnamed=[*self._unnamed, UnnamedProfiles(resident_ids=sorted(self.by_id), profiles=unnamed)],
            profiles_created=self.identifier.profiles_created,
            alerts=self.alerts.alerts_of(None),
        )

    def restore(
        self,
        saved: SavedCare,
        new_header: Callable[[], EventHeader],
        ids: MutableMapping[str, str] | None = None,
    ) -> list[Alert]:
        """Load saved state. Returns the alerts that a changed list of residents closes or raises again.

        `ids` are the whole site's residents, by name.
        """
        saved = saved.model_copy(deep=True)
        ids = {} if ids is None else ids
        records = [
            saved.resident_named(name) or SavedResident(id=ids.setdefault(name, new_id()), name=name)
            for name in self._names
        ]
        self._set_residents([self._resident_of(record) for record in records])
        self.alerts = OpenAlerts()
        self.alerts.restore(saved.alerts, None)
        self._restore_profiles(saved, records)
        message = f"An earlier alert in {self.room} was closed, because its records were moved or joined."
        events = [closing_event(alert, message, "superseded", new_header()) for alert in saved.superseded]
        for record in records:
            alerts = record.alerts
            if not record.listed:
                alerts = [replace(alert, **new_header(), state="raised") for alert in alerts]
                events += alerts
            self.alerts.restore(alerts, record.id)
        self._unlisted = [record for record in saved.residents if record.name not in self._names]
        for record in self._unlisted:
            if record.listed:
                cause = f"{record.name} is no longer listed" if record.name else "residents are now listed"
                message = f"An alert was closed, because {cause} in {self.room}."
                events += [
                    closing_event(alert, message, "resident_unlisted", new_header())
                    for alert in record.alerts
                ]
            record.listed = False
        return events

    def _resident_of(self, record: SavedResident) -> Resident:
        fields = record.model_dump(exclude={"listed", "alerts", "profile", "rule"}, by_alias=False)
        return Resident(**fields, rule=GaitRule(self.config.alerts, record.rule))

    def _restore_profiles(self, saved: SavedCare, records: Sequence[SavedResident]) -> None:
        ids = sorted(self.by_id)
        profiles = [replace(record.profile, resident=record.id) for record in records if record.profile]
        profiles += [
            profile for each in saved.unnamed if each.resident_ids == ids for profile in each.profiles
        ]
        self.identifier.profiles = sorted(profiles, key=lambda profile: profile.number)
        self.identifier.profiles_created = saved.profiles_created
        if profiles:  # a further sensor may see someone before the room's own says what it is
            self.identifier.measuring = profiles[0].measuring
        self._unnamed = [each for each in saved.unnamed if each.resident_ids != ids and each.profiles]
        del self._unnamed[:-KEPT_RESIDENT_LISTS]
