"""Heel strikes, from the peaks of the front-to-back distance between the ankles.

Theory of operation
-------------------
For each foot, `lead` is how far its ankle is ahead of the other and `reach` is how far it is ahead
of the pelvis. A step is a rise of `lead` from a low to a high. Only the size of the rise counts, not
where it ends, so a foot that merely catches up with the other still makes a step. The rise must be
`swing_share` of this walk's usual one, and never under `min_swing_m`.

`lead` has a flat top while both feet are down, so the strike is timed at the peak of `reach`
(Zeni, Richards and Higginson, 2008), refined between samples by a parabola.

A peak is confirmed in one of two ways. After a rise of about the usual size, it is enough that the
foot has begun to fall back; that keeps the delay short. After a smaller rise, which may be a
hesitation in mid-swing, the other foot must have started to overtake.

Feet alternate: after one strikes, only the other is searched.

With `segmentation = "hip_flexion"` (Khokhlova et al. 2019) the same search runs on the thighs' angles,
as arcs at the length of a leg, and a "strike" here is a peak of hip flexion.
"""

import math

from gaitstream.engine.gait_records import ANKLE, HIP, KNEE, NEITHER, RATE_HZ
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.kernel.vectors import Vector, dot, get, sub
from gaitstream.engine.tracking.heading import leg_length_at
from gaitstream.engine.tracking.ring import joint_at, pelvis_at

FULL_SWING_SHARE = 0.7  # of the usual swing
FIRST_FULL_SWING_LEGS = 0.6  # before a walk has a usual swing
FALL_BACK_M = 0.015
OVERTAKE_SHARE = 0.3  # of the swing
OUTDATED_SHARE = 0.4  # a peak of reach this far down the swing was not its end
HALTED_SHARE = 0.04  # of the swing, gained in the last two samples
MIN_STEP_SAMPLES = 4
USUAL_GAIN = 0.5
ENTRY_SAMPLES = int(0.3 * RATE_HZ)  # a peak this soon after coming into view ends a swing that began unseen
ENTRY_RISE_M = 0.004
THIGH_ARC_M = 0.8


@kernel
def lead_at(track: Record, sample: int, foot: int, heading: Vector) -> float:
    """How far a foot's ankle is ahead of the other."""
    return dot(sub(joint_at(track, sample, ANKLE[foot]), joint_at(track, sample, ANKLE[1 - foot])), heading)


@kernel
def reach_at(track: Record, sample: int, foot: int, heading: Vector) -> float:
    """How far a foot's ankle is ahead of the pelvis."""
    return dot(sub(joint_at(track, sample, ANKLE[foot]), pelvis_at(track, sample)), heading)


@kernel
def _reach(track: Record, sample: int, foot: int) -> float:
    """The `reach` that the search runs on: the ankle's, or the thigh's arc."""
    heading = get(track.heading)
    if not track.cuts_at_hip:
        return reach_at(track, sample, foot, heading)
    thigh = sub(joint_at(track, sample, KNEE[foot]), joint_at(track, sample, HIP[foot]))
    return THIGH_ARC_M * math.atan2(dot(thigh, heading), -dot(thigh, get(track.up)))


@kernel
def _lead(track: Record, sample: int, foot: int) -> float:
    """The `lead` that the search runs on: between the ankles, or the thighs' arcs."""
    if track.cuts_at_hip:
        return _reach(track, sample, foot) - _reach(track, sample, 1 - foot)
    return lead_at(track, sample, foot, get(track.heading))


@kernel
def vertex_offset(before: float, at: float, after: float) -> float:
    """Where the parabola through three even samples turns, from the middle one, within half a sample."""
    bend = before - 2 * at + after
    return max(-0.5, min(0.5, 0.5 * (before - after) / bend)) if bend != 0 else 0.0


@kernel
def forget_steps(track: Record, sample: int) -> None:
    """Start a new search at `sample`."""
    track.cursor = track.search_start = sample
    track.strikes = 0
    track.last_foot = NEITHER
    track.usual_swing_m = 0.0


@kernel
def forget_strike(track: Record, sample: int) -> None:
    """Take back the last strike, and search again from `sample`."""
    track.strike_sample[2], track.strike_sample[1] = track.strike_sample[1], track.strike_sample[0]
    track.strike_sample[0], track.earlier_strike_sample = track.earlier_strike_sample, math.nan
    track.strikes = min(track.strikes - 1, 3)
    track.last_foot = 1 - track.last_foot
    track.cursor = sample + 1
    _restart_swing(track, sample, 1 - track.last_foot)


@kernel
def _restart_swing(track: Record, sample: int, foot: int) -> None:
    """Start following a foot's swing afresh at `sample`."""
    track.low_m[foot] = track.high_m[foot] = track.reach_lead_m[foot] = _lead(track, sample, foot)
    track.reach_m[foot] = _reach(track, sample, foot)
    track.reach_sample[foot] = sample


@kernel
def find_strike(settings: Record, track: Record) -> bool:
    """Read the sample at the cursor. True if it confirms a heel strike, now last in `strike_sample`."""
    sample = track.cursor
    track.cursor += 1
    for foot in range(2):
        if foot == track.last_foot:
            continue
        lead_m = _lead(track, sample, foot)
        reach_m = _reach(track, sample, foot)
        if sample == track.search_start or lead_m < track.low_m[foot]:
            _restart_swing(track, sample, foot)
            continue
        track.high_m[foot] = max(track.high_m[foot], lead_m)
        rise_m = track.high_m[foot] - track.low_m[foot]
        outdated = lead_m - track.reach_lead_m[foot] > OUTDATED_SHARE * rise_m
        if reach_m > track.reach_m[foot] or outdated:
            track.reach_m[foot] = reach_m
            track.reach_sample[foot] = sample
            track.reach_lead_m[foot] = lead_m
            continue
        if sample - track.reach_sample[foot] > settings.max_pause_s * RATE_HZ:
            _restart_swing(track, sample, foot)
            continue
        swing_m = _swing_m(track, foot)
        if swing_m < max(settings.min_swing_m, settings.swing_share * track.usual_swing_m):
            continue
        landed = _is_full(track, swing_m) and track.reach_m[foot] - reach_m >= FALL_BACK_M
        overtaken = track.high_m[foot] - lead_m >= OVERTAKE_SHARE * swing_m
        if (landed or overtaken) and _is_late_enough(track, foot):
            _record_strike(track, foot, swing_m)
            _restart_swing(track, sample, 1 - foot)
            track.low_m[1 - foot] = -track.high_m[foot]
            return True
    return False


@kernel
def find_last_strike(track: Record) -> bool:
    """Record a last strike when the body is lost. True if there was one.

    A full swing that has come to a halt needs no more confirming.
    """
    if track.strikes == 0:
        return False
    foot = 1 - track.last_foot
    sample = track.cursor - 1
    swing_m = _swing_m(track, foot)
    rise_m = _reach(track, sample, foot) - _reach(track, sample - 2, foot)
    if not (_is_full(track, swing_m) and rise_m < HALTED_SHARE * swing_m):
        return False
    track.reach_sample[foot] = min(track.reach_sample[foot], sample - 1)
    if not _is_late_enough(track, foot):
        return False
    _record_strike(track, foot, swing_m)
    return True


@kernel
def _is_full(track: Record, swing_m: float) -> bool:
    """Whether a swing is of about the usual size."""
    if track.strikes == 0:
        return swing_m >= FIRST_FULL_SWING_LEGS * leg_length_at(track, track.cursor - 1)
    return bool(swing_m >= FULL_SWING_SHARE * track.usual_swing_m)


@kernel
def _is_late_enough(track: Record, foot: int) -> bool:
    """Whether a foot's peak is late enough after the last strike, or the start of the search."""
    earliest = track.strike_sample[2] + MIN_STEP_SAMPLES if track.strikes else track.search_start + 1
    return bool(track.reach_sample[foot] >= earliest)


@kernel
def _swing_m(track: Record, foot: int) -> float:
    """The rise of `lead`.

    A sensor sees few steps, so one that began before the person came into view is taken to have been
    symmetric, provided that its end was seen.
    """
    start = track.search_start
    if track.strikes == 0 and start == track.legs_since and track.reach_sample[foot] <= start + ENTRY_SAMPLES:
        if track.reach_m[foot] - _reach(track, start, foot) < ENTRY_RISE_M:
            return 0.0
        return float(track.high_m[foot] - min(track.low_m[foot], -track.high_m[foot]))
    return float(track.high_m[foot] - track.low_m[foot])


@kernel
def _record_strike(track: Record, foot: int, swing_m: float) -> None:
    peak = track.reach_sample[foot]
    offset = vertex_offset(
        _reach(track, peak - 1, foot), _reach(track, peak, foot), _reach(track, peak + 1, foot)
    )
    track.earlier_strike_sample = track.strike_sample[0]
    track.strike_sample[0], track.strike_sample[1] = track.strike_sample[1], track.strike_sample[2]
    track.strike_sample[2] = peak + offset
    track.usual_swing_m += (USUAL_GAIN if track.strikes else 1.0) * (swing_m - track.usual_swing_m)
    track.last_foot = foot
    track.strikes += 1
