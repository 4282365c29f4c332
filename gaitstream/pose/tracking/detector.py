"""BlazePose's detector, which finds people by their heads. It misses most who are not upright in its view."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaitstream.pose.model_files import DETECTOR
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.network import Network, sigmoid
from gaitstream.skeleton import Floats

INPUT_PX = 224
MIN_SCORE = 0.2
_ANCHOR_GRIDS = ((28, 2), (14, 2), (7, 6))  # cells a side, and anchors a cell


@dataclass(frozen=True, slots=True, eq=False)
class Detection:
    """Something that may be a person."""

    score: float
    head: Floats  # (2,) in the picture's pixels
    crop: Crop


class Detector:
    """The detector, with its anchors."""

    def __init__(self, model_folder: Path | None) -> None:
        content = DETECTOR.read(model_folder)
        self.network = Network(content, ("Identity", "Identity_1"), black=-1.0, repeat_edges=False)
        self._anchors = np.concatenate([_anchor_grid(*grid) for grid in _ANCHOR_GRIDS])

    def detect(self, picture: Picture, view: Crop) -> list[Detection]:
        """The people in `view`, the surest first. Anchors that see the same head are averaged."""
        offsets, logits = self.network.run(picture, view)
        scores = sigmoid(logits[:, 0])
        found = np.flatnonzero(scores >= MIN_SCORE)
        scores = scores[found]
        # The head's centre and size, the hips, and the top of the body's circle.
        pairs = offsets[found, :8].reshape(-1, 4, 2) / INPUT_PX
        head_sizes = pairs[:, 1, 0]
        points = pairs[:, (0, 2, 3)] + self._anchors[found, None]
        detections = []
        while scores.any():
            best = scores.argmax()
            same = np.linalg.norm(points[:, 0] - points[best, 0], axis=1) <= abs(head_sizes[best]) / 2
            head, hips, top = view.to_picture(np.average(points, axis=0, weights=scores * same))
            detections.append(Detection(float(scores[best]), head, Crop.around_body(hips, top)))
            scores[same] = 0
        return detections


def _anchor_grid(cells: int, anchors_per_cell: int) -> Floats:
    centres = (np.arange(cells) + 0.5) / cells
    return np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2).repeat(anchors_per_cell, axis=0)
