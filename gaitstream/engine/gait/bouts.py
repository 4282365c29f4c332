"""Samples to steps, steps to cycles, cycles to walks.

Three alternating heel strikes make a cycle, so the two feet's cycles overlap by a step. A walk begins
with a cycle. It ends after `max_pause_s` without one, on turning back, when the legs or the body are
lost, or at `max_walk_s`, so that a treadmill still gets verdicts.

The heading is only known once a person has moved. The step detector then goes back through the ring
buffer, because a sensor sees too few steps to waste the first.
"""

import math
from typing import Any

from gaitstream.engine.gait.cycle_measures import measure_cycle, walk_axes
from gaitstream.engine.gait.cycle_quality import assess_cycle
from gaitstream.engine.gait.leg_swaps import undo_swap_at_passing
from gaitstream.engine.gait.steps import find_last_strike, find_strike, forget_steps
from gaitstream.engine.gait.turning_steps import is_in_turn
from gaitstream.engine.gait_records import CYCLE, MAX_MEASURED_OUTPUTS, RATE_HZ, WALK_END
from gaitstream.engine.kernel.jit import kernel
from gaitstream.engine.kernel.records import Record
from gaitstream.engine.movements.detector import find_movements
from gaitstream.engine.tracking.heading import is_upright_at, leg_length_at, update_heading
from gaitstream.engine.tracking.lowpass import filter_next
from gaitstream.engine.tracking.output_queue import emit

REWIND_SAMPLES = int(1.2 * RATE_HZ)
SEATED_SAMPLES = 8  # anything shorter is a long step or a tracking fault


@kernel
def advance_track(gait: Record, track: Record, outputs: Any, until: int) -> None:
    """Filter the samples before `until` and look for cycles and movements in them."""
    while track.filtered < until:
        sample = track.filtered
        filter_next(gait.settings, track)
        if gait.settings.finds_movements:
            find_movements(gait, track, outputs, sample)
        if math.isnan(leg_length_at(track, sample)):
            lose_legs(gait, track, outputs)
            continue
        if track.legs_since < 0:
            forget_steps(track, sample)
        if not update_heading(gait, track, sample):
            _end_walk(gait, track, outputs)
            forget_steps(track, max(track.legs_since, sample - REWIND_SAMPLES // 2))
        track.seated_samples = 0 if is_upright_at(track, sample) else track.seated_samples + 1
        if track.seated_samples > SEATED_SAMPLES:
            forget_steps(track, sample + 1)
        if not track.has_heading:
            forget_steps(track, max(track.search_start, sample - REWIND_SAMPLES))
            continue
        while track.cursor <= sample:
            if find_strike(gait.settings, track) and undo_swap_at_passing(gait.settings, track):
                _close_cycle(gait, track, outputs)
        pause_samples = gait.settings.max_pause_s * RATE_HZ
        if track.walking and sample - track.walk_end_sample > pause_samples:
            _end_walk(gait, track, outputs)
        if track.strikes > 0 and sample - track.strike_sample[2] > pause_samples:
            forget_steps(track, sample)
            track.legs_mirrored = False


@kernel
def lose_legs(gait: Record, track: Record, outputs: Any) -> None:
    """Close the last cycle if there is one and end the walk, because the legs are no longer seen."""
    if track.has_heading and find_last_strike(track):
        _close_cycle(gait, track, outputs)
    _end_walk(gait, track, outputs)
    track.legs_since = -1
    track.has_heading = False


@kernel
def _close_cycle(gait: Record, track: Record, outputs: Any) -> None:
    """Count a heel strike, and output the cycle that it ends if that is a plausible one."""
    gait.counts.steps += 1
    if track.strikes < 3:
        return
    settings = gait.settings
    start = track.strike_sample[0]
    end = track.strike_sample[2]
    if not settings.min_stride_time_s <= (end - start) / RATE_HZ <= settings.max_stride_time_s:
        gait.counts.stride_time += 1
        return
    if track.walking and end - track.walk_start_sample > settings.max_walk_s * RATE_HZ:
        _end_walk(gait, track, outputs)
    if gait.output_count >= MAX_MEASURED_OUTPUTS:  # the rest is kept for ends of walks
        gait.counts.overflow += 1
        return
    cycle = outputs[gait.output_count]
    forward, up = walk_axes(settings, track)
    if not measure_cycle(gait, track, cycle, forward, up):
        return
    assess_cycle(settings, track, cycle, forward, up)
    if is_in_turn(settings, track, cycle):
        gait.counts.in_place += 1
        return
    if not track.walking:
        track.walking = True
        track.walk_start_sample = start
    track.walk_end_sample = end
    gait.counts.cycles += 1
    emit(gait, track, cycle, CYCLE)


@kernel
def _end_walk(gait: Record, track: Record, outputs: Any) -> None:
    if track.walking:
        track.walking = False
        emit(gait, track, outputs[gait.output_count], WALK_END)
