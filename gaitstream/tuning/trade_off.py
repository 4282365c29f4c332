"""`tune`'s plot: false alerts against missed ones, for every setting that was tried."""

from collections.abc import Mapping
from typing import TypeVar

from matplotlib.figure import Figure

from gaitstream.tuning.scoring import Score

K = TypeVar("K")


def draw(halves: Mapping[str, Mapping[K, Score]], current: K, proposed: K, labels: tuple[str, str]) -> Figure:
    """A scatter plot of the scores for each half of the subjects. `labels` are those of x and y."""
    figure = Figure((10, 4.5), layout="constrained")
    pair = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (title, scores) in zip(pair, halves.items(), strict=True):
        points = {key: (100 * score.false_share, 100 * score.missed_share) for key, score in scores.items()}
        axes.scatter(*zip(*points.values(), strict=True), s=16, color="#9aa3ad", label="tried")
        axes.scatter(
            *points[current], s=150, facecolors="none", edgecolors="#0b62d6", linewidths=2, label="current"
        )
        axes.scatter(*points[proposed], s=130, marker="*", color="#b85400", label="proposed")
        axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
        axes.grid(alpha=0.3)
    right = max(1.0, axes.get_xlim()[1])  # also when no setting has a false alert
    axes.set_xlim(-0.04 * right, right)
    axes.legend()
    return figure
