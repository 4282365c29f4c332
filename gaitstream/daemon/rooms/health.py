"""Whether a sensor's frames would show a fall. Arriving is not enough: the engine must be able to use them.

Theory of operation
-------------------
    starting --[a usable frame]--> online --[a fault]--> offline --[a second of steady frames]--> online

A frame is usable if it moves stream time on. The faults are:

    silent        no usable frame for `offline_after_s`
    gaps          shorter silences that add up to as much, within six times as long
    time_stamps   frames arrive and their clock stands, crawls or leaps
    bodies        the skeletons are no bodies, or come too seldom to follow a drop
    two_senders   two sensors claim the room

and those of sight.py, in which usable frames show nothing of the room.

An empty room's frames say nothing about `bodies`, so that fault lasts until someone is seen properly.
It is judged a few times a second from the engine's counters, and costs a frame nothing.
"""

from __future__ import annotations

import math
import operator
from collections import deque
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gaitstream.daemon.rooms.sight import SensorFault, Sight

STEADY_S = 1.0  # of frames without a break, before an offline sensor counts as back
MIN_GAP_S = 1.2  # a whole drop fits in it
GAP_WINDOW_LIMITS = 6  # times `offline_after_s`: how long a gap counts
GAP_CLEAR_LIMITS = 2  # times `offline_after_s` without a gap, before that fault clears
FRAME_S = 0.25  # what one frame covers; an empty room sends five a second
MAX_STEP_S = 0.35  # between the frames of an occupied room: acted falls begin to be missed below 3 Hz
MIN_CLOCK_RATE = 0.2  # stream seconds for each real one
PERIOD_S = 1.0  # over which rates and shares are measured
BAD_BODIES_S = 3.0  # one crossing of the view
MAX_GARBAGE_SHARE = 0.9
MAX_JUMP_SHARE = 0.3
SPIKES_PER_BODY = 12  # so many joints out of a limb's reach count as one garbage body
GARBAGE_CAUSE = "its skeletons have no human size or shape; positions must be in metres"
LOW_RATE_CAUSE = f"fewer than {1 / MAX_STEP_S:.0f} frames a second can be used, too few to see a fall"

SensorStatus = Literal["starting", "online", "offline", "ended"]
FRAME_FAULTS = ("silent", "gaps", "time_stamps", "bodies", "two_senders")


def is_mostly_garbage(bodies: float, garbage_bodies: int, spikes: int) -> bool:
    """Whether the engine could use next to none of these bodies."""
    return garbage_bodies + spikes / SPIKES_PER_BODY >= MAX_GARBAGE_SHARE * bodies


class EngineCounters(NamedTuple):
    """A sensor's running totals, or the difference of two."""

    frames: int = 0
    accepted: int = 0
    clock_jumps: int = 0
    bodies: int = 0
    garbage_bodies: int = 0
    spikes: int = 0
    failures: int = 0
    stream_s: float = 0.0

    def since(self, before: EngineCounters) -> EngineCounters:
        """The increase since `before`. If the engine has been replaced, only that of the failures."""
        if self.failures != before.failures or self.frames < before.frames:  # a new engine counts afresh
            return EngineCounters(failures=self.failures - before.failures)
        return EngineCounters._make(map(operator.sub, self, before))


@dataclass
class _Streak:
    """Consecutive bad periods. `cause` is set once they last `needed_s`, and cleared by a good one.

    It takes at least two, since one alone may be the end of a pause.
    """

    needed_s: float
    lasted_s: float = 0.0
    periods: int = 0
    cause: str | None = None

    def update(self, cause: str | None, seconds: float) -> None:
        """Add a period. `cause` is what was wrong in it, or None."""
        self.lasted_s = self.lasted_s + seconds if cause else 0.0
        self.periods = self.periods + 1 if cause else 0
        if cause is None or (self.periods > 1 and self.lasted_s >= self.needed_s):
            self.cause = cause


class SensorHealth:
    """One sensor's status and fault, worked out from arrival times and the engine's counters."""

    def __init__(self, offline_after_s: float, live: bool, now_s: float) -> None:
        """A source that is not `live` may run at any speed."""
        self._limit_s = offline_after_s
        self._live = live
        self.status: SensorStatus = "starting"
        self.fault: SensorFault | None = None
        self.steady = False
        self.bad_bodies = _Streak(min(offline_after_s, BAD_BODIES_S))
        self.sight = Sight()
        self._slow_clock = _Streak(offline_after_s)
        self._gaps: deque[tuple[float, float]] = deque()  # when each ended, and how long it was
        self._last = self._at_last_usable = self._at_period_start = EngineCounters()
        self._first_arrival_s: float | None = None  # since the last check
        self._steady_since_s = math.inf
        self._interrupted = False
        self.begin(now_s)

    def begin(self, now_s: float) -> None:
        """Count silence from now."""
        self.arrived_s = self.usable_s = self._period_start_s = now_s

    def frames_arrived(self, first_s: float, last_s: float) -> None:
        """Note when the first and the last frame of a turn arrived."""
        self.arrived_s = last_s
        if self._first_arrival_s is None:
            self._first_arrival_s = first_s

    def mark_interrupted(self) -> None:
        """Note that stream time will go on where it stopped, and so not show how much was missed."""
        self._interrupted = True

    def check(self, now_s: float, counters: EngineCounters, silence_cause: str, two_senders: bool) -> None:
        """Update `status`, `fault` and `steady`. `silence_cause` is given as the cause if no frames come."""
        step = counters.since(self._last)
        self._last = counters
        if step.accepted and (step.stream_s > 0 or not self._live):
            self._note_usable(step)
        self._first_arrival_s = None
        if now_s - self._period_start_s >= PERIOD_S and counters != self._at_period_start:
            self._check_period(counters.since(self._at_period_start), now_s - self._period_start_s)
            self._at_period_start = counters
            self._period_start_s = now_s
        silent_s = now_s - self.usable_s
        flowing = silent_s < STEADY_S and self._steady_since_s <= self.usable_s
        fault = self._fault(now_s, silence_cause, two_senders)
        sees = not (fault or self.sight.in_doubt)
        self.steady = flowing and sees and self.usable_s - self._steady_since_s >= STEADY_S
        if fault:
            self.status = "offline"
            self.fault = fault
        elif self.steady or (flowing and self.status == "starting"):
            self.status = "online"
            self.fault = None

    def _note_usable(self, step: EngineCounters) -> None:
        """Note that usable frames have come since the last check, and any gap before them."""
        first_s = self.arrived_s if self._first_arrival_s is None else self._first_arrival_s
        gap_s = first_s - self.usable_s
        if gap_s > STEADY_S or self._steady_since_s == math.inf:
            # Frames that were only delayed still cover the gap in stream time.
            missed_s = (
                gap_s if self._interrupted else min(gap_s, step.stream_s - FRAME_S * (step.accepted - 1))
            )
            if self._live and self._steady_since_s < math.inf and MIN_GAP_S < missed_s <= self._limit_s:
                self._gaps.append((first_s, missed_s))
            self._steady_since_s = first_s
        self.usable_s = self.arrived_s
        self._at_last_usable = self._last
        self._interrupted = False

    def _check_period(self, period: EngineCounters, seconds: float) -> None:
        """Update the streaks of a slow clock and of bad bodies."""
        if self._live and period.accepted:
            too_slow = period.stream_s < MIN_CLOCK_RATE * seconds
            self._slow_clock.update("its time stamps run far too slowly" if too_slow else None, seconds)
        if period.failures:
            self.bad_bodies.update("its frames cannot be analysed; see the log", min(seconds, 2 * PERIOD_S))
        elif period.accepted and 2 * period.bodies >= period.frames:
            cause = self._body_fault_cause(period, seconds)
            # A few frames clear nothing: the first after a restart adds no time, so their rate looks good.
            if cause or not self._live or period.accepted * MAX_STEP_S >= seconds:
                self.bad_bodies.update(cause, min(seconds, 2 * PERIOD_S))

    def _body_fault_cause(self, period: EngineCounters, seconds: float) -> str | None:
        """What was wrong with a period in which bodies were in view, or None."""
        bodies_read = period.bodies * period.accepted / period.frames
        if is_mostly_garbage(bodies_read, period.garbage_bodies, period.spikes):
            return GARBAGE_CAUSE
        jumpy = period.clock_jumps >= MAX_JUMP_SHARE * period.frames
        if self._live and jumpy and period.frames * MAX_STEP_S > seconds:
            return "its time stamps leap; they must be in seconds"
        step_s = MAX_STEP_S * (0.8 if self.bad_bodies.cause else 1.0)  # a rate at the limit must not flap
        if self._live and min(seconds + step_s, period.stream_s) > step_s * period.accepted:
            return LOW_RATE_CAUSE
        return None

    def _fault(self, now_s: float, silence_cause: str, two_senders: bool) -> SensorFault | None:
        if (silent_s := now_s - self.usable_s) > self._limit_s:
            unused = self._last.since(self._at_last_usable).frames
            if not unused or now_s - self.arrived_s > self._limit_s:
                return self.sight.reported or SensorFault("silent", silence_cause)
            if unused * MAX_STEP_S < self.arrived_s - self.usable_s:
                return SensorFault("gaps", "only a frame now and then arrives, too few to see a fall")
            return SensorFault("time_stamps", "frames arrive, but their time stamps do not advance")
        if two_senders:
            return SensorFault(
                "two_senders", "two senders use this room's name, and only one of them is watched"
            )
        if self._slow_clock.cause:
            return SensorFault("time_stamps", self._slow_clock.cause)
        if self.bad_bodies.cause:
            return SensorFault("bodies", self.bad_bodies.cause)
        if self._has_repeated_gaps(now_s, silent_s):
            return SensorFault("gaps", "its frames keep breaking off for seconds at a time")
        return self.sight.fault

    def _has_repeated_gaps(self, now_s: float, silent_s: float) -> bool:
        """Whether recent gaps and the present silence add up to more than `offline_after_s`."""
        gaps = self._gaps
        while gaps and now_s - gaps[0][0] > GAP_WINDOW_LIMITS * self._limit_s:
            gaps.popleft()
        if not gaps:
            return False
        if self.fault and self.fault.kind == "gaps":  # it must not clear between two gaps
            if self.usable_s - gaps[-1][0] < GAP_CLEAR_LIMITS * self._limit_s:
                return True
            gaps.clear()
        return sum(gap_s for _, gap_s in gaps) + (silent_s if silent_s > MIN_GAP_S else 0.0) > self._limit_s
