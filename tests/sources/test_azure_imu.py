import math

import numpy as np
import pytest

from gaitstream.sources.azure.imu import MEMORY_SAMPLES, UpEstimator

CASE_TO_DEPTH = (0, -1, 0, 0, 0, 1, -1, 0, 0)  # from x backward, y left, z down
LEVEL_M_S2 = (0.0, 0.0, -9.81)


def test_knocks_and_garbage_are_ignored():
    vertical = UpEstimator(CASE_TO_DEPTH)
    vertical.add([LEVEL_M_S2, (5.0, 0.0, -9.81), (0.0, 0.0, 0.0), (math.nan, 0.0, math.inf)])
    assert vertical.floor()[:3] == pytest.approx((0, 1, 0))


def test_a_sensor_that_is_rolled_later_is_followed():
    vertical = UpEstimator(CASE_TO_DEPTH)
    vertical.add([LEVEL_M_S2] * MEMORY_SAMPLES)
    for _ in range(8):
        vertical.add([(0.0, 0.28 * 9.81, -0.96 * 9.81)] * MEMORY_SAMPLES)  # its left side raised
    assert vertical.floor()[:3] == pytest.approx((0.28, 0.96, 0), abs=1e-3)


@pytest.mark.parametrize(
    "rotation", [np.zeros(9), np.full(9, np.nan), np.eye(3).ravel(), -np.array(CASE_TO_DEPTH)]
)
def test_a_calibration_that_makes_no_sense_gives_no_vertical(rotation):
    vertical = UpEstimator(rotation)
    vertical.add([LEVEL_M_S2])
    assert vertical.floor() is None
