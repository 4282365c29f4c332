"""A walk in progress: its cycles as measured, described and read, and the events that they make."""

from __future__ import annotations

from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from gaitstream.classify import findings
from gaitstream.classify.correction import Correction
from gaitstream.classify.findings import Measurements
from gaitstream.classify.model_set import ModelSet, Predictions
from gaitstream.classify.quality_gates import AMBIGUOUS
from gaitstream.classify.verdict import Verdict
from gaitstream.classify.walk_validity import validate_walk
from gaitstream.engine.kinematics import descriptors
from gaitstream.engine.kinematics.descriptors import CycleKinematics
from gaitstream.engine.kinematics.limb_lengths import limb_lengths_m
from gaitstream.engine.outputs import Stride
from gaitstream.events import ATYPICAL, NORMAL, UNCERTAIN, Cycle, EventHeader, Finding, Walk, is_flagged

SUSTAINED_CYCLES = 3
OVERRULED_NORMAL = 0.2


@dataclass(slots=True, eq=False)
class ClassifiedCycle:
    first_seen: Stride  # another sensor's better view may replace the rest
    kinematics: CycleKinematics
    predictions: Predictions

    @property
    def quality_excess(self) -> float:
        return self.predictions[0].failure.excess if self.predictions[0].failure else 0.0


class BoutSummary(NamedTuple):
    verdict: Verdict
    reliable: bool
    speed_m_s: float
    cadence_spm: float
    stride_length_m: float
    described: Sequence[ClassifiedCycle]
    descriptors: dict[str, float]
    measured: Measurements
    findings: list[Finding]


class Bout:
    def __init__(self, panel: ModelSet, correction: Correction | None) -> None:
        self._panel = panel
        self._correction = correction
        self._correction_name = correction.card.name if correction else None
        self._cycles: list[ClassifiedCycle] = []

    def add(self, stride: Stride) -> ClassifiedCycle:
        original = stride.repeats or stride
        before = [cycle.first_seen for cycle in self._cycles if cycle.first_seen.end_s < original.end_s]
        new = ClassifiedCycle(
            original,
            descriptors.cycle_kinematics(stride, self._correction),
            self._panel.predict([*before, stride]),
        )
        if not stride.repeats:
            insort(self._cycles, new, key=lambda cycle: cycle.first_seen.end_s)
        elif new.quality_excess < self._cycles[len(before)].quality_excess:
            self._cycles[len(before)] = new
        return new

    def cycle_event(self, cycle: ClassifiedCycle, stamp: EventHeader) -> Cycle:
        stride = cycle.kinematics.stride
        verdict = self._panel.primary.verdict(cycle.predictions[:1])
        return Cycle(
            **stamp,
            side=stride.side,
            start_s=self._contact_s(stride.start_s, stamp),
            end_s=self._contact_s(stride.end_s, stamp),
            stride_time_s=stride.stride_time_s,
            stride_length_m=stride.stride_length_m,
            speed_m_s=stride.speed_m_s,
            model=self._panel.primary.name,
            label=verdict.label,
            reason=verdict.reason,
            probabilities=verdict.probabilities,
            opinions=self._panel.opinions([cycle.predictions]),
            correction=self._correction_name,
            descriptors=descriptors.cycle_descriptors(cycle.kinematics),
            curves=descriptors.cycle_curves(cycle.kinematics),
        )

    def summary(self) -> BoutSummary:
        cycles = self._cycles
        walking = validate_walk([cycle.kinematics.stride for cycle in cycles])
        verdict = self._panel.primary.verdict([cycle.predictions[0] for cycle in cycles])
        if walking.refusal:
            verdict = Verdict(UNCERTAIN, walking.refusal, None, verdict.probabilities, ())
        whole = set(walking.whole)
        in_rhythm = set(walking.steady)
        basis = set(verdict.basis)
        steady = [cycle for cycle in cycles if cycle.kinematics.stride in in_rhythm]
        judged = [cycle for cycle in cycles if cycle.predictions[0] in basis]
        # Angles need a good view as well. The first of these that has any cycles is the best there is.
        described = [cycle for cycle in steady if cycle.predictions[0] in basis] or judged or steady or cycles
        found = descriptors.walk_descriptors([cycle.kinematics for cycle in described])
        strides = [cycle.kinematics.stride for cycle in steady or described]
        times_s = [stride.stride_time_s for stride in strides]
        speed_m_s = fmean([stride.speed_m_s for stride in strides], weights=times_s)
        length_m = fmean([stride.stride_length_m for stride in strides])
        measured = findings.pace_measures(speed_m_s, length_m) if walking.reliable else {}
        undoubted = [
            cycle.kinematics.stride for cycle in cycles if not (cycle.quality_excess or walking.refusal)
        ]
        measured |= findings.rhythm_measures([stride for stride in undoubted if stride in whole])
        if sound := [stride for stride in undoubted if walking.reliable and stride in in_rhythm]:
            measured |= findings.form_measures(sound, found)
        noticed = findings.findings_of(measured, found)
        verdict = _overruled(verdict, measured, noticed, found["leg_length_m"], len(steady), len(sound))
        pace = speed_m_s, 120 / fmean(times_s), length_m
        return BoutSummary(verdict, walking.reliable, *pace, described, found, measured, noticed)

    def verdict_with(self, panel: ModelSet) -> Verdict:
        """For tuning: with the same model's readings and other settings."""
        other = Bout(panel, self._correction)
        other._cycles = [
            replace(cycle, predictions=[panel.primary.apply_gates(cycle.predictions[0])])
            for cycle in self._cycles
        ]
        return other.summary().verdict

    def walk_event(self, stamp: EventHeader) -> tuple[Walk, list[float]]:
        """Also the walker's limb lengths."""
        cycles = self._cycles
        summary = self.summary()
        verdict = summary.verdict
        descriptions = [cycle.kinematics for cycle in summary.described]
        walk = Walk(
            **stamp,
            resident=None,
            start_s=self._contact_s(cycles[0].first_seen.start_s, stamp),
            end_s=self._contact_s(cycles[-1].first_seen.end_s, stamp),
            cycles=len(cycles),
            cycles_judged=len(verdict.basis),
            speed_m_s=summary.speed_m_s,
            cadence_spm=summary.cadence_spm,
            stride_length_m=summary.stride_length_m,
            model=self._panel.primary.name,
            label=verdict.label,
            reason=verdict.reason,
            affected_side=verdict.affected_side,
            probabilities=verdict.probabilities,
            opinions=self._panel.opinions([cycle.predictions for cycle in cycles]),
            correction=self._correction_name,
            descriptors=summary.descriptors,
            curves=descriptors.walk_curves(descriptions),
            reliable=summary.reliable,
            findings=summary.findings,
        )
        return walk, descriptors.medians(
            np.array([limb_lengths_m(each.stride.pose_m) for each in descriptions])
        )

    def _contact_s(self, peak_s: float, stamp: EventHeader) -> float:
        return min(peak_s + self._panel.contact_lag_s, stamp["t_s"])


def _overruled(
    verdict: Verdict,
    measured: Measurements,
    noticed: Sequence[Finding],
    leg_m: float,
    steady_cycles: int,
    sound_cycles: int,
) -> Verdict:
    """A model can be at a loss with a walk that a ruler is not: one that is plainly well, or markedly off."""
    if not findings.is_marked(noticed, leg_m):
        vague = verdict.label == ATYPICAL and not verdict.affected_side
        if vague and findings.is_brisk_and_plain(measured, noticed, leg_m):
            return verdict._replace(label=UNCERTAIN, reason=AMBIGUOUS)
        return verdict
    if is_flagged(verdict.label) or not verdict.basis:
        return verdict
    if sound_cycles >= SUSTAINED_CYCLES and ATYPICAL in verdict.probabilities:
        normal = min(verdict.probabilities[NORMAL], OVERRULED_NORMAL)
        atypical = verdict.probabilities[ATYPICAL] + verdict.probabilities[NORMAL] - normal
        probabilities = {**verdict.probabilities, NORMAL: normal, ATYPICAL: atypical}
        return Verdict(ATYPICAL, None, None, probabilities, verdict.basis)
    return verdict._replace(label=UNCERTAIN, reason=AMBIGUOUS) if steady_cycles > 1 else verdict
