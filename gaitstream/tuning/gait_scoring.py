"""Choosing settings on some subjects, and scoring them on the others.

An alert takes several walks, so recordings are strung into stays: one subject's healthy recordings, or
their impaired ones, in the manifest's order and 30 s apart. An alert in a healthy stay is false. An
impaired stay with none is missed, also when its walks were refused.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from gaitstream.care.gait.abnormal_gait import GaitRule, RecentWalk
from gaitstream.config.analysis import AlertSettings
from gaitstream.errors import InputError
from gaitstream.events import UNCERTAIN, is_flagged
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.tuning.gait_sweep import Candidate, JudgedWalk, ResultKey, SweepResult
from gaitstream.tuning.scoring import Score, changed_values, split_subjects

HEALTHY_LABELS = ("normal", "healthy", "walk", "sit", "grasp", "lay", "sit_to_stand", "stepping_in_place")
STAY_RECORDINGS = {True: 20, False: 5}  # healthy, impaired
MIN_LAST_STAY = 3  # recordings; a shorter last stay joins the one before
PAUSE_S = 30.0


@dataclass(frozen=True)
class Stay:
    """Some of one subject's recordings, all healthy or all impaired, taken as consecutive walks."""

    subject: str
    healthy: bool
    entries: Sequence[ManifestEntry]


def stays_of(entries: Sequence[ManifestEntry], healthy_labels: Collection[str]) -> list[Stay]:
    """Each subject's recordings, grouped by label and cut into stays."""
    groups: dict[tuple[str, bool], list[ManifestEntry]] = defaultdict(list)
    for entry in entries:
        groups[entry.subject, entry.label in healthy_labels].append(entry)
    stays = []
    for (subject, healthy), group in groups.items():
        labels = list(dict.fromkeys(entry.label for entry in group))
        size = STAY_RECORDINGS[healthy]
        group.sort(key=lambda entry: labels.index(entry.label))
        parts = [group[first : first + size] for first in range(0, len(group), size)]
        if len(parts) > 1 and len(parts[-1]) < MIN_LAST_STAY:
            parts[-2:] = [parts[-2] + parts[-1]]
        stays += [Stay(subject, healthy, part) for part in parts]
    return stays


def split(stays: Sequence[Stay]) -> dict[str, list[Stay]]:
    """The stays in two halves by subject, each with its share of every data set and of the impaired."""
    healthy = {stay.subject for stay in stays if stay.healthy}
    impaired = {stay.subject for stay in stays if not stay.healthy}
    order = ((stay.subject in impaired, stay.entries[0].set, stay.subject) for stay in stays)
    halves = split_subjects(stays, order)
    if any({stay.healthy for stay in half} != {True, False} for half in halves.values()):
        raise InputError(
            "tuning needs healthy and impaired recordings of at least two subjects each, one to choose on "
            f"and one to score on; there are {len(healthy)} and {len(impaired)}"
        )
    return halves


@lru_cache(maxsize=1 << 16)
def _raises_alert(walks: tuple[tuple[JudgedWalk, ...], ...], settings: AlertSettings) -> bool:
    """Whether the gait rule raises an alert on a stay's walks, which are given by recording."""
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


def score(
    results: Mapping[ManifestEntry, SweepResult], stays: Sequence[Stay], key: ResultKey, alerts: AlertSettings
) -> Score:
    """The score on these stays of the walks under `key`, with these alert settings."""
    healthy: list[bool] = []
    impaired: list[bool] = []
    for stay in stays:
        walks = tuple(results[entry][key] for entry in stay.entries)
        raised = healthy if stay.healthy else impaired
        raised.append(_raises_alert(walks, alerts))
    return Score(sum(healthy), len(healthy), impaired.count(False), len(impaired))


def changed_tables(current: Candidate, other: Candidate) -> dict[str, dict[str, object]]:
    """The values of `other` that differ from those of `current`, by table and key."""
    return dict(zip(Candidate._fields, map(changed_values, current, other), strict=True))


def best(scores: Mapping[Candidate, Score], false_weight: float) -> Candidate:
    """The candidate of lowest cost; of equals, the one that differs least from the current (first) one."""
    current = next(iter(scores))

    def cost(candidate: Candidate) -> tuple[float, int]:
        tables = changed_tables(current, candidate)
        return scores[candidate].cost(false_weight), sum(map(len, tables.values()))

    return min(scores, key=cost)
