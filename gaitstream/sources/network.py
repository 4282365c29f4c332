"""The `network` source: a sender's frames, which may be late, repeated, lost, malformed or restarted.

A new run takes over at once, as after a restart. If the run that it replaced goes on, there are two senders:
the first gets the room back, and the room says so for as long as both are heard.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from gaitstream.formats.wire import MalformedFrame, Packet, decode
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.source import Source

HISTORY = 256  # frames back within which a repeat is told from a late one
RESENT_S = 300.0  # a sender that has lost its broker repeats less than this
TAKEOVER_S = 2.0
ALIVE_FRAMES = 5  # of a replaced run; fewer may have been under way
BOTH_S = 1.0
MAX_RUNS = 16
_WRAP = 2**32
_IN_HISTORY = 2**HISTORY - 1


class NetworkSource(Source):
    """Frames that `gaitstream send`, or any tracker, publishes to the broker."""

    is_remote = True
    no_frames_advice = "Start `gaitstream send` for this site and room, and let this user read its frames."

    def silence_cause(self, broker_fault: str | None) -> str:
        return "the broker is out of reach" if broker_fault else "no frames arrive from its sender"


@dataclass(eq=False)
class _SenderRun:
    number: int
    time_s: float
    seen: int = 1  # bit n: the frame n before the newest has arrived
    rival_since_s: float | None = None
    held: deque[tuple[float, Packet]] = field(default_factory=lambda: deque(maxlen=HISTORY))


class FrameReceiver:
    def __init__(
        self,
        inbox: Inbox,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        self._inbox = inbox
        self._clock = clock
        self._wall_clock = wall_clock
        self._runs: dict[int, _SenderRun] = {}
        self._run: _SenderRun | None = None
        self._heard_s = -math.inf

    def receive(self, payload: bytes) -> None:
        inbox = self._inbox
        try:
            packet = decode(payload, self._wall_clock())
        except MalformedFrame as error:
            inbox.count_dropped(error.cause)
            inbox.fault = f"its frames cannot be read ({error.cause.replace('_', ' ')})"
            return
        now_s = self._clock()
        run = self._runs.get(packet.run)
        # After a silence nearly anything is believed, so that no single wild frame can shut a sender out.
        silent = now_s - self._heard_s > TAKEOVER_S
        if run is None:
            run = self._begin(packet)
        elif not self._is_new(run, packet, silent) or (
            run is not self._run and not self._takes_over(run, packet, now_s, silent)
        ):
            return
        self._heard_s = now_s
        inbox.fault = None
        inbox.put(packet.frame)

    def _begin(self, packet: Packet) -> _SenderRun:
        if len(self._runs) >= MAX_RUNS:
            del self._runs[next(key for key, run in self._runs.items() if run is not self._run)]
        run = self._runs[packet.run] = _SenderRun(packet.number, packet.frame.time_s)
        self._follow(run)
        return run

    def _follow(self, run: _SenderRun) -> None:
        if self._run is not None:
            self._inbox.count_dropped("sender_restarts")
            self._inbox.put(StreamMark.NEW_CLOCK)
        self._run = run
        run.rival_since_s = None

    def _is_new(self, run: _SenderRun, packet: Packet, silent: bool) -> bool:
        ahead = (packet.number - run.number) % _WRAP
        behind = -ahead % _WRAP
        if 0 < ahead < behind:
            if ahead > 1:
                self._inbox.count_dropped("lost", ahead - 1)
            run.seen = (run.seen << ahead | 1) & _IN_HISTORY if ahead < HISTORY else 1
        elif behind < HISTORY or not silent or 0 < run.time_s - packet.frame.time_s < RESENT_S:
            self._inbox.count_dropped("repeated" if run.seen >> min(behind, HISTORY) & 1 else "late")
            return False
        run.number = packet.number
        run.time_s = packet.frame.time_s
        return True

    def _takes_over(self, run: _SenderRun, packet: Packet, now_s: float, silent: bool) -> bool:
        """Its frames are held meanwhile, so that none is lost if it does."""
        while run.held and now_s - run.held[0][0] > TAKEOVER_S + BOTH_S / 2:
            run.held.popleft()
        goes_on = run.rival_since_s is None and len(run.held) + 1 >= ALIVE_FRAMES
        if not (silent or goes_on):
            run.held.append((now_s, packet))
            self._inbox.count_dropped("earlier_sender")
            if run.rival_since_s is not None and self._heard_s - run.rival_since_s > BOTH_S:
                self._inbox.contested_until_s = self._heard_s + TAKEOVER_S
            return False
        if self._run and not silent:
            self._run.rival_since_s = now_s
        self._follow(run)
        while run.held:
            self._inbox.put(run.held.popleft()[1].frame)
        return True
