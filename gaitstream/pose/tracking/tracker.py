"""Following up to three people through a video."""

import math
from itertools import count
from pathlib import Path

import numpy as np

from gaitstream.pose.landmarks import Landmarks, PoseFrame
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.detector import Detector
from gaitstream.pose.tracking.landmarker import Fit, Landmarker

MAX_PEOPLE = 3
MIN_PRESENCE = 0.5


class PoseTracker:
    """Pictures in, landmarks out. `model_folder` is `pose_model`, or None for the default."""

    def __init__(self, model_folder: Path | None = None) -> None:
        self._detector = Detector(model_folder)
        self._landmarker = Landmarker(model_folder)
        self._fits: dict[str, Fit] = {}
        self._ids = map(str, count(1))
        self._searches = 0
        self._searched_s = -math.inf

    def push(self, picture: Picture) -> PoseFrame:
        earlier = self._fits
        self._fits = {}
        for name, fit in earlier.items():
            self._follow(picture, fit.crop, name)
        if picture.time_s - self._searched_s >= (1.0 if self._fits else 0.1):
            self._searched_s = picture.time_s
            turn = (0, 1, 0, -1)[self._searches % 4] * math.pi / 2
            self._searches += 1
            view = Crop(picture.width / 2, picture.height / 2, max(picture.width, picture.height), turn)
            for detection in self._detector.detect(picture, view)[:MAX_PEOPLE]:
                if detection.score >= 0.5 and len(self._fits) < MAX_PEOPLE:
                    self._follow(picture, detection.crop, next(self._ids))
        people = [
            Landmarks(name, fit.pixels, fit.world_m, fit.visibility, fit.presence)
            for name, fit in self._fits.items()
        ]
        return PoseFrame(picture.time_s, picture.width, picture.height, people)

    def _follow(self, picture: Picture, crop: Crop, name: str) -> None:
        fit = self._landmarker.fit(picture, crop)
        if fit.presence >= MIN_PRESENCE and all(
            np.linalg.norm(fit.pixels - other.pixels, axis=1).mean() > 0.15 * other.crop.side
            for other in self._fits.values()
        ):
            self._fits[name] = fit
