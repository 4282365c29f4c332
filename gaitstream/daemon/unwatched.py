"""Noticing that nobody was watched for a time, and the alerts that say so.

Theory of operation
-------------------
Within one boot a gap is measured by the uptime, so setting the date makes none, and sleep does. Across a
boot there is only the wall clock. One with no battery starts in 1970, or where it stopped, and then shows no
gap; the gap is measured again if such a clock is set soon afterwards.
"""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from gaitstream.events import Alert, rfc3339
from gaitstream.store.last_watched import (
    MIN_GAP_S,
    MONITOR_DOWN,
    Moment,
    read_last_watched,
    write_last_watched,
)
from gaitstream.wording import describe_duration

SAVE_EVERY_S = 10.0  # after a crash, a gap may be said to begin this much too early
CLOCK_SET_WITHIN_S = 3600.0  # of the start; after a power cut the network may come back later than the PC
DATES_UNIX_S = (1.6e9, 3.2e10)  # a clock outside these has not been set

BootClock = Callable[[], tuple[float, str | None]]  # the uptime, and the boot's id


class Gap(NamedTuple):
    """A time in which the daemon did not run."""

    from_unix_s: float
    to_unix_s: float


@dataclass
class GapFinder:
    """Finds the gaps between one check and the next, also across a restart."""

    data_dir: Path
    wall_clock: Callable[[], float]
    boot_clock: BootClock

    def __post_init__(self) -> None:
        self._last: Moment | None = None
        self._before_start: Moment | None = None  # the last of an earlier run, until its gap is known
        self._has_file = False  # the data folder may be mounted late
        self._started_s = 0.0  # of uptime
        self._save_at_s = -math.inf

    def check(self, on_gap: Callable[[Gap], None]) -> None:
        """Note that the rooms are being watched now. `on_gap` is called before a gap is saved as told."""
        now = Moment(self.wall_clock(), *self.boot_clock())
        last, self._last = self._last, now
        if last is None:
            self._started_s = now.uptime_s
        slept_s = now.uptime_s - last.uptime_s if last else 0.0
        save_due = slept_s > MIN_GAP_S or now.uptime_s >= self._save_at_s
        if save_due and not self._has_file:
            self._read_saved()
        if gap := self._gap_before_start(now):
            on_gap(gap)
        if slept_s > MIN_GAP_S:
            on_gap(Gap(now.unix_s - slept_s, now.unix_s))
        if save_due:
            self._save_at_s = now.uptime_s + SAVE_EVERY_S
            self._has_file |= write_last_watched(self.data_dir, now)

    def stop(self) -> None:
        """Save the last check, at which watching ended."""
        if self._last:
            write_last_watched(self.data_dir, self._last)

    def _read_saved(self) -> None:
        """Take up the saved moment, unless it cannot be written: then it may be older than the last run."""
        if saved := read_last_watched(self.data_dir):
            self._has_file = True
            self._before_start = saved if write_last_watched(self.data_dir, saved) else None

    def _gap_before_start(self, now: Moment) -> Gap | None:
        """The gap from an earlier run to this start, once, as soon as the clocks show it."""
        before, self._before_start = self._before_start, None
        if before is None:
            return None
        running_s = now.uptime_s - self._started_s
        started_unix_s = now.unix_s - running_s
        if now.boot_id and before.boot_id == now.boot_id:
            length_s = self._started_s - before.uptime_s
            return Gap(started_unix_s - length_s, started_unix_s) if length_s > MIN_GAP_S else None
        if not _is_set(before.unix_s):
            return None
        length_s = started_unix_s - before.unix_s
        if _is_set(now.unix_s) and length_s > MIN_GAP_S:
            return Gap(before.unix_s, started_unix_s)
        rebooted = now.boot_id is not None or self._started_s < before.uptime_s
        clock_stood_still = rebooted and length_s < self._started_s + SAVE_EVERY_S
        if clock_stood_still and running_s < CLOCK_SET_WITHIN_S:
            self._before_start = before
        return None


def _is_set(unix_s: float) -> bool:
    return DATES_UNIX_S[0] < unix_s < DATES_UNIX_S[1]


def gap_alerts(
    gap: Gap, room: str, source: str, t_s: float, unix_s: float, zone: tzinfo | None
) -> list[Alert]:
    """An episode of its own, raised and cleared. It is never among the room's open alerts.

    Its message names no room, as one notification passes it on for the whole site.
    """
    length_s = gap.to_unix_s - gap.from_unix_s
    cause = "the monitor was not running"
    period = f"from {_local(gap.from_unix_s, zone)} to {_local(gap.to_unix_s, zone)}"
    alert_id = str(uuid.uuid4())
    raised = Alert(
        id=alert_id,
        room=room,
        time=rfc3339(unix_s),
        t_s=t_s,
        source=source,
        track=None,
        alert_id=alert_id,
        resident=None,
        kind="sensor_offline",
        state="raised",
        severity="warning",
        message=f"Nobody was watched {period} ({describe_duration(length_s)}): {cause}.",
        evidence={
            "cause": cause,
            "fault": MONITOR_DOWN,
            "silent_s": length_s,
            "from": rfc3339(gap.from_unix_s),
            "to": rfc3339(gap.to_unix_s),
        },
    )
    message = f"The monitor is running again. Nobody was watched {period}."
    return [raised, replace(raised, id=str(uuid.uuid4()), state="cleared", severity="info", message=message)]


def _local(unix_s: float, zone: tzinfo | None) -> str:
    try:
        return f"{datetime.fromtimestamp(unix_s, zone):%a %d %b %H:%M}"
    except (OverflowError, OSError, ValueError):  # a broken clock must not cost the alert
        return "an unknown time"
