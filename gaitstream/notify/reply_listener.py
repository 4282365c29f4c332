"""Holds a reply topic open in a thread, and hands on what looks like a token.

It saves nothing. At a start it reads all that the server has kept, so a tap made while the daemon was down
counts, and an older one does nothing because its token is dead. Anyone may write to the topic.
"""

import json
import logging
import queue
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from gaitstream.notify.failures import error_cause
from gaitstream.notify.reply_topic import ReplyTopic, read_fault
from gaitstream.notify.retries import AFTER_OUTAGE, is_fault

log = logging.getLogger(__name__)

RECHECK_S = 40.0  # how soon a denied write access is looked at again
MAX_LINE_BYTES = 4096  # a tap's line has about 200
MAX_WAITING = 256  # then the server waits, so that a flood loses no tap
READ_PAUSE_S = 0.002  # leaves the interpreter to the thread that watches

_WORD = re.compile(r"[\w-]{8,128}", re.ASCII)  # a token, or a message's id


class ReplyListener:
    """One recipient's replies. It connects again for ever, and `fault` is why a tap would not count now."""

    def __init__(self, name: str, topic: ReplyTopic) -> None:
        self._name = name
        self._topic = topic
        self._tokens: queue.Queue[str] = queue.Queue(MAX_WAITING)
        self._stopped = threading.Event()
        self._since = "all"
        self._failures = 0  # since the stream was last open
        self.fault: str | None = None

    def start(self) -> None:
        threading.Thread(target=self._run, name="reply listener", daemon=True).start()

    def stop(self) -> None:
        """Have the thread end, at the server's next line."""
        self._stopped.set()

    def take_tokens(self) -> list[str]:
        """The tokens that have come, good or not. It never waits."""
        return [self._tokens.get_nowait() for _ in range(self._tokens.qsize())]

    def _run(self) -> None:
        retries = 0  # since a connection last held
        while not self._stopped.is_set():
            started_s = time.monotonic()
            try:
                cause = self._listen()
            except Exception as error:  # whatever it is, the next tap must still be heard
                cause = error_cause("the server", error)
            self._failures += 1
            if is_fault(cause, self._failures):
                self._set_fault(cause)
            if time.monotonic() - started_s > AFTER_OUTAGE.longest_s:
                retries = 0
            retries += 1
            self._stopped.wait(AFTER_OUTAGE.wait_s(retries))

    def _listen(self) -> str:
        """Read one connection to its end. Returns why it ended."""
        with self._topic.subscribe(self._since) as response:
            if fault := read_fault(response.status_code):
                return fault
            checked_s = None
            for line in self._lines(partial(response.raw.read1, MAX_LINE_BYTES)):
                event = _parse(line)
                if checked_s is None and event.get("event") not in ("open", "message", "keepalive"):
                    break
                self._hand_on(event)
                if checked_s is None or (self.fault and time.monotonic() - checked_s > RECHECK_S):
                    self._set_fault(self._topic.write_fault())
                    self._failures = 0
                    checked_s = time.monotonic()
        return "the server does not answer as ntfy does" if checked_s is None else "the server hung up"

    def _lines(self, read: Callable[[], bytes]) -> Iterator[bytes]:
        """The stream's lines. Of one that is too long only the start is kept, which is no JSON."""
        start = b""
        while not self._stopped.wait(READ_PAUSE_S) and (chunk := read()):
            *ends, rest = chunk.split(b"\n")
            for end in ends:
                yield (start + end)[:MAX_LINE_BYTES]
                start = b""
            start = (start + rest)[:MAX_LINE_BYTES]

    def _hand_on(self, event: dict[str, str]) -> None:
        if event.get("event") != "message":
            return
        if _WORD.fullmatch(token := event.get("message", "").strip()):
            while not self._stopped.is_set():
                with suppress(queue.Full):
                    self._tokens.put(token, timeout=1.0)
                    break
        if _WORD.fullmatch(event.get("id", "")):
            self._since = event["id"]

    def _set_fault(self, fault: str | None) -> None:
        if fault and fault != self.fault:
            log.error("%s cannot acknowledge by the button: %s", self._name, fault)
        elif self.fault and not fault:
            log.info("%s can acknowledge by the button again", self._name)
        self.fault = fault


def _parse(line: bytes) -> dict[str, str]:
    """The text fields of a line's JSON object, or none."""
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    fields = event.items() if isinstance(event, dict) else ()
    return {name: value for name, value in fields if isinstance(value, str)}
