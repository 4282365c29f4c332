"""The rules on walking: whose walk or movement it is, whether it is usual for them, and which alerts follow.

Each resident has a gait rule of their own, so that one's normal walks never clear the other's alert. A
walk that is not surely anyone's goes to the rule of the resident whom it is most like, because a new
limp also changes how a tracker sees the limbs. A stranger's normal walks count for nobody, and only
the person who walked unusually can clear the alert.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from gaitstream.alert_kinds import ALERT_KINDS
from gaitstream.care.decline_alert import decline_changes
from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.gait.daily_summary import MOVEMENT_TIMES, date_and_hour, gait_pattern, movement_measures
from gaitstream.care.open_alerts import AlertChange
from gaitstream.care.residents.identification import Match
from gaitstream.care.residents.measuring import Measuring
from gaitstream.care.residents.profile import (
    MovementTraits,
    Profile,
    WalkTraits,
    build_distance,
    move_towards,
)
from gaitstream.care.residents.resident import ANYONE, Resident
from gaitstream.care.residents.roster import KNOWN_DAYS, Roster
from gaitstream.care.residents.walk_log import WalkLog, note_walk
from gaitstream.care.sensor_change import follow_sensor
from gaitstream.events import FROM_CAMERA, UNCERTAIN, Alert, Movement, Walk, is_flagged

FLAGGED_GAIN = 0.3  # the weight of a flagged walk in the running build of whoever walks unusually
MIN_MOVEMENT_S = 0.1  # anything quicker is a tracker's jump
SAME_PROFILE_DISTANCE = 1.5  # the furthest that a profile may be from that build, and be the same person


class WalkRules:
    """Names each walk's and movement's resident, and raises and clears `abnormal_gait` and `decline`."""

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.log = WalkLog()
        self.revision = 0  # rises with each movement that is someone's, as it may give no event
        self._settings = roster.config.baseline

    def measure_with(
        self, measuring: Measuring, t_s: float, unix_s: float | None, has_verdicts: bool
    ) -> list[AlertChange]:
        """Note what the room's own sensor is, before a walk or a movement. Another starts baselines again."""
        self.revision += measuring != self.roster.identifier.measuring
        date, _ = date_and_hour(unix_s, t_s, self.roster.zone)
        return follow_sensor(self.roster, measuring, date, has_verdicts)

    def _may_be_named(self, from_camera: bool) -> bool:
        """False for a further sensor of the other kind, and for a camera while a resident is away."""
        is_own_kind = from_camera == self.roster.identifier.measuring.from_camera
        return is_own_kind and not (from_camera and self.roster.away)

    def observe(
        self, walk: Walk, limbs_m: Sequence[float], unix_s: float | None, alone: bool = True
    ) -> tuple[Walk, list[AlertChange]]:
        """The walk with its resident named, and the changes that follow from it."""
        judged = walk.label != UNCERTAIN
        flagged = is_flagged(walk.label)
        if not (judged or walk.reliable):
            return walk, []
        residents = self.roster.by_id
        identifier = self.roster.identifier
        date, hour = date_and_hour(unix_s, walk.t_s, self.roster.zone)
        speed_m_s = walk.speed_m_s if walk.reliable else math.nan
        traits = WalkTraits(limbs_m, walk.track, walk.t_s, alone, hour, speed_m_s, judged, flagged)
        may_be_named = self._may_be_named(walk.reason == FROM_CAMERA)
        match = identifier.match(traits) if may_be_named else Match(None, None, False)
        changes: list[AlertChange] = []
        resident = residents[match.nearest_resident or next(iter(residents))]
        if profile := match.profile:
            owner, changes = self._add_to_day(profile, date, walk)
            if owner:
                resident = owner
                walk = replace(walk, resident=owner.name)
                note_walk(owner, walk)
        alert_open = self.roster.alerts.is_open("abnormal_gait", resident.id)
        usual, learnt = self._is_usual(walk, resident)
        if flagged and not usual:
            resident.flagged_limbs_m = move_towards(
                resident.flagged_limbs_m or limbs_m, limbs_m, FLAGGED_GAIN
            )
        # While it is still being learnt, a usual limp neither raises an alert nor clears the first one.
        elif match.is_stranger or (
            alert_open and not (learnt if usual else _may_clear(resident, profile, traits))
        ):
            return walk, changes
        if change := resident.rule.observe(walk, alert_open, usual):
            changes.append(replace(change, owner=resident.id))
        return walk, changes

    def observe_movement(
        self,
        movement: Movement,
        limbs_m: Sequence[float],
        unix_s: float | None,
        alone: bool = True,
        from_camera: bool = False,
    ) -> tuple[Movement, list[AlertChange]]:
        """The movement with its resident named, and the changes that follow from it."""
        date, hour = date_and_hour(unix_s, movement.t_s, self.roster.zone)
        measure = MOVEMENT_TIMES[movement.kind]
        time_s = movement_measures(movement)[measure]
        is_measured = movement.reliable and MIN_MOVEMENT_S <= time_s < math.inf
        if not (is_measured and self._may_be_named(from_camera)):
            return movement, []
        traits = MovementTraits(limbs_m, movement.track, movement.t_s, alone, hour, measure, time_s)
        if not (profile := self.roster.identifier.match_movement(traits)):
            return movement, []
        self.revision += 1
        owner, changes = self._add_to_day(profile, date, movement)
        return replace(movement, resident=owner.name if owner else None), changes

    def _add_to_day(
        self, profile: Profile, date: str, event: Walk | Movement
    ) -> tuple[Resident | None, list[AlertChange]]:
        """Add an event to its profile's day. Returns the resident whom that is, and their `decline`."""
        identifier = self.roster.identifier
        if identifier.is_settled and not profile.settled:
            return None, []
        if dated := profile.baseline.begin_day(date, self._settings):
            profile.baseline.days[-1].add(event)
        identifier.assign_names()
        if not profile.resident:
            return None, []
        resident = self.roster.by_id[profile.resident]
        self.log.add(resident, profile)
        return resident, decline_changes(self.roster, resident, profile.baseline) if dated else []

    def _is_usual(self, walk: Walk, resident: Resident) -> tuple[bool, bool]:
        """Whether a flagged walk is how this resident walks, and whether their baseline is learnt."""
        profile = self.roster.identifier.profile_of(resident.id)
        patterns = [*resident.accepted, *(profile.baseline.usual_kinds if profile else ())]
        # A walk with no clear side fits a usual one on either.
        usual = gait_pattern(walk) in patterns or (
            not walk.affected_side and any(pattern.startswith(f"{walk.label}/") for pattern in patterns)
        )
        return usual, bool(profile and profile.baseline.knows_walking)

    def accept(self, alert: Alert, by: str | None) -> list[AlertChange]:
        """Take a carer's word that the walking behind this alert is the new usual."""
        roster = self.roster
        resident = roster.by_id[roster.alerts.owner_of(alert) or ""]
        resident.accepted = list(dict.fromkeys([*resident.accepted, *resident.rule.flagged_patterns()]))
        resident.rule = GaitRule(roster.config.alerts)
        if profile := roster.identifier.profile_of(resident.id):
            profile.baseline.accept(self._settings)
        message = f"The present walking in {roster.room} was accepted as usual{f' by {by}' if by else ''}."
        return [
            AlertChange(name, "cleared", message, {"accepted_by": by}, owner=resident.id)
            for name, kind in ALERT_KINDS.items()
            if kind.closed_by == "rule_or_acceptance" and roster.alerts.is_open(name, resident.id)
        ]


def _may_clear(resident: Resident, profile: Profile | None, traits: WalkTraits) -> bool:
    """Whether a normal walk is by the one who walked unusually. On a first day a name proves nothing."""
    if profile and profile.resident and profile.baseline.days_learnt >= KNOWN_DAYS:
        return True
    if resident.name == ANYONE or not resident.flagged_limbs_m:
        return True
    distance = build_distance(profile.limbs_m if profile else traits.limbs_m, resident.flagged_limbs_m)
    return traits.alone and (distance <= (SAME_PROFILE_DISTANCE if profile else 1.0) or math.isinf(distance))
