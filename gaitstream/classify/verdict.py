"""From the network's outputs for some cycles to one label.

Two questions are pooled apart: is the gait abnormal, and if so, which kind on which leg. Cycles that
agree on the first and differ on the second then still add up to a flag. Each is a mean of logarithms,
scaled by the card so that the result is a calibrated probability for that number of cycles.
"""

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

MIN_BASIS_SHARE = 0.25  # a few good cycles among many bad ones are likely no better than those
MIN_SIDE_PROBABILITY = 0.7


@dataclass(slots=True, eq=False)
class Prediction:
    """The network's output for one cycle, and the quality gate that the cycle failed, if any."""

    stride: Stride
    failure: QualityFailure | None
    abnormal_log_odds: float
    # For each abnormal label: its probability given abnormal, on the left, the right and neither side.
    kind_probabilities: list[list[float]]
    kind_logs: list[float]  # the logarithm of each one's sum


class Verdict(NamedTuple):
    """The label of one or more cycles, with its probabilities."""

    label: str
    reason: str | None  # why it is uncertain
    affected_side: Side | None
    probabilities: dict[str, float]
    basis: Sequence[Prediction]  # the cycles that counted


# On a dozen numbers, plain Python is several times faster than NumPy.
def kind_logs(predictions: Sequence[Prediction]) -> list[float]:
    """The mean log-probability of each abnormal label."""
    if len(predictions) == 1:
        return predictions[0].kind_logs
    by_kind = zip(*[each.kind_logs for each in predictions], strict=True)
    return [sum(logs) / len(predictions) for logs in by_kind]


def _softmax(logs: Sequence[float]) -> tuple[list[float], float]:
    """The softmax of some logarithms, and the logarithm of the sum of their exponentials."""
    max_log = max(logs)
    weights = [math.exp(log - max_log) for log in logs]
    total = sum(weights)
    return [weight / total for weight in weights], max_log + math.log(total)


class Classifier:
    """One network with its thresholds and quality gates. It keeps no state between calls."""

    def __init__(self, network: Network, settings: VerdictSettings, moving_camera: bool) -> None:
        self._network = network
        self._settings = settings
        self._moving_camera = moving_camera
        self._card = card = network.card
        self.name = card.name
        self.kinds = list(dict.fromkeys(output.label for output in card.outputs[1:]))
        self._min_abnormal = settings.flag_probability or card.flag_probability
        self._min_normal = settings.normal_probability or card.normal_probability
        # Where each abnormal output goes in `Prediction.kind_probabilities`.
        self._rows = [self.kinds.index(output.label) for output in card.outputs[1:]]
        self._columns = {
            side: [{"own": own, "other": 1 - own, None: 2}[output.leg] for output in card.outputs[1:]]
            for own, side in enumerate(SIDES)
        }

    def predict(self, walk: Sequence[Stride]) -> Prediction:
        """The prediction for the last cycle of the walk so far."""
        stride = walk[-1]
        logits = self._network.logits(walk, self._moving_camera)
        if logits is not None or stride.from_camera:
            failure = worst_failure(stride, self._settings)
        else:
            failure = QualityFailure(MISSING_JOINTS, math.inf)
        normal_logit, *abnormal_logits = [0.0] * len(self._card.outputs) if logits is None else logits
        shares, abnormal_logit = _softmax(abnormal_logits)
        kinds = [[0.0, 0.0, 0.0] for _ in self.kinds]
        for row, column, share in zip(self._rows, self._columns[stride.side], shares, strict=True):
            kinds[row][column] = share
        logs = [math.log(sum(legs) + 1e-12) for legs in kinds]
        return Prediction(stride, failure, abnormal_logit - normal_logit, kinds, logs)

    def apply_gates(self, prediction: Prediction) -> Prediction:
        """Another classifier's prediction, with this one's quality gates applied instead."""
        if prediction.failure and prediction.failure.reason == MISSING_JOINTS:
            return prediction
        return replace(prediction, failure=worst_failure(prediction.stride, self._settings))

    def verdict(self, predictions: Sequence[Prediction]) -> Verdict:
        """Pool the predictions of one or more cycles into a label."""
        basis = self._basis(predictions)
        probabilities = self._probabilities(basis or predictions)
        if not basis:
            reasons = [prediction.failure.reason for prediction in predictions if prediction.failure]
            return Verdict(UNCERTAIN, max(dict.fromkeys(reasons), key=reasons.count), None, probabilities, ())
        if probabilities[NORMAL] >= self._min_normal:
            return Verdict(NORMAL, None, None, probabilities, basis)
        if 1 - probabilities[NORMAL] < self._min_abnormal:
            reason = TOO_FEW_CYCLES if len(basis) == 1 else AMBIGUOUS
            return Verdict(UNCERTAIN, reason, None, probabilities, basis)
        if len(basis) < MIN_BASIS_SHARE * len(predictions):
            return Verdict(UNCERTAIN, TOO_FEW_CYCLES, None, probabilities, basis)
        label = max(self.kinds, key=probabilities.__getitem__)
        return Verdict(label, None, self._affected_side(basis, label), probabilities, basis)

    def _basis(self, predictions: Sequence[Prediction]) -> list[Prediction]:
        """The cycles that count: those that pass the gates, and those that fail slightly but look normal.

        quality_gates.py gives the reason.
        """
        usable = [each for each in predictions if not (each.failure and each.failure.disqualifies)]
        basis = [
            each
            for each in usable
            if not each.failure or self._normal_probability([each]) >= self._min_normal
        ]
        if all(each.failure for each in basis) and 2 * len(basis) < len(usable):
            return []  # mostly abnormal to look at, but no cycle passed the gates to confirm it
        return basis

    def _normal_probability(self, predictions: Sequence[Prediction]) -> float:
        mean = math.fsum([prediction.abnormal_log_odds for prediction in predictions]) / len(predictions)
        scaling = self._card.abnormal_scaling
        return (1 - math.tanh((scaling.factor(len(predictions)) * mean + scaling.bias) / 2)) / 2

    def _probabilities(self, predictions: Sequence[Prediction]) -> dict[str, float]:
        normal = self._normal_probability(predictions)
        scaling = self._card.class_scaling
        factor = scaling.factor(len(predictions))
        pairs = zip(self.kinds, kind_logs(predictions), strict=True)
        shares = _softmax([factor * log + scaling.bias * (kind == ATYPICAL) for kind, log in pairs])[0]
        probabilities = {NORMAL: normal}
        for kind, share in zip(self.kinds, shares, strict=True):
            probabilities[kind] = share * (1 - normal)
        return probabilities

    def _affected_side(self, basis: Sequence[Prediction], label: str) -> Side | None:
        """The side that holds most of the label's probability, if one clearly does."""
        row = self.kinds.index(label)
        legs = list(map(sum, zip(*[prediction.kind_probabilities[row] for prediction in basis], strict=True)))
        leg = legs.index(max(legs))
        return SIDES[leg] if leg < 2 and legs[leg] >= MIN_SIDE_PROBABILITY * sum(legs) else None
