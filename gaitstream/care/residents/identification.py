"""Who walks and moves in a room, told apart by their build, their pace and when they are there.

Theory of operation
-------------------
A walk belongs to the profile whose limbs it is near, unless another is nearly as close, or it is far too
brisk for them: that is a nurse of the same build. One that is far from all begins a new profile.

Three kinds of walk are given more room, if a resident is the nearest and is alone: a limp and a poor
view, which both change how a tracker sees the limbs, and a walk at night. They teach nothing of the build.

A turn, a rise or a sitting down shows the limbs far less exactly. It is theirs who has just walked on its
track, or else the nearest profile's within a wider radius, unless it is far too quick for them. Someone
who only sits and rises gets a profile from that, which their first walk takes over.

Nobody enrols. The residents are the profiles seen on most days, and then in most hours, above all alone
and at night: staff have days off, and come while the resident is there. The configured names go to them
from the tallest down. That can change during the first period, and each profile keeps its own days, so a
wrong early guess leaves no trace in a baseline. A profile that has been learnt in full keeps its name.

A camera gives everyone the same build. There a room's only resident is whoever is alone in it and is not
far too quick, and several residents are not told apart at all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gaitstream.care.gait.baseline import Baseline
from gaitstream.care.residents.measuring import Measuring
from gaitstream.care.residents.profile import (
    LIMB_SPREADS_M,
    MIN_WALKS,
    MovementTraits,
    Profile,
    Traits,
    WalkTraits,
    build_distance,
)
from gaitstream.care.residents.recent_tracks import RecentTracks
from gaitstream.config.analysis import BaselineSettings

MATCH_MARGIN = 0.25  # by which the next profile must be further
STRANGER_FACTOR = 1.3  # times the match radius: anyone further is someone else
LIMP_FACTOR = 1.8  # times the tolerance
SAME_PERSON_DISTANCE = 0.6  # two profiles this close are one person
MOVEMENT_RADIUS = 3.3  # times the tolerance, wherever one of two builds is from movements
SAME_TRACK_FACTOR = 2.0  # times that
MOVEMENT_MARGIN = 1.5  # times the nearest profile's distance, which the next must exceed
LIKENESS_FACTOR = 4.0  # times a profile's usual distance
MAX_PROFILES = 12  # besides the residents'


@dataclass(frozen=True)
class Match:
    """What a walk's traits say of who made it."""

    profile: Profile | None  # whose walk it surely is
    nearest_resident: str | None  # the resident whom it is most like, once any is known
    is_stranger: bool  # surely no resident


@dataclass
class Identifier:
    """Matches walks to a room's profiles, and decides which profiles are the residents."""

    residents: Sequence[str]  # ids, from the tallest down
    settings: BaselineSettings
    profiles: list[Profile] = field(default_factory=list)  # in order of their numbers
    profiles_created: int = 0
    measuring: Measuring = field(default_factory=Measuring)  # of the walks and movements that it is given
    _tracks: RecentTracks = field(default_factory=RecentTracks)

    def profile_of(self, resident: str) -> Profile | None:
        return next((profile for profile in self.profiles if profile.resident == resident), None)

    def measure_with(self, measuring: Measuring) -> list[Profile]:
        """Take what follows to be measured with this. Removes and returns the profiles that were not."""
        self.measuring = measuring
        outdated = [each for each in self.profiles if measuring.change_since(each.measuring)]
        self.profiles = [each for each in self.profiles if each not in outdated]
        for profile in self.profiles if measuring.setup else ():
            profile.measuring = measuring
        return outdated

    def match(self, traits: WalkTraits) -> Match:
        """Whose walk this is. It also refines that profile, or begins one."""
        if self.measuring.from_camera:
            return Match(self._lone_walker(traits), None, False)
        match = self._match_walk(traits)
        owner = self._tracks.owner_of(traits)
        mover = owner.profile if owner else None
        if (walker := match.profile) and mover and self._are_halves(mover, walker):
            self._drop_lesser(walker, mover)
        if match.profile or match.is_stranger:
            self._tracks.note(traits, match.profile)
        return match if match.profile in self.profiles else replace(match, profile=None)

    def _lone_profile(self, traits: Traits) -> Profile | None:
        """A camera's one profile, if this can be the room's only resident."""
        if len(self.residents) != 1 or not traits.alone:
            return None
        return self.profiles[0] if self.profiles else self._add([math.nan] * len(LIMB_SPREADS_M))

    def _lone_walker(self, traits: WalkTraits) -> Profile | None:
        if not (profile := self._lone_profile(traits)):
            return None
        brisk = profile.is_too_brisk(traits.speed_m_s)
        profile.add_speed(traits.speed_m_s)
        if brisk:
            return None
        profile.update(replace(traits, limbs_m=()))
        return profile

    def _are_halves(self, mover: Profile, walker: Profile) -> bool:
        """Whether two profiles on one track are a person's movements and walks, competing for one name."""
        exist = mover in self.profiles and walker in self.profiles
        return exist and not mover.walks and not (mover.resident and walker.resident)

    def _match_walk(self, traits: WalkTraits) -> Match:
        ranked = [(distance, each) for distance, each in self._ranked(traits, 1.0) if each.walks]
        known = [(distance, each) for distance, each in ranked if each.resident and each.baseline.days_learnt]
        nearest_resident = known[0][1].resident if known else None
        all_known = len(known) == len(self.residents) > 0
        if known and _matches_loosely(traits, *known[0], ranked):
            return Match(known[0][1], nearest_resident, False)
        matched = None
        # A tracker draws someone differently from place to place, which leaves lesser profiles around them.
        near = [each for distance, each in ranked if distance <= each.match_radius]
        ranked = [
            (distance, each) for distance, each in ranked if not any(other.outweighs(each) for other in near)
        ]
        if ranked and ranked[0][0] <= ranked[0][1].match_radius:
            nearest, profile = ranked[0]
            if _is_unrivalled(nearest, profile, ranked):
                brisk = profile.is_too_brisk(traits.speed_m_s)
                profile.add_speed(traits.speed_m_s)
                if brisk:
                    return Match(None, nearest_resident, bool(profile.resident) and all_known)
                matched = profile
        elif traits.seen_well and (not ranked or ranked[0][0] > STRANGER_FACTOR * ranked[0][1].match_radius):
            matched = self._first_walker(traits)
        if matched and traits.seen_well:
            matched.update(traits)
            self._merge(matched)
        stranger = all_known and STRANGER_FACTOR * known[0][1].match_radius < known[0][0] < math.inf
        return Match(matched, nearest_resident, stranger)

    def _first_walker(self, traits: WalkTraits) -> Profile | None:
        """The profile for a walk that is like no other: one that has only moved so far, or a new one."""
        owner = self._tracks.owner_of(traits)
        for distance, profile in self._ranked(traits, MOVEMENT_RADIUS):
            if profile.walks:
                continue
            if owner and owner.profile is profile and distance <= SAME_TRACK_FACTOR:
                return profile
            if distance <= 1 and (traits.alone or not profile.moved_alone):
                return profile
            if distance <= 1 and profile.resident:  # it may be their nurse, and they will walk alone too
                return None
        return self._begin(traits)

    def match_movement(self, traits: MovementTraits) -> Profile | None:
        """Whose movement this surely is. It also refines that profile, or begins one."""
        if self.measuring.from_camera:
            traits = replace(traits, limbs_m=())
            profile = self._lone_profile(traits)
        else:
            profile = self._mover(traits)
        if not profile:
            return None
        is_theirs = profile.may_have_made(traits)
        profile.add_time(traits)
        if not is_theirs:
            return None
        profile.update_from_movement(traits)
        if not profile.walks:
            self._tracks.note(traits, profile)
            self._merge(profile)
        return profile if profile in self.profiles else None

    def _mover(self, traits: MovementTraits) -> Profile | None:
        """The profile that a movement's track and limbs point to."""
        ranked = self._ranked(traits, MOVEMENT_RADIUS)
        near = [each for distance, each in ranked if distance <= 1]
        likenesses = [each for _, each in ranked if any(_is_likeness(each, other) for other in near)]
        if (owner := self._tracks.owner_of(traits)) and owner.profile not in likenesses:
            distance = next((distance for distance, each in ranked if each is owner.profile), None)
            if distance is None:
                return None
            if distance <= SAME_TRACK_FACTOR or math.isinf(distance):
                return owner.profile
        if not ranked or ranked[0][0] > STRANGER_FACTOR:
            return self._begin(traits)
        ranked = [(distance, each) for distance, each in ranked if each not in likenesses]
        distance, profile = ranked[0]
        margin = (MOVEMENT_MARGIN - 1) * distance
        return profile if distance <= 1 and _is_unrivalled(distance, profile, ranked, margin) else None

    def _ranked(self, traits: Traits, radius: float) -> list[tuple[float, Profile]]:
        """The profiles, the nearest first, with their distances in units of `radius` times the tolerance."""
        unit = radius * self.settings.tolerance
        pairs = ((each.distance_to(traits) / unit, each) for each in self.profiles)
        return sorted(pairs, key=lambda pair: pair[0])

    def _begin(self, traits: Traits) -> Profile | None:
        """Add a profile, if enough limbs are known. Of too many, the unnamed one of lowest rank goes."""
        if not self.residents or math.isinf(build_distance(traits.limbs_m, traits.limbs_m)):
            return None
        if len(self.profiles) >= MAX_PROFILES + len(self.residents):
            unnamed = [each for each in self.profiles if not each.resident]
            self.profiles.remove(min(unnamed, key=lambda each: each.rank))
        return self._add(traits.limbs_m)

    def _add(self, limbs_m: Sequence[float]) -> Profile:
        self.profiles_created += 1
        self.profiles.append(Profile(self.profiles_created, list(limbs_m), measuring=self.measuring))
        return self.profiles[-1]

    def _merge(self, profile: Profile) -> None:
        """If a profile has come to equal another, the lesser goes."""
        radius = SAME_PERSON_DISTANCE * profile.match_radius if profile.walks else MOVEMENT_RADIUS
        for other in self.profiles:
            distance = build_distance(profile.limbs_m, other.limbs_m)
            if other is not profile and distance < radius * self.settings.tolerance:
                self._drop_lesser(profile, other)
                break

    def _drop_lesser(self, one: Profile, other: Profile) -> None:
        """Of two profiles that are one person's, remove the one of lower rank, unless it is settled."""
        lesser, greater = sorted((one, other), key=lambda each: each.rank)
        if not lesser.settled:
            if not lesser.walks:
                greater.movement_limbs_m |= lesser.movement_limbs_m
            self.profiles.remove(lesser)

    @property
    def is_settled(self) -> bool:
        """Whether every resident has a profile for good."""
        return sum(profile.settled for profile in self.profiles) == len(self.residents)

    def assign_names(self) -> None:
        """Give the residents who are not settled to the leading profiles, if those lead clearly."""
        if self.is_settled:
            return
        assigned = {each.resident for each in self.profiles if each.settled}
        unassigned = [resident for resident in self.residents if resident not in assigned]
        ranked = sorted(
            (each for each in self.profiles if not each.settled), key=lambda each: each.rank, reverse=True
        )
        chosen = ranked[: len(unassigned)]
        others = ranked[len(unassigned) :]
        for profile in ranked:
            profile.resident = None
        if len(chosen) < len(unassigned) or min(profile.times_seen for profile in chosen) < MIN_WALKS:
            return
        if others and not chosen[-1].leads(others[0]):
            return
        chosen.sort(key=lambda each: -each.height_m)
        for profile, resident in zip(chosen, unassigned, strict=True):
            profile.resident = resident
            profile.settled = bool(profile.baseline.usual)
        if self.is_settled:  # nobody else's days are needed any more
            for profile in others:
                profile.baseline = Baseline()


def _is_likeness(lesser: Profile, greater: Profile) -> bool:
    """Whether one profile is only how the tracker draws the other's person somewhere else."""
    distance = build_distance(lesser.limbs_m, greater.limbs_m)
    return greater.outweighs(lesser) and distance <= LIKENESS_FACTOR * greater.usual_distance


def _is_unrivalled(
    distance: float, profile: Profile, ranked: Sequence[tuple[float, Profile]], margin: float = MATCH_MARGIN
) -> bool:
    """Whether no other established profile is nearly as close."""
    rivals = (
        other_distance
        for other_distance, other in ranked
        if other is not profile
        and (other.walks or other.movements) >= MIN_WALKS
        and not profile.outweighs(other)
    )
    return next(rivals, math.inf) >= distance + margin


def _matches_loosely(
    traits: WalkTraits, distance: float, profile: Profile, ranked: Sequence[tuple[float, Profile]]
) -> bool:
    """Whether a walk outside a resident's radius is theirs anyway: a limp, a poor view, or at night."""
    if distance <= profile.match_radius or not traits.alone or profile.is_too_brisk(traits.speed_m_s):
        return False
    if traits.flagged:
        limit = LIMP_FACTOR
    elif traits.at_night or not traits.seen_well:
        limit = STRANGER_FACTOR
    else:
        return False
    return distance <= limit and _is_unrivalled(distance, profile, ranked)
