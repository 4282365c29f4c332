"""Calls an outside service while all is well, so that it notices when the calls stop."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import partial
from urllib.parse import urlsplit

from gaitstream.config.secrets import read_secret
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.notify.background_call import BackgroundCall
from gaitstream.notify.channel import silence_http_libraries

log = logging.getLogger(__name__)

ANSWER_WAIT_S = 10.0
RETRY_S = 10.0


def heartbeat_url(config: Config) -> str | None:
    given = config.heartbeat_url
    url = (
        read_secret("heartbeat_url", config.heartbeat_url_file, config.heartbeat_url_env)
        if given is None
        else given.get_secret_value()
    )
    if url is None:
        return None
    try:
        parts = urlsplit(url := url.strip())
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and len(url.split()) == 1:
            return url
    except ValueError:
        pass
    raise InputError("heartbeat_url: should be one address that begins with https:// or http://")


def call(url: str) -> str | None:
    """Blocks. Returns why it failed, or None."""
    import requests

    silence_http_libraries()
    try:
        with requests.get(url, timeout=ANSWER_WAIT_S, stream=True, allow_redirects=False) as answer:
            return None if answer.status_code < 300 else f"it answered with status {answer.status_code}"
    except requests.RequestException:
        return "it cannot be reached"


class Heartbeat:
    def __init__(self, url: str, every_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._call = partial(call, url)
        self._every_s = every_s
        self._clock = clock
        self._errand: BackgroundCall | None = None
        self._due_s = clock()
        self._withheld: str | None = None
        self.fault: str | None = None

    def tick(self, trouble: Callable[[], str | None]) -> None:
        """`trouble` says what is not well."""
        now_s = self._clock()
        if self._errand and self._errand.is_finished(now_s):
            if (fault := self._errand.fault) and fault != self.fault:
                log.warning("heartbeat_url: %s", fault)
            self.fault = fault
            self._errand = None
            self._due_s = min(self._due_s, now_s + RETRY_S) if fault else self._due_s
        if self._errand or now_s < self._due_s:
            return
        if (withheld := trouble()) is None:
            self._errand = BackgroundCall(self._call, now_s)
            self._due_s = now_s + self._every_s
        elif withheld != self._withheld:
            log.info("no heartbeat is sent while %s", withheld)
        self._withheld = withheld
