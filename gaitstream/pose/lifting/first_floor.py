"""A guess at the floor before anyone has stood on it, from someone who sits, lies, or has their legs hidden.

A floor that is too low may hide a drop, but one that is too high makes a fall of sitting down. Someone who lies
well below the camera is taken to be on the floor: nothing yet tells that from a bed, and a fall must not be lost.
"""

from gaitstream.pose.lifting.figure import CHAIN, Figure
from gaitstream.pose.lifting.mounting import ANKLE_M
from gaitstream.pose.lifting.placing import place

SEAT_M = 0.5  # of the hips
STANDING_HIPS_M = 0.9
LYING_M = 0.12
SLACK_M = 0.12  # before a guess is corrected
HIGHEST_BED_M = 0.8  # feet further beneath the floor are the tracker's error
CAMERA_HEIGHTS_M = (0.9, 3.5)
UPRIGHT_FLATNESS = 0.6


def guessed_camera_m(figure: Figure, before_m: float | None) -> float:
    """The camera's height. An earlier guess stays, unless it puts feet beneath the floor or hips in the air."""
    placed = place(figure)
    shoulders_m, hips_m, _, ankles_m = (CHAIN @ placed.points_m[:, 1]).tolist()
    upright = placed.flatness < UPRIGHT_FLATNESS
    if before_m is None and upright:
        camera_m = max(ANKLE_M - ankles_m, (SEAT_M if figure.legs_seen else STANDING_HIPS_M) - hips_m)
    elif before_m is None:
        camera_m = max(LYING_M - (shoulders_m + hips_m) / 2, -ankles_m - SLACK_M)
    elif upright and figure.legs_seen and 0 < -ankles_m - SLACK_M - before_m < HIGHEST_BED_M:
        camera_m = -ankles_m - SLACK_M
    elif upright:
        camera_m = min(before_m, STANDING_HIPS_M + SLACK_M - hips_m)
    else:
        camera_m = before_m
    return min(max(camera_m, CAMERA_HEIGHTS_M[0]), CAMERA_HEIGHTS_M[1])
