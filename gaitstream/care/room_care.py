"""One room's rules on walking: whose walk it is, whether it is usual for them, and what carers are told.

Each resident has a gait rule of their own, so that one's normal walks never clear the other's alert. A
walk that is not surely anyone's goes to the rule of the resident whom it is most like, because a new
limp also changes how a tracker sees the limbs. A stranger's normal walks count for nobody, and only
the person who walked unusually can clear the alert.
"""

from __future__ import annotations

import math
from collections.abc import Callable, MutableMapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.gait.baseline import KEPT_DAYS, Deterioration
from gaitstream.care.gait.daily_summary import DailySummary, date_and_hour, date_sort_key, gait_pattern
from gaitstream.care.open_alerts import AlertChange, OpenAlerts, closing_event
from gaitstream.care.residents.identification import Identifier
from gaitstream.care.residents.profile import Profile, WalkTraits, build_distance, move_towards
from gaitstream.care.residents.resident import (
    ANYONE,
    AwayMark,
    Resident,
    SavedCare,
    SavedResident,
    SavedRule,
    UnnamedProfiles,
    new_id,
)
from gaitstream.config.settings import Config, zone_of
from gaitstream.events import UNCERTAIN, Alert, EventHeader, Walk, is_flagged

RECENT_WALKS = 20
KNOWN_DAYS = 2
FLAGGED_GAIN = 0.3
SAME_PROFILE_DISTANCE = 1.5
KEPT_RESIDENT_LISTS = 3  # earlier lists of residents whose nameless figures are kept


@dataclass(frozen=True)
class DayUpdate:
    """A resident's days that the store does not have yet."""

    resident: str
    profile: int
    days: Sequence[DailySummary]
    discarded_profiles: Sequence[int] = ()  # figures that were taken for them while they were being learnt


class RoomCare:
    def __init__(self, config: Config, room: str) -> None:
        self._settings = config.baseline
        self._room = room
        self._zone = zone_of(config)
        self._alert_settings = config.alerts
        self._names = config.residents_of(room) or (ANYONE,)
        self._unlisted: list[SavedResident] = []
        self._strangers: list[UnnamedProfiles] = []
        self._unwritten: dict[str, DayUpdate] = {}
        self._begin([Resident(new_id(), name, GaitRule(config.alerts)) for name in self._names])

    def _begin(self, residents: Sequence[Resident]) -> None:
        self._residents = {resident.id: resident for resident in residents}
        self.identifier = Identifier([each.id for each in residents if each.name != ANYONE], self._settings)
        self.alerts = OpenAlerts()
        self.listed = {each.name: each for each in residents if each.name != ANYONE}
        self._gather_away()

    def set_away(self, name: str, away: AwayMark | None) -> None:
        self.listed[name].away = away
        self._gather_away()

    def _gather_away(self) -> None:
        self.away = {name: each.away for name, each in self.listed.items() if each.away}

    def recognises(self, name: str) -> bool:
        figure = self.identifier.profile_of(self.listed[name].id)
        return figure is not None and figure.baseline.days_learnt >= KNOWN_DAYS

    def observe(
        self, walk: Walk, limbs_m: Sequence[float], unix_s: float | None, alone: bool = True
    ) -> tuple[Walk, list[AlertChange]]:
        """The walk with its resident, and what follows from it."""
        judged = walk.label != UNCERTAIN
        flagged = is_flagged(walk.label)
        if not (judged or walk.reliable):
            return walk, []
        date, hour = date_and_hour(unix_s, walk.t_s, self._zone)
        walker = WalkTraits(
            limbs_m, walk.speed_m_s if walk.reliable else math.nan, judged, flagged, alone, hour
        )
        match = self.identifier.match(walker)
        changes = []
        resident = self._residents[match.nearest_resident or next(iter(self._residents))]
        if (figure := match.profile) and (figure.settled or not self.identifier.is_settled):
            if dated := figure.baseline.begin_day(date, self._settings):
                figure.baseline.days[-1].add(walk)
            self.identifier.assign_names()
            if figure.resident:
                resident = self._residents[figure.resident]
                walk = replace(walk, resident=resident.name)
                self._note(resident, figure, walk)
                changes += self._decline(resident, figure) if dated else []
        alert_open = self.alerts.is_open("abnormal_gait", resident.id)
        usual, for_good = self._is_usual(walk, resident)
        if flagged and not usual:
            resident.flagged_limbs_m = move_towards(
                resident.flagged_limbs_m or limbs_m, limbs_m, FLAGGED_GAIN
            )
        # While it is still being learnt, a usual limp neither raises an alert nor clears the first one.
        elif match.is_stranger or (
            alert_open and (not for_good if usual else not _may_clear(resident, figure, walker))
        ):
            return walk, changes
        if change := resident.rule.observe(walk, alert_open, usual):
            changes.append(replace(change, owner=resident.id))
        return walk, changes

    def _is_usual(self, walk: Walk, resident: Resident) -> tuple[bool, bool]:
        """Whether a flagged walk is how this resident walks, and whether that is finally known."""
        figure = self.identifier.profile_of(resident.id)
        kinds = [*resident.accepted, *(figure.baseline.usual_kinds if figure else ())]
        # A walk with no clear side fits a usual one on either.
        usual = gait_pattern(walk) in kinds or (
            not walk.affected_side and any(k.startswith(f"{walk.label}/") for k in kinds)
        )
        return usual, bool(figure and figure.baseline.usual)

    def _decline(self, resident: Resident, figure: Profile) -> list[AlertChange]:
        name = resident.name
        owner = resident.id
        who = f"{name}'s walking in {self._room}" if name != self._room else f"Walking in {self._room}"
        if shifts := figure.baseline.take_deteriorations(self._settings):
            since = max(shifts, key=lambda shift: shift.days).since
            message = (
                f"{who} has changed since {since}: {'; '.join(shift.description for shift in shifts)}. "
                "Please look in, and consider telling their nurse or doctor."
            )
            evidence = {"since": since, "changes": {shift.measure: _figures(shift) for shift in shifts}}
            return [AlertChange("decline", "raised", message, evidence, owner=owner, resident=name)]
        if figure.baseline.take_recovery() and self.alerts.is_open("decline", owner):
            return [AlertChange("decline", "cleared", f"{who} is back to what is usual.", {}, owner=owner)]
        return []

    def accept(self, alert: Alert, by: str | None) -> list[AlertChange]:
        """A carer says that the walking behind this alert is the new usual."""
        resident = self._residents[self.alerts.owner_of(alert) or ""]
        resident.accepted = list(dict.fromkeys([*resident.accepted, *resident.rule.flagged_kinds()]))
        resident.rule = GaitRule(self._alert_settings)
        if figure := self.identifier.profile_of(resident.id):
            figure.baseline.accept(self._settings)
        message = f"The present walking in {self._room} was accepted as usual{f' by {by}' if by else ''}."
        return [
            AlertChange(kind, "cleared", message, {"accepted_by": by}, owner=resident.id)
            for kind in ("abnormal_gait", "decline")
            if self.alerts.is_open(kind, resident.id)
        ]

    def _note(self, resident: Resident, figure: Profile, walk: Walk) -> None:
        waiting = self._unwritten.get(resident.id) or DayUpdate(resident.name, figure.number, ())
        days = figure.baseline.days
        disowned = waiting.discarded_profiles
        if resident.days_profile == figure.number:
            days = [*(day for day in waiting.days if day is not days[-1]), days[-1]][-KEPT_DAYS:]
        elif resident.days_profile is not None:
            disowned = list({*disowned, resident.days_profile})
            resident.speeds_m_s = []
        resident.days_profile = figure.number
        self._unwritten[resident.id] = DayUpdate(resident.name, figure.number, days, disowned)
        if not walk.reliable:
            return
        resident.speeds_m_s = [*resident.speeds_m_s[1 - RECENT_WALKS :], walk.speed_m_s]
        resident.last_walk = {
            "time": walk.time,
            "speed_m_s": walk.speed_m_s,
            "label": walk.label,
            "findings": walk.findings,
            "curves": {key: curve for key, curve in walk.curves.items() if "knee" in key},
        }

    def take_day_updates(self) -> list[DayUpdate]:
        diaries = list(self._unwritten.values())
        self._unwritten = {}
        return diaries

    def residents(self) -> list[dict[str, Any]]:
        """For the room's retained state."""
        return [self._described(self._residents[each]) for each in self.identifier.residents]

    def _described(self, resident: Resident) -> dict[str, Any]:
        figure = self.identifier.profile_of(resident.id)
        baseline = figure and figure.baseline
        walked = figure and figure.number == resident.days_profile
        days = sorted(baseline.days[-KEPT_DAYS:], key=lambda day: date_sort_key(day.date)) if baseline else []
        return {
            "id": resident.id,
            "name": resident.name,
            "status": "unknown" if not baseline else "learnt" if baseline.usual else "learning",
            "days_learnt": baseline.days_learnt if baseline else 0,
            "learning_days": self._settings.learning_days,
            "usual": {measure: usual.mean for measure, usual in baseline.usual.items()} if baseline else {},
            "days": [{"date": d.date, "walks": d.walks, "speed_m_s": d.mean("speed_m_s")} for d in days],
            "recent_speeds_m_s": resident.speeds_m_s if walked else [],
            "last_walk": resident.last_walk if walked else None,
        }

    def snapshot(self, now_s: float) -> SavedCare:
        """It shares the room's own objects, so write it out before the next walk."""
        listed = [
            SavedResident(
                **{**vars(resident), "rule": SavedRule(**resident.rule.snapshot(now_s))},
                alerts=self.alerts.alerts_of(resident.id),
                profile=self.identifier.profile_of(resident.id),
            )
            for resident in self._residents.values()
        ]
        nameless = [figure for figure in self.identifier.profiles if not figure.resident]
        return SavedCare(
            residents=[*listed, *self._unlisted],
            unnamed=[
                *self._strangers,
                UnnamedProfiles(resident_ids=sorted(self._residents), profiles=nameless),
            ],
            profiles_created=self.identifier.profiles_created,
            alerts=self.alerts.alerts_of(None),
        )

    def restore(
        self, saved: SavedCare, stamp: Callable[[], EventHeader], ids: MutableMapping[str, str] | None = None
    ) -> list[Alert]:
        """Returns what follows from changes to the list of residents. `ids` are the whole site's, by name."""
        saved = saved.model_copy(deep=True)
        ids = {} if ids is None else ids
        records = [
            saved.resident_named(name) or SavedResident(id=ids.setdefault(name, new_id()), name=name)
            for name in self._names
        ]
        self._begin([self._resident_of(record) for record in records])
        self.alerts.restore(saved.alerts, None)
        self._restore_figures(saved, records)
        replaced = f"An earlier alert in {self._room} was closed, because its records were moved or joined."
        events = [closing_event(alert, replaced, "superseded", stamp()) for alert in saved.superseded]
        for record in records:
            alerts = record.alerts
            if not record.listed:
                alerts = [replace(alert, **stamp(), state="raised") for alert in alerts]
                events += alerts
            self.alerts.restore(alerts, record.id)
        self._unlisted = [each for each in saved.residents if each.name not in self._names]
        for record in self._unlisted:
            who = f"{record.name} is no longer listed" if record.name else "residents are now listed"
            message = f"An alert was closed, because {who} in {self._room}."
            events += [
                closing_event(a, message, "resident_unlisted", stamp())
                for a in record.alerts
                if record.listed
            ]
            record.listed = False
        return events

    def _resident_of(self, record: SavedResident) -> Resident:
        (rule := GaitRule(self._alert_settings)).restore(record.rule.model_dump())
        kept = record.model_dump(exclude={"listed", "alerts", "profile", "rule", "away"}, by_alias=False)
        return Resident(**kept, rule=rule, away=record.away)

    def _restore_figures(self, saved: SavedCare, records: Sequence[SavedResident]) -> None:
        among = sorted(self._residents)
        figures = [replace(each.profile, resident=each.id) for each in records if each.profile]
        figures += [
            figure for each in saved.unnamed if each.resident_ids == among for figure in each.profiles
        ]
        self.identifier.restore(figures, saved.profiles_created)
        self._strangers = [each for each in saved.unnamed if each.resident_ids != among and each.profiles]
        del self._strangers[:-KEPT_RESIDENT_LISTS]


def _may_clear(resident: Resident, figure: Profile | None, walker: WalkTraits) -> bool:
    """Whether a normal walk is by the one who walked unusually. On a first day a name proves nothing."""
    if figure and figure.resident and figure.baseline.days_learnt >= KNOWN_DAYS:
        return True
    if resident.name == ANYONE or not resident.flagged_limbs_m:
        return True
    distance = build_distance(figure.limbs_m if figure else walker.limbs_m, resident.flagged_limbs_m)
    return walker.alone and (distance <= (SAME_PROFILE_DISTANCE if figure else 1.0) or math.isinf(distance))


def _figures(shift: Deterioration) -> dict[str, Any]:
    return {
        "usual": shift.usual,
        "now": shift.now,
        "change": shift.now - shift.usual,
        "since": shift.since,
        "days": shift.days,
    }
