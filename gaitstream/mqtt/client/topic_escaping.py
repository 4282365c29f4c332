"""Topics for a broker that does not take every character.

NATS closes the connection of whoever publishes to a topic with a space or a dot, and reads `*` and `>` as
wildcards. With `escape_topics` those are written as in a URL. Without it, such a room would end the
connection of all the others again and again, and MQTT 3.1.1 gives no reason: so it is inferred.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from urllib.parse import unquote

MAX_DISCONNECTS = 3
REFUSED_S = 60.0  # then one is tried again, in case the inference was wrong
ADVICE = "some brokers take no space or dot in a topic; set mqtt.escape_topics = true on every machine"
_ESCAPES = {ord(character): f"%{ord(character):02X}" for character in "% .*>"}


def needs_escaping(topic: str) -> bool:
    return " " in topic or "." in topic


class TopicEscaping:
    def __init__(self, escapes: bool) -> None:
        self._escapes = escapes
        self._taken = False  # an awkward topic has been accepted
        self._strikes = 0
        self._refused_until_s = -math.inf

    def escape(self, topic: str) -> str:
        return topic.translate(_ESCAPES) if self._escapes else topic

    def unescape(self, written: str) -> str:
        return unquote(written) if self._escapes else written

    def accepted(self, written: str) -> None:
        self._taken = self._taken or needs_escaping(written)

    def suspect(self, written: Iterable[str]) -> str | None:
        """Which of these topics the broker may not take."""
        return None if self._taken else next(filter(needs_escaping, written), None)

    def count_disconnect(self) -> None:
        """The broker has closed the connection, and left a suspect unanswered."""
        self._strikes += 1
        if self._strikes >= MAX_DISCONNECTS:
            self._refused_until_s = time.monotonic() + REFUSED_S

    def refusal(self, written: str) -> str | None:
        if self._strikes and time.monotonic() < self._refused_until_s and needs_escaping(written):
            return f"it closes the connection on this topic: {ADVICE}"
        return None
