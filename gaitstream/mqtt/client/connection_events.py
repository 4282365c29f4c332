"""What a connection tells its owner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

PublishId = tuple[int, int]  # session number and message id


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


ConnectionEvent = Connected | Disconnected | PublishResult
Handler = Callable[[bytes], None]
Subscriptions = dict[str, tuple[int, Handler]]  # by topic: the QoS, and what takes each payload
OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, retained
Listener = tuple[Sequence[str], OnMessage]  # with its topic filters
