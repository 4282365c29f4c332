"""How far a cycle is from every healthy one, as a ceiling on how sure the network may be that it is normal.

A network is confident where it has never been. The ceiling comes from the Mahalanobis distance of each
curve's mean and size from those of the healthy training cycles, and is exported as part of the graph.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from gaitstream.classify.features import CURVES
from gaitstream.skeleton import Floats

LEAST_SIZE = 0.02
RIDGE = 0.03
FAMILIAR = 95.0
STRANGE = 99.9  # percentiles of the healthy cycles' distances
SURE = 5.0
UNSURE = -1.0
DOUBTED = -2.3  # log-odds of normal: at those two, and far beyond


def _traits(cycle: Any) -> Any:
    sizes = tf.math.log(tf.reduce_mean(tf.square(cycle[:, :, :CURVES]), axis=1) + LEAST_SIZE) / 2
    # A tracker may lack the shoulders, and their curves are then flat.
    return tf.concat([sizes[:, : CURVES - 4], cycle[:, 0, CURVES : 2 * CURVES]], axis=1)


class Familiar(NamedTuple):
    mean: Floats
    whitening: Floats
    familiar: float
    strange: float

    @classmethod
    def of(cls, healthy: Floats) -> Familiar:
        traits = _traits(healthy).numpy()
        covariance = np.cov(traits.T) + RIDGE * np.diag(traits.var(axis=0) + 1e-3)
        whitening = np.linalg.cholesky(np.linalg.inv(covariance)).astype(np.float32)
        distances = np.linalg.norm((traits - traits.mean(axis=0)) @ whitening, axis=1)
        return cls(traits.mean(axis=0), whitening, *np.percentile(distances, (FAMILIAR, STRANGE)).tolist())

    def most_log_odds(self, cycle: Any) -> Any:
        distance = tf.sqrt(tf.reduce_sum(tf.square((_traits(cycle) - self.mean) @ self.whitening), axis=1))
        beyond = (distance - self.familiar) / (self.strange - self.familiar)
        return tf.maximum(DOUBTED, SURE + beyond * (UNSURE - SURE))
