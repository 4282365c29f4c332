"""What a simulated person does besides walking, as poses on a path (right, up, along) and their times."""

import numpy as np

from gaitstream.skeleton import Floats
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import RATE_HZ

STAND_S = 2.0
RISE_S = 2.0
PIVOT_M = 0.1  # above the floor


def standing(seconds: float) -> tuple[Floats, Floats]:
    """The poses and times of someone who stands still."""
    time_s = np.arange(0, seconds, 1 / RATE_HZ)
    walker = Walker("normal", stride_time_s=1.1, stride_length_m=1.2)
    pose_m = walker.pose_m(np.linspace(0, walker.stride_time_s, 30, endpoint=False))
    pose_m[..., 2] -= pose_m[:, :1, 2]
    return np.tile(pose_m.mean(axis=0), (len(time_s), 1, 1)), time_s


def toppling(
    takes_s: float = 0.9, down_s: float = 4.0, to_deg: float = 88.0, rises: bool = False
) -> tuple[Floats, Floats]:
    """The poses and times of someone who stands, tips over sideways about the feet, and perhaps gets up."""
    up_at_s = STAND_S + takes_s + down_s
    pose_m, time_s = standing(up_at_s + (RISE_S + STAND_S if rises else 0.0))
    share = np.clip((time_s - STAND_S) / takes_s, 0, 1) ** 2 - np.clip((time_s - up_at_s) / RISE_S, 0, 1)
    angle = np.radians(to_deg * share)[:, None]
    right = pose_m[..., 0].copy()
    up = pose_m[..., 1] - PIVOT_M
    pose_m[..., 0] = right * np.cos(angle) + up * np.sin(angle)
    pose_m[..., 1] = PIVOT_M + up * np.cos(angle) - 0.3 * right * np.sin(angle)
    return pose_m, time_s
