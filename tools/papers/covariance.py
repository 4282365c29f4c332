"""`covariance-normal` and `covariance-knn` (Khokhlova et al. 2018)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans

from gaitstream.classify.layouts.covariance import Covariance
from gaitstream.errors import InputError
from gaitstream.events import NORMAL
from gaitstream.skeleton import Floats, Joint
from tools.papers.graph import Graph
from tools.papers.options import Options
from tools.papers.samples import TWO_CLASSES, Trained, impaired_of, sound_samples, stacked
from tools.training.corpus import Recording

SIGMAS = 3.0
WINDOW_FRAMES = 90
CENTRES = 128  # of each class
MIN_MEMBERS = 5  # a centre of fewer would be little else than one person's cycle
JOINTS = (
    Joint.SpineMid,
    *(Joint[part + side] for part in ("Hip", "Knee", "Ankle") for side in ("Left", "Right")),
)


@dataclass(frozen=True, eq=False)
class NormalModel:
    """A Gaussian. The negative log-likelihood is half the squared length of the whitened values, plus a
    constant that the threshold would share."""

    mean: Floats
    whitening: Floats
    threshold: float
    spread: float

    @classmethod
    def fit(cls, values: Floats) -> NormalModel:
        """With few samples the covariance is drawn towards its diagonal, or it could not be inverted."""
        if len(values) < 3:
            raise InputError(f"a normal model needs at least 3 normal cycles, and there are {len(values)}")
        matrix = np.cov(values.T)
        shrinkage = min(1.0, values.shape[1] / len(values))
        matrix = (1 - shrinkage) * matrix + shrinkage * np.diag(np.diag(matrix) + 1e-9)
        mean = values.mean(axis=0)
        whitening = np.linalg.cholesky(np.linalg.inv(matrix))
        unlikely = np.square((values - mean) @ whitening).sum(axis=1) / 2
        return cls(mean, whitening, float(unlikely.mean() + SIGMAS * unlikely.std()), float(unlikely.std()))

    def excess(self, values: Floats) -> Floats:
        """Standard deviations over the threshold."""
        unlikely = np.square((values - self.mean) @ self.whitening).sum(axis=1) / 2
        return np.asarray((unlikely - self.threshold) / self.spread)

    def export(self) -> bytes:
        graph = Graph("cycle", (None, len(self.mean)))
        white = graph.op("MatMul", graph.op("Sub", graph.input, self.mean), self.whitening)
        squares = graph.op("ReduceSumSquare", white, axes=[1])
        logits = graph.affine(squares, [[0.0, 0.5 / self.spread]], [0.0, -self.threshold / self.spread])
        return graph.finish(logits, "logits", (None, 2))


def standardised(values: Floats) -> Floats:
    """The dot product of two such rows is their correlation."""
    centred = values - values.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12))


def cluster_centres(values: Floats, count: int) -> Floats:
    """At most `count`, each the mean of at least `MIN_MEMBERS` rows. A model never holds a real cycle."""
    if len(values) < MIN_MEMBERS:
        raise InputError(
            f"a class needs at least {MIN_MEMBERS} well-tracked cycles, and one has {len(values)}"
        )
    count = max(1, min(count, len(np.unique(values, axis=0)) // (2 * MIN_MEMBERS)))
    means = KMeans(count, n_init=1, random_state=0).fit(values)
    return np.asarray(means.cluster_centers_[np.bincount(means.labels_, minlength=count) >= MIN_MEMBERS])


def export_neighbours(centres: Floats, impaired: Floats, neighbours: int) -> bytes:
    graph = Graph("cycle", (None, centres.shape[1]))
    # The centres have no mean, so the cycle's own mean and length do not change their order.
    nearness = graph.op("MatMul", graph.input, standardised(centres).T)
    nearest = graph.op("TopK", nearness, np.array([neighbours]), outputs=2, take=1)
    votes = graph.op(
        "ReduceSum", graph.op("Gather", np.c_[1 - impaired, impaired], nearest), np.array([1]), keepdims=0
    )
    return graph.finish(graph.op("Log", graph.op("Add", votes, 0.5)), "logits", (None, 2))


def _layout(options: Options, window_frames: int, logarithm: bool) -> tuple[Covariance, str]:
    layout = Covariance(
        equation=options.equation,
        window_frames=(window_frames if options.window_frames is None else options.window_frames) or None,
        logarithm=logarithm if options.logarithm is None else options.logarithm,
    )
    span = f"the last {layout.window_frames} frames" if layout.window_frames else "each cycle"
    kind = "logarithm of the covariance" if layout.logarithm else "covariance"
    return layout, f"the {kind} (equation {layout.equation}) of hip and knee flexion over {span}"


def train_normal(recordings: Sequence[Recording], options: Options) -> Trained:
    layout, feature = _layout(options, 0, True)
    inputs, samples = stacked(layout, sound_samples(r for r in recordings if r.label == NORMAL))
    method = (
        f"A Gaussian on {feature}, fitted to {len(samples)} normal cycles and no others. It flags a negative "
        f"log-likelihood over their mean plus {SIGMAS:g} standard deviations."
    )
    network = NormalModel.fit(inputs["cycle"].astype(np.float64)).export()
    return Trained(network, layout, TWO_CLASSES, method, JOINTS, segmentations=("heel_strike", "hip_flexion"))


def train_knn(recordings: Sequence[Recording], options: Options) -> Trained:
    layout, feature = _layout(options, WINDOW_FRAMES, False)
    inputs, samples = stacked(layout, sound_samples(recordings))
    values = standardised(inputs["cycle"].astype(np.float64))
    impaired = impaired_of(samples)
    count = min(CENTRES, np.bincount(impaired).min() // (2 * MIN_MEMBERS))  # the same for both: no prior
    healthy, others = (cluster_centres(values[impaired == kind], count) for kind in (0, 1))
    neighbours = min(options.neighbours, len(healthy), len(others))
    kinds = np.r_[np.zeros(len(healthy)), np.ones(len(others))]
    method = (
        f"The {neighbours} nearest, by correlation distance on {feature}, of {len(kinds)} cluster centres "
        f"of {len(samples)} cycles."
    )
    network = export_neighbours(np.r_[healthy, others], kinds, neighbours)
    return Trained(network, layout, TWO_CLASSES, method, JOINTS, segmentations=("heel_strike", "hip_flexion"))
