"""Topics for a broker that does not take every character.

NATS closes the connection of whoever publishes to a topic with a space or a dot, and reads `*` and `>` as
wildcards. With `escape_topics` those are written as in a URL. Without it, such a room would end the
connection of all the others again and again, and MQTT 3.1.1 gives no reason: so it is inferred.
"""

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
    """Escapes topics if so configured, and infers when a broker cannot take them unescaped."""

    def __init__(self, escapes: bool) -> None:
        self._enabled = escapes
        self._broker_accepts = False  # it has accepted a topic with a space or a dot
        self._disconnects = 0
        self._refused_until_s = -math.inf

    def escape(self, topic: str) -> str:
        return topic.translate(_ESCAPES) if self._enabled else topic

    def unescape(self, escaped: str) -> str:
        return unquote(escaped) if self._enabled else escaped

    def on_accepted(self, escaped: str) -> None:
        """Note that the broker has accepted a publish or a subscription on this topic."""
        self._broker_accepts = self._broker_accepts or needs_escaping(escaped)

    def suspect(self, topics: Iterable[str]) -> str | None:
        """The first of these topics that the broker may not take, if any."""
        return None if self._broker_accepts else next(filter(needs_escaping, topics), None)

    def count_disconnect(self) -> None:
        """Note that the broker has closed the connection with a suspect topic unacknowledged."""
        self._disconnects += 1
        if self._disconnects >= MAX_DISCONNECTS:
            self._refused_until_s = time.monotonic() + REFUSED_S

    def refusal(self, escaped: str) -> str | None:
        """Why nothing may be published on this topic for now, or None."""
        if self._disconnects and time.monotonic() < self._refused_until_s and needs_escaping(escaped):
            return f"it closes the connection on this topic: {ADVICE}"
        return None
