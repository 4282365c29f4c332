"""What Apprise and urllib3 met during a call, which Apprise only logs. None of their text is kept."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

from gaitstream.logs import silence

_RESPONSE_FORMAT = '%s://%s:%s "%s %s'  # how urllib3's line for a response begins; it ends in status, length
_thread = threading.local()


@dataclass
class CallRecord:
    """The HTTP statuses, the last exception and whether there was a warning, in one thread's call."""

    statuses: list[int] = field(default_factory=list)
    error: BaseException | None = None
    warned: bool = False


class _Recorder(logging.Handler):
    """Fills the record of the thread that logs. A library logs an exception while it handles it."""

    def emit(self, record: logging.LogRecord) -> None:
        call: CallRecord | None = getattr(_thread, "call", None)
        if call is None:
            return
        if record.name.startswith("apprise"):
            call.warned |= record.levelno >= logging.WARNING
            call.error = sys.exception() or call.error
        elif str(record.msg).startswith(_RESPONSE_FORMAT) and isinstance(record.args, tuple):
            call.statuses.append(int(str(record.args[-2])))
            call.error = None


@cache
def silence_http_libraries() -> None:
    """Keep their logs, which can show a secret URL, out of ours."""
    silence("apprise", "urllib3", "requests_oauthlib", "oauthlib")
    for library in ("apprise", "urllib3"):
        logger = logging.getLogger(library)
        logger.addHandler(_Recorder())
        logger.setLevel(logging.DEBUG)


@contextmanager
def recording() -> Iterator[CallRecord]:
    """Record what the libraries meet in this thread."""
    silence_http_libraries()
    _thread.call = call = CallRecord()
    try:
        yield call
    finally:
        _thread.call = None
