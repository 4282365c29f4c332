"""Someone who keeps coming back to a room: their build, their pace, and how much they are there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Annotated

from pydantic import Field

from gaitstream.care.gait.baseline import Baseline
from gaitstream.care.residents.measuring import Measuring

# How far each of engine/kinematics/limb_lengths.py's lengths strays between one person's walks, in metres.
LIMB_SPREADS_M = (0.009, 0.008, 0.005, 0.005, 0.007, 0.006, 0.008, 0.005)
MIN_KNOWN_LIMBS = 4
MEMORY_WALKS = 500  # over which the build is averaged
MIN_WALKS = 5  # before a profile can be a resident, or another's rival
RADIUS_PER_USUAL_DISTANCE = 2.4
MIN_MATCH_RADIUS = 0.65
PACE_WALKS = 60  # whose speeds are kept
MIN_PACE_WALKS = 12
SLOW_QUANTILE = 0.1
OWN_QUANTILE = 0.35  # of the speeds; others who are taken for them are seldom slower
BRISK_SPREADS = 3.2
BRISK_M_S = 0.16  # the least by which a speed must exceed theirs to be someone else's
MIN_QUICK_SHARE = 0.25  # the same for a movement, as a difference of its time's logarithm
QUICK_SPREADS = 2.5  # from their usual time, once that is learnt
MINOR_PROFILE_SHARE = 0.35  # of another profile's walks
LEAD_FACTOR = 1.5  # by which a resident's hours or walks must exceed the next profile's
NIGHT_HOURS = (23, 0, 1, 2, 3, 4, 5)
ALONE_WEIGHT = 2.0
NIGHT_WEIGHT = 2.0


def build_distance(a_m: Sequence[float], b_m: Sequence[float]) -> float:
    """The RMS difference, in spreads, of the limbs that both have. Infinite if those are too few."""
    if not (len(a_m) and len(b_m)):
        return math.inf
    limbs = zip(a_m, b_m, LIMB_SPREADS_M, strict=True)
    squares = [square for a, b, spread in limbs if (square := ((a - b) / spread) ** 2) >= 0]  # not NaN
    return math.sqrt(sum(squares) / len(squares)) if len(squares) >= MIN_KNOWN_LIMBS else math.inf


def move_towards(known_m: Sequence[float], measured_m: Sequence[float], gain: float) -> list[float]:
    """Limb lengths moved towards measured ones by the share `gain`. Where one is NaN, the other is used."""
    return [
        known
        if math.isnan(measured)
        else measured
        if math.isnan(known)
        else known + gain * (measured - known)
        for known, measured in zip(known_m, measured_m, strict=True)
    ]


@dataclass(frozen=True)
class Traits:
    """What a walk or a movement shows of who made it."""

    limbs_m: Sequence[float]
    track: str | None
    t_s: float
    alone: bool  # nobody else has been seen lately
    hour: int  # counted from any midnight at the site

    @property
    def at_night(self) -> bool:
        return self.hour % 24 in NIGHT_HOURS


@dataclass(frozen=True)
class WalkTraits(Traits):
    """The traits of a walk."""

    speed_m_s: float  # NaN unless it is reliable
    seen_well: bool  # it got a verdict
    flagged: bool


@dataclass(frozen=True)
class MovementTraits(Traits):
    """The traits of a turn, a rise or a sitting down."""

    measure: str  # of its time
    time_s: float


@dataclass(eq=False)
class Profile:
    """The build, pace and baseline of one person, who may be a resident.

    Until they have walked, the build is the rougher one that their movements show. A camera's has none.
    """

    number: int
    limbs_m: list[float]
    walks: int = 0
    resident: str | None = None  # an id
    settled: bool = False  # it is that resident's for good
    baseline: Baseline = field(default_factory=Baseline)
    usual_distance: Annotated[float, Field(alias="stray")] = 1.0  # of their walks from `limbs_m`
    speeds_m_s: list[float] = field(default_factory=list)  # the last of everyone of this build
    hours: float = 0.0  # in which they walked or moved; more for those alone, and at night
    last_hour: int = -1
    movements: int = 0
    moved_alone: bool = False  # ever
    times_s: dict[str, list[float]] = field(default_factory=dict)  # as `speeds_m_s`, by a movement's measure
    movement_limbs_m: dict[str, list[float]] = field(default_factory=dict)  # likewise; a seat distorts them
    measuring: Measuring = field(default_factory=Measuring)  # of all these

    @property
    def times_seen(self) -> int:
        return self.walks + self.movements

    @property
    def height_m(self) -> float:
        """A sum of limb lengths that orders people by height. It is not their stature."""
        return sum(length for index in (0, 1, 6) if math.isfinite(length := self.limbs_m[index]))

    @property
    def rank(self) -> tuple[bool, int, float, int]:
        """A sort key: the greater, the likelier that this is a resident."""
        return self.settled, self.baseline.most_days_learnt, self.hours, self.times_seen

    @property
    def match_radius(self) -> float:
        """The build distance within which a walk is theirs.

        It follows their usual distance: where a tracker draws them the same every time, a small difference
        is someone else.
        """
        return min(1.0, max(MIN_MATCH_RADIUS, RADIUS_PER_USUAL_DISTANCE * self.usual_distance))

    @property
    def pace_m_s(self) -> float:
        return median(self.speeds_m_s) if len(self.speeds_m_s) >= MIN_PACE_WALKS else math.nan

    def distance_to(self, traits: Traits) -> float:
        """The build distance of a walk or a movement. The latter may be nearer to the others of its kind."""
        of_kind_m = (
            self.movement_limbs_m.get(traits.measure, ()) if isinstance(traits, MovementTraits) else ()
        )
        return min(build_distance(traits.limbs_m, self.limbs_m), build_distance(traits.limbs_m, of_kind_m))

    def outweighs(self, other: Profile) -> bool:
        """Whether the other may be no more than a poor likeness of this one."""
        brisker = other.pace_m_s > self.pace_m_s + BRISK_M_S
        return not (other.resident or brisker) and other.walks < MINOR_PROFILE_SHARE * self.walks

    def leads(self, other: Profile) -> bool:
        """Whether this person is clearly in the room more than the other."""
        if self.baseline.most_days_learnt > other.baseline.most_days_learnt + 1:
            return True
        return self.hours >= LEAD_FACTOR * other.hours or (
            self.hours >= other.hours and self.times_seen >= LEAD_FACTOR * other.times_seen
        )

    def is_too_brisk(self, speed_m_s: float) -> bool:
        """Whether a speed is too high to be theirs.

        None is too low, since that is what the monitor looks for.
        """
        if len(self.speeds_m_s) < MIN_PACE_WALKS:
            return False
        own_m_s, spread_m_s = _own_pace(self.speeds_m_s)
        if usual := self.baseline.usual.get("speed_m_s"):
            spread_m_s = min(spread_m_s, usual.spread)
            own_m_s = max(own_m_s, usual.mean)
        return speed_m_s > own_m_s + max(BRISK_M_S, BRISK_SPREADS * spread_m_s)

    def may_have_made(self, traits: MovementTraits) -> bool:
        """Whether a movement is slow enough to be theirs. Until their times are known, they must be alone."""
        times_s = self.times_s.get(traits.measure, [])
        if usual := self.baseline.usual.get(traits.measure):  # a limit that wandered would look like a change
            own = -math.log(usual.mean)
            leeway = QUICK_SPREADS * usual.spread / usual.mean
        elif len(times_s) >= MIN_PACE_WALKS:
            own, spread = _own_pace([-math.log(time_s) for time_s in times_s])
            leeway = BRISK_SPREADS * spread
        else:
            return traits.alone
        return -math.log(traits.time_s) <= own + max(MIN_QUICK_SHARE, leeway)

    def add_time(self, traits: MovementTraits) -> None:
        earlier_s = self.times_s.get(traits.measure, [])
        self.times_s[traits.measure] = [*earlier_s[1 - PACE_WALKS :], round(traits.time_s, 2)]

    def add_speed(self, speed_m_s: float) -> None:
        if math.isfinite(speed_m_s):
            self.speeds_m_s = [*self.speeds_m_s[1 - PACE_WALKS :], round(speed_m_s, 3)]

    def update(self, traits: WalkTraits) -> None:
        """Learn the build, and the hour of presence, from a walk of theirs."""
        self.walks += 1
        gain = 1 / min(self.walks, MEMORY_WALKS)
        self._count_hour(traits)
        if not len(traits.limbs_m):
            return
        if self.walks > 1:
            self.usual_distance += max(gain, 1 / PACE_WALKS) * (
                build_distance(traits.limbs_m, self.limbs_m) - self.usual_distance
            )
        self.limbs_m = move_towards(self.limbs_m, traits.limbs_m, gain)

    def update_from_movement(self, traits: MovementTraits) -> None:
        """Learn the same from a movement of theirs, after `add_time`. A walk's build is left as it is."""
        self.movements += 1
        self.moved_alone |= traits.alone
        self._count_hour(traits)
        if not len(traits.limbs_m):
            return
        known_m = self.movement_limbs_m.get(traits.measure, traits.limbs_m)
        gain = 1 / len(self.times_s[traits.measure])
        self.movement_limbs_m[traits.measure] = move_towards(known_m, traits.limbs_m, gain)
        if not self.walks:
            self.limbs_m = move_towards(self.limbs_m, traits.limbs_m, 1 / min(self.movements, MEMORY_WALKS))

    def _count_hour(self, traits: Traits) -> None:
        if traits.hour != self.last_hour:
            self.last_hour = traits.hour
            self.hours += (ALONE_WEIGHT if traits.alone else 1.0) * (NIGHT_WEIGHT if traits.at_night else 1.0)


def _own_pace(paces: Sequence[float]) -> tuple[float, float]:
    """A person's own pace and its spread, from the slower of those seen with their build."""
    ordered = sorted(paces)
    slow, own = (ordered[int(quantile * len(ordered))] for quantile in (SLOW_QUANTILE, OWN_QUANTILE))
    return own, own - slow
