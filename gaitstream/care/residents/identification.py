"""Who walks in a room, told apart by their build, their pace and when they are there.

Theory of operation
-------------------
A walk belongs to the figure whose limbs it is near, unless another is nearly as close, or it is far too
brisk for them: that is a nurse of the same build. One that is far from all begins a new figure.

Three kinds of walk are given more room, if a resident is the nearest and is alone: a limp and a poor
view, which both change how a tracker sees the limbs, and a walk at night. They teach nothing of the build.

Nobody enrols. The residents are the figures seen on most days, and then in most hours, above all alone
and at night: staff have days off, and come while the resident is there. The configured names go to them
from the tallest down. That can change during the first period, and each figure keeps its own days, so a
wrong early guess leaves no trace in a baseline. A figure that has been learnt in full keeps its name.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gaitstream.care.gait.baseline import Baseline
from gaitstream.care.residents.profile import MIN_WALKS, Profile, WalkTraits, build_distance
from gaitstream.config.analysis import BaselineSettings

MARGIN = 0.25  # by which the next figure must be further
STRANGER_FACTOR = 1.3
LIMP_FACTOR = 1.8  # times the tolerance
SAME_PERSON_DISTANCE = 0.6  # two figures this close are one person
LEAD_FACTOR = 1.5  # over the next figure
MAX_PROFILES = 12


@dataclass(frozen=True)
class Match:
    profile: Profile | None  # whose walk it surely is
    nearest_resident: str | None  # the resident whom it is most like, once any is known
    is_stranger: bool  # surely no resident


class Identifier:
    def __init__(self, residents: Sequence[str], settings: BaselineSettings) -> None:
        """`residents` are ids, from the tallest down."""
        self.residents = list(residents)
        self._settings = settings
        self.profiles: list[Profile] = []
        self.profiles_created = 0

    def profile_of(self, resident: str) -> Profile | None:
        return next((figure for figure in self.profiles if figure.resident == resident), None)

    def match(self, walker: WalkTraits) -> Match:
        """Whose walk this is. It also refines that figure, or begins one."""
        limbs_m = walker.limbs_m
        tolerance = self._settings.tolerance
        ranked = sorted(
            ((build_distance(limbs_m, f.limbs_m) / tolerance, f) for f in self.profiles),
            key=lambda pair: pair[0],
        )
        known = [(distance, f) for distance, f in ranked if f.resident and f.baseline.days_learnt]
        likest = known[0][1].resident if known else None
        all_known = len(known) == len(self.residents) > 0
        if known and _may_be_allowed_for(walker, *known[0], ranked):
            return Match(known[0][1], likest, False)
        found = None
        # A tracker draws one person differently in different places, which leaves lesser figures around them.
        near = [f for distance, f in ranked if distance <= f.match_radius]
        ranked = [(distance, f) for distance, f in ranked if not any(each.outweighs(f) for each in near)]
        if ranked and ranked[0][0] <= ranked[0][1].match_radius:
            nearest, figure = ranked[0]
            if _is_unrivalled(nearest, figure, ranked):
                brisk = figure.is_too_brisk(walker.speed_m_s)
                figure.add_speed(walker.speed_m_s)
                if brisk:
                    return Match(None, likest, bool(figure.resident) and all_known)
                found = figure
        elif (not ranked or ranked[0][0] > STRANGER_FACTOR * ranked[0][1].match_radius) and self._may_begin(
            walker
        ):
            found = self._begin(limbs_m)
        if found and walker.seen_well:
            self._refine(found, walker)
        stranger = all_known and STRANGER_FACTOR * known[0][1].match_radius < known[0][0] < math.inf
        return Match(found if found in self.profiles else None, likest, stranger)

    def _may_begin(self, walker: WalkTraits) -> bool:
        return (
            bool(self.residents) and walker.seen_well and build_distance(walker.limbs_m, walker.limbs_m) == 0
        )

    def _begin(self, limbs_m: Sequence[float]) -> Profile:
        if len(self.profiles) >= MAX_PROFILES + len(self.residents):
            self.profiles.remove(min((f for f in self.profiles if not f.resident), key=lambda f: f.rank))
        self.profiles_created += 1
        self.profiles.append(Profile(self.profiles_created, list(limbs_m)))
        return self.profiles[-1]

    def _refine(self, figure: Profile, walker: WalkTraits) -> None:
        figure.update(walker)
        same = SAME_PERSON_DISTANCE * self._settings.tolerance * figure.match_radius
        for other in self.profiles:
            if other is not figure and build_distance(figure.limbs_m, other.limbs_m) < same:
                if not (lesser := min(figure, other, key=lambda each: each.rank)).settled:
                    self.profiles.remove(lesser)
                break

    @property
    def is_settled(self) -> bool:
        return sum(figure.settled for figure in self.profiles) == len(self.residents)

    def assign_names(self) -> None:
        if self.is_settled:
            return
        free = [
            each
            for each in self.residents
            if not any(f.settled and f.resident == each for f in self.profiles)
        ]
        ranked = sorted((f for f in self.profiles if not f.settled), key=lambda f: f.rank, reverse=True)
        chosen = ranked[: len(free)]
        others = ranked[len(free) :]
        for figure in ranked:
            figure.resident = None
        if len(chosen) < len(free) or min(figure.walks for figure in chosen) < MIN_WALKS:
            return
        if others and not chosen[-1].leads(others[0], LEAD_FACTOR):
            return
        for figure, resident in zip(sorted(chosen, key=lambda f: -f.height_m), free, strict=True):
            figure.resident = resident
            figure.settled = bool(figure.baseline.usual)
        if self.is_settled:  # nobody else's days are needed any more
            for figure in others:
                figure.baseline = Baseline()

    def restore(self, figures: Sequence[Profile], numbered: int) -> None:
        self.profiles = sorted(figures, key=lambda figure: figure.number)
        self.profiles_created = numbered


def _is_unrivalled(distance: float, figure: Profile, ranked: Sequence[tuple[float, Profile]]) -> bool:
    rivals = (
        far
        for far, other in ranked
        if other is not figure and other.walks >= MIN_WALKS and not figure.outweighs(other)
    )
    return next(rivals, math.inf) >= distance + MARGIN


def _may_be_allowed_for(
    walker: WalkTraits, distance: float, figure: Profile, ranked: Sequence[tuple[float, Profile]]
) -> bool:
    if distance <= figure.match_radius or not walker.alone or figure.is_too_brisk(walker.speed_m_s):
        return False
    limit = (
        LIMP_FACTOR if walker.flagged else STRANGER_FACTOR if walker.at_night or not walker.seen_well else 0.0
    )
    return distance <= limit and _is_unrivalled(distance, figure, ranked)
