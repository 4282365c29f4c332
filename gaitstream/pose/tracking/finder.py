"""Both networks on one picture: fitting bodies, and judging whether they are people."""

import math
from pathlib import Path

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.detector import Detection, Detector
from gaitstream.pose.tracking.fit import Fit
from gaitstream.pose.tracking.landmarker import Landmarker

MIN_PRESENCE = 0.5
CLEAR_LIKENESS = 1.25
_PROMISING_PRESENCE = 0.15
_SIDES = (0.06, 3.0)  # of a body's crop, in the picture's longer sides
_MIN_IN_VIEW = 0.2
_SAME_HEAD = 0.125  # in crops
_NEAR_HEAD = 0.25

_FURNITURE_HEAT = 0.37
_SCORE_PER_HEAT = 4.0
_MIN_NEW_PRESENCE = 0.85
_ARRIVED = (0.35, 0.9)  # the least heat and likeness
_ALREADY_THERE = (0.4, 1.0)
_SECOND_LOOK_TURN = 0.125  # in quarters
_MAX_SECOND_SHIFT = 0.08  # in crops


class Finder:
    """The detector and the landmark network."""

    def __init__(self, model_folder: Path | None) -> None:
        self.detector = Detector(model_folder)
        self.landmarker = Landmarker(model_folder)

    @property
    def runs(self) -> int:
        """Of either network, so far."""
        return self.detector.network.runs + self.landmarker.network.runs

    def follow(self, picture: Picture, crop: Crop, min_presence: float = MIN_PRESENCE) -> Fit | None:
        """The body in a crop that is about right."""
        fit = self.landmarker.fit(picture, crop)
        side = fit.crop.side / max(fit.picture_size)
        in_view = _SIDES[0] <= side <= _SIDES[1] and fit.in_view >= _MIN_IN_VIEW
        return fit if in_view and fit.presence >= min_presence else None

    def settle(self, picture: Picture, guess: Crop) -> Fit | None:
        """The body in a crop that is a guess: a first fit only gives the crop for a second."""
        first = self.follow(picture, guess, _PROMISING_PRESENCE)
        return None if first is None else self.follow(picture, first.crop)

    def detected_crops(self, picture: Picture, view: Crop, others: list[Fit]) -> list[Crop]:
        """The crops of what the detector finds in `view`, the surest first, apart from `others`."""
        return [
            detection.crop
            for detection in self.detector.detect(picture, view)
            if all(_head_distance(fit, detection) > _SAME_HEAD for fit in others)
        ]

    def likeness(self, picture: Picture, fit: Fit) -> float:
        """How much a fit looks like a person: its heat, plus the detector's score in its crop.

        `presence` is near 1 for a bottle too. The detector sees little in grey, so heat can stand in for it.
        """
        scores = [_SCORE_PER_HEAT * max(fit.heat - _FURNITURE_HEAT, 0)]
        if not fit.is_clear:
            detections = self.detector.detect(picture, fit.crop)
            scores += [found.score for found in detections if _head_distance(fit, found) < _NEAR_HEAD]
        return fit.heat + max(scores)

    def is_person(self, picture: Picture, fit: Fit, arrived: bool) -> bool:
        """Whether a new body is clearly one, or stays like one from a slightly turned crop.

        Among many looks at a room's furniture, one will pass. Less is asked of what has `arrived`.
        """
        min_heat, min_likeness = _ARRIVED if arrived else _ALREADY_THERE
        if fit.presence < _MIN_NEW_PRESENCE or fit.heat < min_heat:
            return False
        likeness = self.likeness(picture, fit)
        if likeness < min_likeness or likeness >= CLEAR_LIKENESS:
            return likeness >= CLEAR_LIKENESS
        again = self.follow(picture, fit.crop.turned(_SECOND_LOOK_TURN))
        return (
            again is not None
            and again.heat >= min_heat
            and again.shift_from(fit) <= _MAX_SECOND_SHIFT
            and (likeness + self.likeness(picture, again)) / 2 >= min_likeness
        )


def _head_distance(fit: Fit, detection: Detection) -> float:
    return math.dist(fit.head, detection.head) / fit.crop.side
