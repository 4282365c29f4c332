"""Both networks on one picture: fitting bodies, and judging whether they are people."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.detector import Detector
from gaitstream.pose.tracking.landmarker import Fit, Landmarker

MIN_PRESENCE = 0.5
CLEAR_HEAT = 0.55  # people who stand reach it; furniture, and many who lie, do not
CLEAR_LIKENESS = 1.25
_FURNITURE_HEAT = 0.37
_SCORE_PER_HEAT = 4.0
_PROMISING_PRESENCE = 0.2
_MIN_NEW_PRESENCE = 0.85
_MIN_NEW_HEAT = 0.35
_SECOND_LOOK_TURN = 0.125  # in quarters
_MAX_SECOND_SHIFT = 0.08  # in crops
_MIN_SIDE = 0.06  # of a body's crop, in the picture's longer sides
_MAX_SIDE = 3.0
_MIN_POINTS_IN_VIEW = 0.2
_SAME_HEAD = 0.25  # in crops


class Finder:
    """The detector and the landmark network."""

    def __init__(self, model_folder: Path | None) -> None:
        self.detector = Detector(model_folder)
        self.landmarker = Landmarker(model_folder)

    @property
    def runs(self) -> int:
        """Of either network, so far."""
        return self.detector.network.runs + self.landmarker.network.runs

    def follow(self, picture: Picture, crop: Crop) -> Fit | None:
        """The body in a crop that is about right."""
        fit = self.landmarker.fit(picture, crop)
        return fit if fit.presence >= MIN_PRESENCE and _is_in_view(fit, picture) else None

    def settle(self, picture: Picture, guess: Crop) -> Fit | None:
        """The body in a crop that is a guess: a first fit only gives the crop for a second."""
        first = self.landmarker.fit(picture, guess)
        if first.presence < _PROMISING_PRESENCE or not _is_in_view(first, picture):
            return None
        return self.follow(picture, first.crop)

    def detected_crops(self, picture: Picture, view: Crop, others: list[Fit]) -> Iterator[Crop]:
        """The crops of what the detector finds in `view`, the surest first, apart from the heads of `others`."""
        for detection in self.detector.detect(picture, view):
            if not any(_head_distance(fit, detection.head) < _SAME_HEAD / 2 for fit in others):
                yield detection.crop

    def likeness(self, picture: Picture, fit: Fit) -> float:
        """How much a fit looks like a person: its heat, plus the detector's score in its crop.

        `presence` is near 1 for a bottle too. The detector sees little in grey, so high heat stands in for it.
        """
        least_score = _SCORE_PER_HEAT * max(fit.heat - _FURNITURE_HEAT, 0)
        if fit.heat >= CLEAR_HEAT:
            return fit.heat + least_score
        detections = self.detector.detect(picture, fit.crop)
        scores = [found.score for found in detections if _head_distance(fit, found.head) < _SAME_HEAD]
        return fit.heat + max([least_score, *scores])

    def is_person(self, picture: Picture, fit: Fit, min_likeness: float) -> bool:
        """Whether a new body is clearly one, or stays like one from a slightly turned crop.

        Among many looks at a room's furniture, some single one will pass.
        """
        if fit.presence < _MIN_NEW_PRESENCE or fit.heat < _MIN_NEW_HEAT:
            return False
        likeness = self.likeness(picture, fit)
        if likeness < min_likeness or likeness >= CLEAR_LIKENESS:
            return likeness >= CLEAR_LIKENESS
        again = self.follow(picture, fit.crop.turned(_SECOND_LOOK_TURN))
        return (
            again is not None
            and again.heat >= _MIN_NEW_HEAT
            and again.shift_from(fit) <= _MAX_SECOND_SHIFT
            and (likeness + self.likeness(picture, again)) / 2 >= min_likeness
        )


def _head_distance(fit: Fit, head: np.ndarray) -> float:
    return math.dist(fit.pixels[0], head) / fit.crop.side


def _is_in_view(fit: Fit, picture: Picture) -> bool:
    inside = ((fit.points >= 0) & (fit.points < (picture.width, picture.height))).all(axis=1)
    side = fit.crop.side / max(picture.width, picture.height)
    return _MIN_SIDE <= side <= _MAX_SIDE and bool(inside.mean() >= _MIN_POINTS_IN_VIEW)
