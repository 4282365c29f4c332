"""A guess at the floor before anyone has stood on it, from someone who sits, lies, or has their legs hidden.

A floor that is too low may hide a drop, but one that is too high makes a fall of sitting down. Someone who
lies well below the camera is taken to be on the floor: nothing yet tells that from a bed.
"""

import math

from gaitstream.pose.lifting.figure import CHAIN, Figure
from gaitstream.pose.lifting.mounting import ANKLE_M, SLANT_BIAS_RAD, SLANT_SHARE, USUAL_TILT_RAD, Mounting
from gaitstream.pose.lifting.placing import place

SEAT_M = 0.5  # of the hips
STANDING_HIPS_M = 0.9
LYING_M = 0.12
SLACK_M = 0.12  # before a guess is corrected
HIGHEST_BED_M = 0.8  # feet further beneath the floor are the tracker's error
CAMERA_HEIGHTS_M = (0.9, 3.5)
UPRIGHT_FLATNESS = 0.6
UPRIGHT_COSINE = 0.75  # in the picture
BELIEVED_SHARE = 0.6
MORE_RAD = (math.radians(-10), math.radians(25))  # than the usual tilt
HIGHEST_ABOVE_HIPS_M = 1.7  # a camera that seems higher has a wider lens


def guessed_mounting(figure: Figure) -> Mounting:
    """A tilt and a lens by the slant of a trunk and shanks, if these are upright in the picture.

    The figure must be of the usual mounting. People lean, so the tilt goes only part of the way.
    """
    shoulders, hips, knees, ankles = CHAIN @ figure.points
    rises = CHAIN @ figure.rises
    if rises[0] - rises[1] < UPRIGHT_COSINE * math.dist(*CHAIN[:2] @ figure.rays):
        return Mounting()
    axis = shoulders - hips + knees - ankles
    slant_rad = math.asin(min(max(axis @ figure.sight / math.hypot(*axis), -1), 1))
    below_rad = (SLANT_BIAS_RAD - slant_rad) / SLANT_SHARE
    more_rad = min(max(BELIEVED_SHARE * (below_rad + math.asin(figure.sight[1])), MORE_RAD[0]), MORE_RAD[1])
    below_m = figure.network_m * math.sin(more_rad - math.asin(figure.sight[1]))
    zoom = HIGHEST_ABOVE_HIPS_M / min(max(below_m, HIGHEST_ABOVE_HIPS_M), 2 * HIGHEST_ABOVE_HIPS_M)
    return Mounting(USUAL_TILT_RAD + more_rad, 0.0, zoom)


def guessed_camera_m(figure: Figure, before_m: float | None) -> float:
    """The camera's height. An earlier guess stays, unless it sinks feet or leaves hips in the air."""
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


def seated_camera_m(figure: Figure) -> float:
    """The guess for someone who is upright with their legs in sight. Infinite for anyone else."""
    upright = figure.legs_seen and place(figure).flatness < UPRIGHT_FLATNESS
    return guessed_camera_m(figure, None) if upright else math.inf
