"""The Kinect v2 SDK's values as skeleton frames, whichever package fetched them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gaitstream.skeleton import Body, Frame


def body_of(tracking_id: int, joints: Sequence[tuple[Any, int, Any]]) -> Body:
    """A body from each joint's position, tracking state and quaternion. The arrays are copies."""
    positions_m = np.array([(point.x, point.y, point.z) for point, _, _ in joints], np.float64)
    states = np.array([state for _, state, _ in joints], np.uint8)
    orientations = np.array([(q.w, q.x, q.y, q.z) for _, _, q in joints], np.float64)
    orientations[~orientations.any(axis=1)] = np.nan  # the SDK's zeros at the ends of limbs are no rotation
    return Body(str(tracking_id), positions_m, states, orientations)


def frame_of(time_s: float, bodies: Iterable[Body], plane: Any) -> Frame:
    """A frame of these bodies. `plane` is the SDK's floor clip plane: zeros until it finds a floor."""
    has_floor = abs(math.hypot(plane.x, plane.y, plane.z) - 1.0) < 0.1
    return Frame(time_s, tuple(bodies), (plane.x, plane.y, plane.z, plane.w) if has_floor else None)
