"""How many passwords may be tried.

Once the tries are used up no password is even compared, or a quick answer would still give the right one
away. A browser that has logged in carries a cookie and is exempt, so guessing cannot shut the carers out.
"""

import hashlib
import logging
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

log = logging.getLogger(__name__)
K = TypeVar("K")
V = TypeVar("V")

MAX_TRIES = 5  # from one address, at once
TRY_EVERY_S = 60.0  # and after those
MAX_TOTAL_TRIES = 30  # from all addresses together, at once
TOTAL_TRY_EVERY_S = 10.0  # and after those
MAX_REMEMBERED = 1024


@dataclass
class _TokenBucket:
    """A rate limit of `tries` at once, and one more every `every_s`."""

    tries: int
    every_s: float
    full_at_s: float = -math.inf

    def wait_s(self, now_s: float) -> float:
        return max(0.0, self.full_at_s - now_s - (self.tries - 1) * self.every_s)

    def spend(self, now_s: float) -> None:
        self.full_at_s = max(self.full_at_s, now_s) + self.every_s


class LoginLimit:
    """The limit on wrong logins, for each address and for all together."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._key = secrets.token_bytes(16)
        self._all = _TokenBucket(MAX_TOTAL_TRIES, TOTAL_TRY_EVERY_S)
        self._by_address: dict[str, _TokenBucket] = {}
        self._times_wrong: dict[bytes, int] = {}

    def wait_s(self, address: str) -> float:
        """The time until a password from this address will be checked."""
        now_s = self._clock()
        bucket = self._by_address.get(address)
        return max(self._all.wait_s(now_s), bucket.wait_s(now_s) if bucket else 0.0)

    def is_stale(self, login: bytes) -> bool:
        """Whether this wrong login has been tried so often that it no longer counts.

        A page left open with an old password must not use up every try for good.
        """
        return self._times_wrong.get(self._digest(login), 0) >= MAX_TRIES

    def count_wrong(self, address: str, login: bytes) -> None:
        digest = self._digest(login)
        _remember(self._times_wrong, digest, self._times_wrong.get(digest, 0) + 1)
        if self.wait_s(address):  # an exempt browser's mistakes must not lengthen the wait
            return
        bucket = self._by_address.get(address) or _TokenBucket(MAX_TRIES, TRY_EVERY_S)
        _remember(self._by_address, address, bucket)
        bucket.spend(self._clock())
        self._all.spend(self._clock())
        if wait_s := self.wait_s(address):
            log.warning(
                "dashboard: too many wrong logins, the last from %s; none for %.0f s", address, wait_s
            )

    def _digest(self, login: bytes) -> bytes:
        return hashlib.blake2b(login, key=self._key, digest_size=16).digest()


def _remember(memory: dict[K, V], key: K, value: V) -> None:
    """Store a value as the newest, and forget the oldest if there are too many."""
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > MAX_REMEMBERED:
        del memory[next(iter(memory))]
