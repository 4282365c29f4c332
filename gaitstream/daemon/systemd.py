"""systemd's notification protocol: one datagram for each message. Without systemd it does nothing."""

import logging
import os
import socket
import time

log = logging.getLogger(__name__)


class SystemdNotifier:
    """Tells systemd that the service is ready, alive or stopping."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        is_for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._every_s = int(period_us) / 3e6 if period_us.isdecimal() and is_for_us else None
        self._fed_s = float("-inf")

    def send(self, message: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                sock.setblocking(False)
                sock.sendto(message.encode(), self._address)
        except OSError as error:
            log.debug("cannot notify systemd: %s", error)

    def feed_watchdog(self) -> None:
        """Report that the service is alive, at most three times in each watchdog period."""
        if self._every_s is not None and time.monotonic() - self._fed_s >= self._every_s:
            self._fed_s = time.monotonic()
            self.send("WATCHDOG=1")
