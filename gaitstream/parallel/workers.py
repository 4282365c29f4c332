"""An ordered map: in this process, on this machine's cores, or on a Dask cluster.

Results come in the order of the items, and so does an error, so the output never shows where the work was
done. Only a few batches are under way at a time, however many items there are. A function must be safe to
repeat, because a batch whose worker dies is run again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from gaitstream.parallel.batch import Batch, Emit, Failure

T = TypeVar("T")
R = TypeVar("R")
MAX_BATCH = 32
BATCH_BYTES = 8 << 20
BATCHES_PER_WORKER = 8
MAX_QUEUED_PER_WORKER = 3  # at least so many in all, to even out the end; at most so many under way


class Pool(Protocol):
    size: int

    @property
    def is_full(self) -> bool: ...

    def submit(self, batch: Batch) -> Iterable[Any]:
        """Starts it now. Iterating waits for what it emits."""

    def close(self) -> None: ...


class Workers:
    """Leaving the `with` block, for whatever reason, ends the work."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None, also: Sequence[str] = ()) -> None:
        """`also` names packages besides gaitstream that must be the same on a cluster's workers."""
        self._jobs = jobs
        self._pool: Pool | None = None
        if scheduler is not None:
            from gaitstream.parallel.cluster import Cluster

            self._pool = Cluster(scheduler, ("gaitstream", *also))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def map(
        self, function: Callable[[T], R], items: Sequence[T], size_bytes: Callable[[T], int] = lambda _: 0
    ) -> Iterator[R]:
        """`size_bytes` keeps large files out of one batch."""
        return self.stream(partial(_result_of, function), items, size_bytes)

    def stream(
        self,
        function: Callable[[T, Emit], None],
        items: Sequence[T],
        size_bytes: Callable[[T], int] = lambda _: 0,
    ) -> Iterator[Any]:
        """All that the function emits for the first item, then for the second, and so on."""
        if self._pool is None and min(self._jobs, len(items)) > 1:
            from gaitstream.parallel.processes import Processes

            self._pool = Processes(self._jobs)
        if (pool := self._pool) is None:
            for item in items:
                pieces: list[Any] = []
                function(item, pieces.append)
                yield from pieces
            return
        waiting: deque[Iterable[Any]] = deque()
        for own in _batches(items, size_bytes, pool.size):
            while waiting and (len(waiting) >= MAX_QUEUED_PER_WORKER * pool.size or pool.is_full):
                yield from _checked(waiting.popleft())
            waiting.append(pool.submit(Batch(function, own)))
        while waiting:
            yield from _checked(waiting.popleft())


def _result_of(function: Callable[[T], R], item: T, emit: Emit) -> None:
    emit(function(item))


def _batches(items: Sequence[T], size_bytes: Callable[[T], int], workers: int) -> Iterator[list[T]]:
    most = max(1, min(MAX_BATCH, len(items) // (BATCHES_PER_WORKER * workers)))
    batch: list[T] = []
    held_bytes = 0
    for place, item in enumerate(items, start=1):
        batch.append(item)
        held_bytes += size_bytes(item)
        if len(batch) == most or held_bytes >= BATCH_BYTES or place == len(items):
            yield batch
            batch = []
            held_bytes = 0


def _checked(pieces: Iterable[Any]) -> Iterator[Any]:
    for piece in pieces:
        if isinstance(piece, Failure):
            raise piece.error
        yield piece
