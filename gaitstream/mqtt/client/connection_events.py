"""What a connection tells its owner."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Connected:
    """The session with this number is ready for publishing."""

    session: int


@dataclass(frozen=True)
class Disconnected:
    """The session with this number has ended. Its messages in flight get no result."""

    session: int


@dataclass(frozen=True)
class PublishResult:
    """The broker's acknowledgement of a publish, or a refusal. At QoS 0, only that it was sent."""

    publish_id: PublishId
    refusal: str | None


PublishId = tuple[int, int]  # session number and message id
ConnectionEvent = Connected | Disconnected | PublishResult
Handler = Callable[[bytes], None]
Listener = tuple[Sequence[str], Callable[[str, bytes, bool], None]]  # filters; topic, payload, retained
