"""From the network's outputs for some cycles to one label.

Two questions are pooled apart: is the gait abnormal, and if so, which kind on which leg. Cycles that
agree on the first and differ on the second then still add up to a flag. Each is a mean of logarithms,
scaled by the card so that the result is a calibrated probability for that number of cycles.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gaitstream.classify.network import Network
from gaitstream.classify.quality_gates import (
    AMBIGUOUS,
    MISSING_JOINTS,
    TOO_FEW_CYCLES,
    QualityFailure,
    worst_failure,
)
from gaitstream.config.analysis import VerdictSettings
from gaitstream.engine.outputs import Stride
from gaitstream.events import ATYPICAL, NORMAL, SIDES, UNCERTAIN, Side

MIN_SOUND_SHARE = 0.25  # a few good cycles among many bad ones are likely no better than those
SIDE_PROBABILITY = 0.7


@dataclass(slots=True, eq=False)
class Prediction:
    """What the network made of one cycle."""

    stride: Stride
    failure: QualityFailure | None
    abnormal_log_odds: float
    kinds: list[
        list[float]
    ]  # for each abnormal label: its probability given abnormal, on left, right and neither
    kind_logs: list[float]  # the logarithm of each one's sum


class Verdict(NamedTuple):
    label: str
    reason: str | None  # why it is uncertain
    affected_side: Side | None
    probabilities: dict[str, float]
    basis: Sequence[Prediction]  # the cycles that counted


# On a dozen numbers, plain Python is several times faster than NumPy.
def kind_logs(readings: Sequence[Prediction]) -> list[float]:
    """The mean log-probability of each abnormal label."""
    if len(readings) == 1:
        return readings[0].kind_logs
    return [
        sum(logs) / len(readings) for logs in zip(*[reading.kind_logs for reading in readings], strict=True)
    ]


def _softmax(logs: Sequence[float]) -> tuple[list[float], float]:
    """Also the logarithm of the sum."""
    top = max(logs)
    weights = [math.exp(log - top) for log in logs]
    total = sum(weights)
    return [weight / total for weight in weights], top + math.log(total)


class Classifier:
    def __init__(self, network: Network, settings: VerdictSettings, moving_camera: bool) -> None:
        self._network = network
        self._settings = settings
        self._moving_camera = moving_camera
        self._card = card = network.card
        self.name = card.name
        self.kinds = list(dict.fromkeys(output.label for output in card.outputs[1:]))
        self._flag_at = settings.flag_probability or card.flag_probability
        self._normal_at = settings.normal_probability or card.normal_probability
        self._rows = [self.kinds.index(output.label) for output in card.outputs[1:]]
        self._columns = {
            side: [{"own": own, "other": 1 - own, None: 2}[output.leg] for output in card.outputs[1:]]
            for own, side in enumerate(SIDES)
        }

    def predict(self, walk: Sequence[Stride]) -> Prediction:
        """The last cycle of the walk so far."""
        stride = walk[-1]
        logits = self._network.logits(walk, self._moving_camera)
        flaw = (
            QualityFailure(MISSING_JOINTS, math.inf)
            if logits is None
            else worst_failure(stride, self._settings)
        )
        normal, *others = [0.0] * (len(self._rows) + 1) if logits is None else logits
        shares, abnormal = _softmax(others)
        kinds = [[0.0, 0.0, 0.0] for _ in self.kinds]
        for row, column, share in zip(self._rows, self._columns[stride.side], shares, strict=True):
            kinds[row][column] = share
        return Prediction(
            stride, flaw, abnormal - normal, kinds, [math.log(sum(legs) + 1e-12) for legs in kinds]
        )

    def apply_gates(self, reading: Prediction) -> Prediction:
        """Another judge's, by this one's limits."""
        unread = reading.failure and reading.failure.reason == MISSING_JOINTS
        return reading if unread else replace(reading, failure=worst_failure(reading.stride, self._settings))

    def verdict(self, readings: Sequence[Prediction]) -> Verdict:
        basis = self._basis(readings)
        probabilities = self._probabilities(basis or readings)
        if not basis:
            reasons = [reading.failure.reason for reading in readings if reading.failure]
            return Verdict(UNCERTAIN, max(dict.fromkeys(reasons), key=reasons.count), None, probabilities, ())
        if probabilities[NORMAL] >= self._normal_at:
            return Verdict(NORMAL, None, None, probabilities, basis)
        if 1 - probabilities[NORMAL] < self._flag_at:
            return Verdict(
                UNCERTAIN, TOO_FEW_CYCLES if len(basis) == 1 else AMBIGUOUS, None, probabilities, basis
            )
        if len(basis) < MIN_SOUND_SHARE * len(readings):
            return Verdict(UNCERTAIN, TOO_FEW_CYCLES, None, probabilities, basis)
        label = max(self.kinds, key=probabilities.__getitem__)
        return Verdict(label, None, self._affected_side(basis, label), probabilities, basis)

    def _basis(self, readings: Sequence[Prediction]) -> list[Prediction]:
        """The sound cycles, and the slightly flawed ones that look normal all the same; see doubts.py."""
        usable = [reading for reading in readings if not (reading.failure and reading.failure.disqualifies)]
        basis = [r for r in usable if not r.failure or self._normal_probability([r]) >= self._normal_at]
        if all(reading.failure for reading in basis) and 2 * len(basis) < len(usable):
            return []  # mostly abnormal to look at, but with no sound cycle to say so
        return basis

    def _normal_probability(self, readings: Sequence[Prediction]) -> float:
        mean = math.fsum([reading.abnormal_log_odds for reading in readings]) / len(readings)
        scaling = self._card.abnormal_scaling
        return (1 - math.tanh((scaling.factor(len(readings)) * mean + scaling.bias) / 2)) / 2

    def _probabilities(self, readings: Sequence[Prediction]) -> dict[str, float]:
        normal = self._normal_probability(readings)
        scaling = self._card.class_scaling
        factor = scaling.factor(len(readings))
        pairs = zip(self.kinds, kind_logs(readings), strict=True)
        shares = _softmax([factor * log + scaling.bias * (kind == ATYPICAL) for kind, log in pairs])[0]
        probabilities = {NORMAL: normal}
        for kind, share in zip(self.kinds, shares, strict=True):
            probabilities[kind] = share * (1 - normal)
        return probabilities

    def _affected_side(self, basis: Sequence[Prediction], label: str) -> Side | None:
        row = self.kinds.index(label)
        legs = list(map(sum, zip(*[reading.kinds[row] for reading in basis], strict=True)))
        leg = legs.index(max(legs))
        return SIDES[leg] if leg < 2 and legs[leg] >= SIDE_PROBABILITY * sum(legs) else None
