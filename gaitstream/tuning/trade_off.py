"""`tune`'s plot: false alerts against missed ones, for every setting that was tried."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, TypeVar

from matplotlib.figure import Figure

K = TypeVar("K")


class Shares(Protocol):
    @property
    def false_share(self) -> float: ...

    @property
    def missed_share(self) -> float: ...


def draw(sides: Mapping[str, Mapping[K, Shares]], current: K, proposed: K, labels: tuple[str, str]) -> Figure:
    figure = Figure((10, 4.5), layout="constrained")
    for axes, (title, scores) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), sides.items(), strict=True
    ):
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
