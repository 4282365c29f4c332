"""What a connection tells its owner."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Connected:
    session: int


@dataclass(frozen=True)
class Disconnected:
    session: int


@dataclass(frozen=True)
class PublishResult:
    """The broker's answer to a publish; at QoS 0, only that it has been sent."""

    publish_id: PublishId
    refusal: str | None


PublishId = tuple[int, int]  # session and message id
ConnectionEvent = Connected | Disconnected | PublishResult
Handler = Callable[[bytes], None]
Listener = tuple[Sequence[str], Callable[[str, bytes, bool], None]]  # filters; topic, payload, retained
