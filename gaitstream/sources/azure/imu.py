"""Which way is up, from an Azure Kinect's accelerometer."""

import math
from collections.abc import Sequence

import numpy as np

GRAVITY_M_S2 = 9.81
AT_REST_M_S2 = 0.2  # a reading further than this from gravity is a knock
MEMORY_SAMPLES = 1600  # about a second
MIN_UPRIGHT = 0.5  # cosine of 60 degrees


class UpEstimator:
    """A running average of the direction of gravity, in camera space."""

    def __init__(self, accelerometer_to_depth: Sequence[float]) -> None:
        """Takes the calibration's 3 x 3 rotation, row by row."""
        to_depth = np.array(accelerometer_to_depth, np.float64).reshape(3, 3)
        self._calibrated = np.allclose(to_depth @ to_depth.T, np.eye(3), atol=0.01)
        self._to_camera = np.diag([-1.0, -1.0, 1.0]) @ to_depth
        self._sum_m_s2 = np.zeros(3)

    def add(self, readings_m_s2: Sequence[Sequence[float]]) -> None:
        at_rest = [each for each in readings_m_s2 if abs(math.hypot(*each) - GRAVITY_M_S2) < AT_REST_M_S2]
        if at_rest:
            self._sum_m_s2 *= math.exp(-len(at_rest) / MEMORY_SAMPLES)
            self._sum_m_s2 += np.sum(at_rest, axis=0)

    def floor(self) -> tuple[float, float, float, float] | None:
        """Up as a `Frame.floor` with no height. None leaves the engine to find up from the body."""
        if not self._calibrated:
            return None
        x, y, z = (self._to_camera @ self._sum_m_s2).tolist()  # at rest an accelerometer reads upwards
        length = math.hypot(x, y, z)
        # The tracker needs an upright sensor, so a vertical far from that means axes we have misread.
        if y <= MIN_UPRIGHT * length:
            return None
        return x / length, y / length, z / length, math.nan
