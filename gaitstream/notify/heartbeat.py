"""Calls an outside service while all is well, so that it notices when the calls stop."""

import logging
import time
from collections.abc import Callable
from functools import partial
from urllib.parse import urlsplit

from gaitstream.config.secrets import read_secret
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.notify.background_call import BackgroundCall
from gaitstream.notify.failures import error_cause, status_cause
from gaitstream.notify.library_log import silence_http_libraries

log = logging.getLogger(__name__)

RESPONSE_WAIT_S = 10.0
RETRY_S = 10.0
ANSWER_BYTES = 64  # as much of an answer as is read

# How answers begin that have status 200 although the call did not count.
_IGNORED = {
    b"OK (not found)": "it knows no such check",
    b"OK (rate limited)": "it ignored the call, as they come too often",
    b'{"ok":false': "it did not count the call",
}


def heartbeat_url(config: Config) -> str | None:
    """The configured URL, if there is one. Raises `InputError` if it is unusable."""
    if config.heartbeat_url is None:
        url = read_secret("heartbeat_url", config.heartbeat_url_file, config.heartbeat_url_env)
    else:
        url = config.heartbeat_url.get_secret_value()
    if url is None:
        return None
    try:
        parts = urlsplit(url := url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and len(url.split()) == 1:
            return url
    except ValueError:
        pass
    raise InputError("heartbeat_url: should be one address that begins with https:// or http://")


def ping(url: str) -> str | None:
    """Request the URL once, blocking. Returns why it failed, or None."""
    import requests

    silence_http_libraries()
    try:
        with requests.get(url, timeout=RESPONSE_WAIT_S, stream=True, allow_redirects=False) as response:
            if response.status_code >= 300:
                return status_cause("it", response.status_code)
            answer = next(response.iter_content(ANSWER_BYTES), b"")
    except requests.RequestException as error:
        return error_cause("it", error)
    return next((cause for start, cause in _IGNORED.items() if answer.startswith(start)), None)


class Heartbeat:
    """Pings a URL in the background every `every_s`, and sooner after a failure."""

    def __init__(self, url: str, every_s: float) -> None:
        self._ping = partial(ping, url)
        self._every_s = every_s
        self._in_flight: BackgroundCall | None = None
        self._due_s = time.monotonic()
        self._skip_cause: str | None = None
        self.fault: str | None = None

    def tick(self, fault_cause: Callable[[], str | None]) -> None:
        """Collect the last ping, and start the next if it is due and `fault_cause` returns None."""
        now_s = time.monotonic()
        if self._in_flight and self._in_flight.is_finished(now_s):
            if (fault := self._in_flight.fault) and fault != self.fault:
                log.warning("heartbeat_url: %s", fault)
            self.fault = fault
            self._in_flight = None
            if fault:
                self._due_s = min(self._due_s, now_s + RETRY_S)
        if self._in_flight or now_s < self._due_s:
            return
        if (cause := fault_cause()) is None:
            self._in_flight = BackgroundCall(self._ping, now_s)
            self._due_s = now_s + self._every_s
        elif cause != self._skip_cause:
            log.info("no heartbeat is sent while %s", cause)
        self._skip_cause = cause
