"""BlazePose's landmark network, which fits one body to a crop."""

import math
from pathlib import Path

import numpy as np

from gaitstream.engine.kernel.jit import bound, filling_kernel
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
_REACH = 3  # in a heat map's cells, around a landmark
_MIN_HEAT = 0.5


class Landmarker:
    """The landmark network. Its heat maps sharpen the landmarks, and say how sure it is of them."""

    def __init__(self, model_folder: Path | None) -> None:
        self.network = Network(LANDMARK_NETWORK.read(model_folder), _OUTPUTS, black=0.0, repeat_edges=True)
        self._refine = bound(_refine, np.zeros((2, 2)), np.zeros((2, 2, 2), np.float32), np.zeros(2))

    def fit(self, picture: Picture, crop: Crop) -> Fit:
        values, presence, heat_maps, world = self.network.run(picture, crop)
        values = values.reshape(-1, 5)[:_POINTS]  # x, y, z, and the logits of visible and in the crop
        fractions = values[:, :2].astype(float) / INPUT_PX
        peaks = np.empty(_POINTS)
        self._refine(fractions, heat_maps, peaks)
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


@filling_kernel
def _refine(fractions: Floats, heat_maps: Floats, peaks: Floats) -> None:
    """Move each point to the centre of the heat around it, where that is high, and note the heat's peak."""
    size = len(heat_maps)
    for point in range(len(fractions)):
        own_column = math.floor(fractions[point, 0] * size)
        own_row = math.floor(fractions[point, 1] * size)
        total = peak = column_moment = row_moment = 0.0
        for row in range(max(own_row - _REACH, 0), min(own_row + _REACH + 1, size)):
            for column in range(max(own_column - _REACH, 0), min(own_column + _REACH + 1, size)):
                heat = 0.5 + 0.5 * math.tanh(heat_maps[row, column, point] / 2)
                total += heat
                peak = max(peak, heat)
                column_moment += heat * column
                row_moment += heat * row
        peaks[point] = peak
        if peak >= _MIN_HEAT and 0 <= own_column < size and 0 <= own_row < size:
            fractions[point, 0] = column_moment / total / size
            fractions[point, 1] = row_moment / total / size
