"""Choosing settings on some subjects, and scoring them on the others.

An alert takes several walks, so recordings are strung into stays: one subject's healthy recordings, or
their impaired ones, in the manifest's order and 30 s apart. An alert in a healthy stay is false. An
impaired stay with none is missed, also when its walks were refused.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from gaitstream.care.gait.abnormal_gait import GaitRule, RecentWalk
from gaitstream.config.analysis import AlertSettings, EngineSettings, VerdictSettings
from gaitstream.errors import InputError
from gaitstream.events import UNCERTAIN, is_flagged
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.tuning.gait_sweep import Candidate, JudgedWalk, SweepResult

HEALTHY_LABELS = ("normal", "healthy", "walk", "sit", "grasp", "lay", "sit_to_stand", "stepping_in_place")
STAY_RECORDINGS = {True: 20, False: 5}  # healthy, impaired
MIN_LAST_STAY = 3
PAUSE_S = 30.0


@dataclass(frozen=True)
class Stay:
    subject: str
    healthy: bool
    entries: Sequence[ManifestEntry]


@dataclass(frozen=True)
class GaitScore:
    false: int
    healthy: int
    missed: int
    impaired: int

    @property
    def false_share(self) -> float:
        return self.false / max(1, self.healthy)

    @property
    def missed_share(self) -> float:
        return self.missed / max(1, self.impaired)


def stays_of(entries: Sequence[ManifestEntry], healthy_labels: Collection[str]) -> list[Stay]:
    groups: dict[tuple[str, bool], list[ManifestEntry]] = defaultdict(list)
    for entry in entries:
        groups[entry.subject, entry.label in healthy_labels].append(entry)
    stays = []
    for (subject, healthy), own in groups.items():
        labels = list(dict.fromkeys(entry.label for entry in own))
        size = STAY_RECORDINGS[healthy]
        own.sort(key=lambda entry: labels.index(entry.label))
        parts = [own[first : first + size] for first in range(0, len(own), size)]
        if len(parts) > 1 and len(parts[-1]) < MIN_LAST_STAY:
            parts[-2:] = [parts[-2] + parts[-1]]
        stays += [Stay(subject, healthy, part) for part in parts]
    return stays


def split(stays: Sequence[Stay]) -> tuple[list[Stay], list[Stay]]:
    """Subjects in turn, ordered so that each side gets its share of every set and of the impaired."""
    healthy, impaired = ({stay.subject for stay in stays if stay.healthy == kind} for kind in (True, False))
    order = sorted({(stay.subject in impaired, stay.entries[0].set, stay.subject) for stay in stays})
    subjects = list(dict.fromkeys(subject for *_, subject in order))
    choosing = set(subjects[::2])
    sides = [s for s in stays if s.subject in choosing], [s for s in stays if s.subject not in choosing]
    if any({stay.healthy for stay in side} != {True, False} for side in sides):
        raise InputError(
            "tuning needs healthy and impaired recordings of at least two subjects each, one to choose on "
            f"and one to score on; there are {len(healthy)} and {len(impaired)}"
        )
    return sides


def distinct(found: Sequence[Candidate]) -> tuple[tuple[EngineSettings, ...], tuple[VerdictSettings, ...]]:
    return tuple(dict.fromkeys(each.engine for each in found)), tuple(
        dict.fromkeys(each.verdict for each in found)
    )


@lru_cache(maxsize=1 << 16)
def _alerts(walks: tuple[tuple[JudgedWalk, ...], ...], settings: AlertSettings) -> bool:
    rule = GaitRule(settings)
    start_s = 0.0
    for recording in walks:
        for walk in recording:
            if walk.label != UNCERTAIN and rule.remember(
                RecentWalk("", start_s + walk.t_s, is_flagged(walk.label), walk.cycles)
            ):
                return True
        start_s += PAUSE_S + max((walk.t_s for walk in recording), default=0.0)
    return False


def scorer(
    found: Sequence[Candidate], outcomes: Mapping[ManifestEntry, SweepResult]
) -> Callable[[Candidate, Sequence[Stay]], GaitScore]:
    engines, verdicts = distinct(found)

    def score(candidate: Candidate, stays: Sequence[Stay]) -> GaitScore:
        key = engines.index(candidate.engine), verdicts.index(candidate.verdict)
        raised: dict[bool, list[bool]] = {True: [], False: []}
        for stay in stays:
            raised[stay.healthy].append(
                _alerts(tuple(outcomes[entry][key] for entry in stay.entries), candidate.alerts)
            )
        return GaitScore(sum(raised[True]), len(raised[True]), raised[False].count(False), len(raised[False]))

    return score


def changes(current: Candidate, other: Candidate) -> dict[str, dict[str, object]]:
    """By table."""
    tables = {
        name: {key: value for key, value in after.model_dump().items() if value != before.model_dump()[key]}
        for name, before, after in zip(Candidate._fields, current, other, strict=True)
    }
    return {name: changed for name, changed in tables.items() if changed}


def best(scores: Mapping[Candidate, GaitScore], false_weight: float) -> Candidate:
    """The cheapest; of equals, the one that changes least. The first is the current one."""
    current = next(iter(scores))

    def cost(candidate: Candidate) -> tuple[float, int]:
        score = scores[candidate]
        changed = changes(current, candidate)
        return round(false_weight * score.false_share + score.missed_share, 9), sum(
            map(len, changed.values())
        )

    return min(scores, key=cost)
