"""Someone who keeps coming back to a room: their build, their pace, and how much they are there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Annotated

from pydantic import Field

from gaitstream.care.gait.baseline import Baseline

# How far each of engine/kinematics/limb_lengths.py's lengths strays between one person's walks, in metres.
SPREADS_M = (0.009, 0.008, 0.005, 0.005, 0.007, 0.006, 0.008, 0.005)
MIN_KNOWN = 4
MEMORY_WALKS = 500
MIN_WALKS = 5
RADIUS_PER_USUAL_DISTANCE = 2.4
MIN_MATCH_RADIUS = 0.65
PACE_WALKS = 60
LEAST_PACE_WALKS = 12
SLOW_SHARE = 0.1
OWN_SHARE = 0.35  # of the walks; others who are taken for them are seldom slower
BRISK_SPREADS = 3.2
BRISK_M_S = 0.16
MINOR_PROFILE_SHARE = 0.35
NIGHT_HOURS = (23, 0, 1, 2, 3, 4, 5)
ALONE_WEIGHT = 2.0
NIGHT_WEIGHT = 2.0


def build_distance(a_m: Sequence[float], b_m: Sequence[float]) -> float:
    """The RMS difference, in spreads, of the limbs that both have."""
    squares = [s for a, b, unit in zip(a_m, b_m, SPREADS_M, strict=True) if (s := ((a - b) / unit) ** 2) >= 0]
    return math.sqrt(sum(squares) / len(squares)) if len(squares) >= MIN_KNOWN else math.inf


def move_towards(known_m: Sequence[float], seen_m: Sequence[float], gain: float) -> list[float]:
    return [
        known if math.isnan(seen) else seen if math.isnan(known) else known + gain * (seen - known)
        for known, seen in zip(known_m, seen_m, strict=True)
    ]


@dataclass(frozen=True)
class WalkTraits:
    """What one walk shows of who made it."""

    limbs_m: Sequence[float]
    speed_m_s: float  # NaN unless it is reliable
    seen_well: bool
    flagged: bool
    alone: bool  # nobody else has been seen lately
    hour: int  # counted from any midnight at the site

    @property
    def at_night(self) -> bool:
        return self.hour % 24 in NIGHT_HOURS


@dataclass(eq=False)
class Profile:
    number: int
    limbs_m: list[float]
    walks: int = 0
    resident: str | None = None  # an id
    settled: bool = False
    baseline: Baseline = field(default_factory=Baseline)
    usual_distance: Annotated[float, Field(alias="stray")] = (
        1.0  # how far their walks usually are from `limbs_m`
    )
    speeds_m_s: list[float] = field(default_factory=list)  # the last of everyone of this build
    hours: float = 0.0  # in which they walked; more for those alone, and at night
    last_hour: int = -1

    @property
    def height_m(self) -> float:
        return sum(length for index in (0, 1, 6) if math.isfinite(length := self.limbs_m[index]))

    @property
    def rank(self) -> tuple[bool, int, float, int]:
        return self.settled, self.baseline.days_learnt, self.hours, self.walks

    @property
    def match_radius(self) -> float:
        """Some trackers draw one person the same every time, and then a small difference is someone else."""
        return min(1.0, max(MIN_MATCH_RADIUS, RADIUS_PER_USUAL_DISTANCE * self.usual_distance))

    @property
    def pace_m_s(self) -> float:
        return median(self.speeds_m_s) if len(self.speeds_m_s) >= LEAST_PACE_WALKS else math.nan

    def outweighs(self, other: Profile) -> bool:
        """Whether the other may be no more than a poor likeness of this one."""
        brisker = other.pace_m_s > self.pace_m_s + BRISK_M_S
        return not (other.resident or brisker) and other.walks < MINOR_PROFILE_SHARE * self.walks

    def leads(self, other: Profile, factor: float) -> bool:
        if self.baseline.days_learnt > other.baseline.days_learnt + 1:
            return True
        return self.hours >= factor * other.hours or (
            self.hours >= other.hours and self.walks >= factor * other.walks
        )

    def is_too_brisk(self, speed_m_s: float) -> bool:
        """Only upwards: a walk that is too slow for them is what the monitor is there for."""
        if len(self.speeds_m_s) < LEAST_PACE_WALKS:
            return False
        ordered = sorted(self.speeds_m_s)
        slow_m_s, own_m_s = (ordered[int(share * len(ordered))] for share in (SLOW_SHARE, OWN_SHARE))
        usual = self.baseline.usual.get("speed_m_s")
        spread_m_s = min(
            own_m_s - slow_m_s, math.sqrt(usual.walk_variance + usual.day_variance) if usual else math.inf
        )
        return speed_m_s > max(own_m_s, usual.mean if usual else 0.0) + max(
            BRISK_M_S, BRISK_SPREADS * spread_m_s
        )

    def add_speed(self, speed_m_s: float) -> None:
        if math.isfinite(speed_m_s):
            self.speeds_m_s = [*self.speeds_m_s[1 - PACE_WALKS :], round(speed_m_s, 3)]

    def update(self, walker: WalkTraits) -> None:
        self.walks += 1
        gain = 1 / min(self.walks, MEMORY_WALKS)
        if self.walks > 1:
            self.usual_distance += max(gain, 1 / PACE_WALKS) * (
                build_distance(walker.limbs_m, self.limbs_m) - self.usual_distance
            )
        self.limbs_m = move_towards(self.limbs_m, walker.limbs_m, gain)
        if walker.hour != self.last_hour:
            self.last_hour = walker.hour
            self.hours += (ALONE_WEIGHT if walker.alone else 1.0) * (NIGHT_WEIGHT if walker.at_night else 1.0)
