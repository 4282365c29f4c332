"""BlazePose's landmark network, which fits one body to a crop."""

from pathlib import Path

import numpy as np

from gaitstream.pose.landmarks import LANDMARKS
from gaitstream.pose.model_files import LANDMARK_NETWORK
from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.fit import Fit
from gaitstream.pose.tracking.network import Network, sigmoid
from gaitstream.skeleton import Floats

INPUT_PX = 256
_MAIN_LANDMARKS = [0, 11, 12, 13, 14, 23, 24, 25, 26, 27, 28]  # the nose, and the large joints
_POINTS = LANDMARKS + 2  # then come the centre and the top of the body's circle
_OUTPUTS = ("Identity", "Identity_1", "Identity_3", "Identity_4")
_WINDOW = np.arange(-3, 4)  # the cells of a heat map around a landmark
_MIN_HEAT = 0.5


class Landmarker:
    """The landmark network. Its heat maps sharpen the landmarks, and say how sure it is of them."""

    def __init__(self, model_folder: Path | None) -> None:
        self.network = Network(LANDMARK_NETWORK.read(model_folder), _OUTPUTS, black=0.0, repeat_edges=True)

    def fit(self, picture: Picture, crop: Crop) -> Fit:
        values, presence, heat_maps, world = self.network.run(picture, crop)
        values = values.reshape(-1, 5)[:_POINTS]  # x, y, z, and the logits of visible and in the crop
        fractions, peaks = _refined(values[:, :2] / INPUT_PX, heat_maps)
        pixels = crop.to_picture(fractions)
        world_m = world.reshape(-1, 3)[:LANDMARKS].astype(float)
        world_m[:, :2] = world_m[:, :2] @ crop.rotation()
        return Fit(
            pixels[:LANDMARKS],
            world_m,
            visibility=sigmoid(values[:LANDMARKS, 3].astype(float)),
            presence=float(presence[0]),
            heat=float(peaks[_MAIN_LANDMARKS].mean()),
            crop=Crop.around_body(*pixels[LANDMARKS:]),
            picture_size=(picture.width, picture.height),
        )


def _refined(fractions: Floats, heat_maps: Floats) -> tuple[Floats, Floats]:
    """Each point moved to the centre of the heat around it, where that is high; and the heat's peak."""
    size = len(heat_maps)
    cells = np.floor(fractions * size).astype(int)
    columns = cells[:, 0, None, None] + _WINDOW
    rows = cells[:, 1, None, None] + _WINDOW[:, None]
    inside = (columns >= 0) & (columns < size) & (rows >= 0) & (rows < size)
    heat = sigmoid(heat_maps[rows % size, columns % size, np.arange(len(cells))[:, None, None]]) * inside
    peaks = heat.max(axis=(1, 2))
    sure = (peaks >= _MIN_HEAT) & inside[:, len(_WINDOW) // 2, len(_WINDOW) // 2]
    moments = np.stack([(heat * columns).sum(axis=(1, 2)), (heat * rows).sum(axis=(1, 2))], axis=1)
    totals = np.maximum(heat.sum(axis=(1, 2)), _MIN_HEAT)
    return np.where(sure[:, None], moments / totals[:, None] / size, fractions), peaks
