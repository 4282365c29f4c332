"""The machine's own account of time, which setting the date does not change."""

import sys
import time
from functools import cache
from pathlib import Path


def boot_clock() -> tuple[float, str | None]:
    """The seconds since the machine started, asleep or not, and that start's id if the system has one."""
    return _uptime_s(), _boot_id()


def _uptime_s() -> float:
    if sys.platform == "win32":
        return time.monotonic()  # elsewhere it stands still during sleep
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


@cache
def _boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    except OSError:
        return None
