"""Where a second sensor stands, and how its clock runs, from one person whom both saw walk.

For each lag between the clocks the joints are fitted rigidly, and the lag that fits best wins. One
stride later a walk looks much the same, one stride further on. Clocks that overlap are therefore
trusted to within `NEAR_LAG_S`, and others are searched in full only on request or as a last resort.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gaitstream.errors import InputError
from gaitstream.fusion.rigid import RigidTransform, fit_rigid
from gaitstream.skeleton import OPPOSITE, Chunk, Floats, Joint

RATE_HZ = 30.0
MAX_DURATION_S = 120.0  # of each recording, from the first person seen
MAX_GAP_S = 0.2
NEAR_LAG_S = 0.5
MIN_SHARED_S = 1.0
MIN_TRAVEL_M = 0.5
MAX_ERROR_M = 0.1
_JOINTS = np.array(
    [Joint[part + side] for part in ("Shoulder", "Hip", "Knee", "Ankle") for side in ("Left", "Right")]
)


@dataclass(frozen=True)
class Alignment:
    """A second sensor's place and clock relative to the first's, and how well they fit."""

    transform: RigidTransform  # from the second sensor's space to the first's
    clock_offset_s: float  # to add to the second's times
    error_m: float  # the median distance left between the two skeletons' joints
    shared_s: float  # for how long both saw the walker
    clocks_agreed: bool  # the lag was found within `NEAR_LAG_S` of what the clocks say


@dataclass(frozen=True)
class _Trajectory:
    """One person's joints in one recording, evenly sampled."""

    start_s: float
    start_unix_s: float | None
    joints_m: Floats  # (samples, 25, 3) at 30 Hz; NaN where not exactly one person was in view


_Fit = tuple[float, RigidTransform, float, int]  # error in metres, transform, shared seconds, lag in samples


def _trajectory(chunks: Iterable[Chunk]) -> _Trajectory:
    """Resample the frames that show exactly one plausible body."""
    times_s: list[float] = []
    bodies = []
    start_unix_s = None
    for frame in (frame for chunk in chunks for frame in chunk.frames()):
        if len(frame.bodies) != 1 or not frame.time_s > (times_s[-1] if times_s else -np.inf):
            continue
        if times_s and frame.time_s - times_s[0] > MAX_DURATION_S:
            break
        positions_m = frame.bodies[0].positions_m
        legs_m = positions_m[_JOINTS[2:]]
        # Only a body whose legs have a plausible place and size, in metres.
        if (np.abs(legs_m) < 100).all() and 0.3 < np.ptp(legs_m, axis=0).max() < 2:
            if not times_s:
                start_unix_s = frame.unix_s
            times_s.append(frame.time_s)
            bodies.append(np.where(np.abs(positions_m) < 100, positions_m, np.nan))
    if len(times_s) < 2:
        raise InputError("one of the recordings never shows exactly one person")
    known_s = np.array(times_s)
    known_m = np.array(bodies)
    grid_s = np.arange(known_s[0], known_s[-1], 1 / RATE_HZ)
    after = np.searchsorted(known_s, grid_s, side="right").clip(1, len(known_s) - 1)
    gaps_s = known_s[after] - known_s[after - 1]
    shares = np.where(gaps_s <= MAX_GAP_S, (grid_s - known_s[after - 1]) / gaps_s, np.nan)[:, None, None]
    return _Trajectory(
        times_s[0], start_unix_s, known_m[after - 1] + shares * (known_m[after] - known_m[after - 1])
    )


def _fit_at_lag(first: _Trajectory, second: _Trajectory, lag: int, joints: Iterable[int]) -> _Fit | None:
    """Fit the second's sample n onto the first's n + `lag`. None if they share too little of a walk."""
    start = max(0, -lag)
    end = min(len(second.joints_m), len(first.joints_m) - lag)
    if end - start < MIN_SHARED_S * RATE_HZ:
        return None
    onto_m = first.joints_m[start + lag : end + lag, _JOINTS]
    points_m = second.joints_m[start:end, list(joints)]
    valid = np.isfinite((onto_m + points_m).sum(axis=2))
    shared = valid[:, 2]  # the samples in which both saw the left hip
    if shared.sum() < MIN_SHARED_S * RATE_HZ or np.ptp(onto_m[shared, 2], axis=0).max() < MIN_TRAVEL_M:
        return None
    onto_m = onto_m[valid]
    points_m = points_m[valid]
    errors_m = fit_rigid(points_m, onto_m)[1]
    inliers = errors_m <= 2.5 * np.median(errors_m)  # tracking breaks down at the edges of a view
    rigid = fit_rigid(points_m[inliers], onto_m[inliers])[0]
    error_m = float(np.median(np.linalg.norm(rigid(points_m) - onto_m, axis=1)))
    return error_m, rigid, int(shared.sum()) / RATE_HZ, lag


def align(first: Iterable[Chunk], second: Iterable[Chunk], any_clock: bool = False) -> Alignment:
    """Align the second recording with the first. `any_clock` tries every lag, whatever the clocks say."""
    reference = _trajectory(first)
    other = _trajectory(second)
    start_lag = near_lag = (other.start_s - reference.start_s) * RATE_HZ
    # Two sensors' own clocks share nothing, so wall-clock times are the better guess.
    if reference.start_unix_s is not None and other.start_unix_s is not None:
        near_lag = (other.start_unix_s - reference.start_unix_s) * RATE_HZ
    searches = {
        True: range(round(near_lag - NEAR_LAG_S * RATE_HZ), round(near_lag + NEAR_LAG_S * RATE_HZ) + 1),
        False: range(-len(other.joints_m), len(reference.joints_m)),
    }
    best_m = np.inf
    for agreed in (False,) if any_clock else (True, False):
        fits = [
            fit
            for lag in searches[agreed]
            for joints in (_JOINTS, OPPOSITE[_JOINTS])  # a Kinect v2 behind the walker exchanges the sides
            if (fit := _fit_at_lag(reference, other, lag, joints))
        ]
        if fits:
            best_m, rigid, shared_s, lag = min(fits, key=lambda fit: fit[0])
            if best_m <= MAX_ERROR_M:
                return Alignment(rigid, (lag - start_lag) / RATE_HZ, best_m, shared_s, agreed)
    if np.isfinite(best_m):
        raise InputError(f"the recordings show different walks: at best the joints lie {best_m:.2f} m apart")
    raise InputError(
        f"the recordings share no walk: both must see one person, alone, for {MIN_SHARED_S:g} s "
        f"and {MIN_TRAVEL_M:g} m"
    )
