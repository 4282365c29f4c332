"""How a daemon learns what a broker still has after a broken connection.

The daemon leaves a retained message that names the last events which the broker accepted, and reads it
back on connecting. A broker that saves all its messages together, as Mosquitto does, has lost an event
only if it has also lost every receipt written since. So what the receipt names need not be sent again.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter, ValidationError

log = logging.getLogger(__name__)

MAX_FAILURES = 3  # some brokers disconnect whoever touches a topic that the ACL lacks


class Accepted(NamedTuple):
    """The last event on one topic. The id tells it from another database's with the same number."""

    room: str
    type: str
    seq: Annotated[int, Field(ge=1, lt=2**63)]
    id: str


_CONTENT = TypeAdapter(list[Accepted])


class DeliveryProbe:
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.held: list[Accepted] = []  # by the broker, as heard on this connection
        self.proven = False  # one has come back, so the broker lets us both write and read it
        self._awaited = False
        self._failures = 0

    @property
    def usable(self) -> bool:
        return self._failures < MAX_FAILURES

    def begin(self) -> bool:
        """A new connection. Returns whether to ask it for the receipt."""
        if self._awaited and not self.proven:
            self._failures += 1
            if not self.usable:
                log.info("the broker keeps no receipt on %s; see docs/broker.md", self.topic)
        self.held = []
        self._awaited = self.usable
        return self.usable

    def on_subscribed(self) -> None:
        """The broker has answered the subscription, and the connection has survived it."""
        self._awaited = False

    def on_message(self, payload: bytes) -> None:
        try:
            self.held = _CONTENT.validate_json(payload)
            self.proven = True
        except ValidationError:  # withdrawn, or not ours
            self.held = []

    def encode(self, accepted: Iterable[Accepted]) -> bytes:
        self._awaited = True
        return _CONTENT.dump_json(list(accepted))
