"""An ordered map: in this process, on this machine's cores, or on a Dask cluster.

Results come in the order of the items, and so does an error, so the output never shows where the work was
done. Only a few batches are in flight at a time, however many items there are. A function must be safe to
repeat, because a batch whose worker dies is run again.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from gaitstream.parallel.batch import Batch, Emit, WorkerError

T = TypeVar("T")
R = TypeVar("R")
MAX_BATCH_ITEMS = 32
MAX_BATCH_BYTES = 8 << 20
MIN_BATCHES_PER_WORKER = 8  # so that the workers finish at about the same time
MAX_IN_FLIGHT_PER_WORKER = 3  # batches in flight


class Pool(Protocol):
    """Somewhere to run batches: local processes or a cluster."""

    size: int  # how many batches it runs at once

    @property
    def is_full(self) -> bool: ...

    def submit(self, batch: Batch) -> Iterable[Any]:
        """Start a batch now. Iterating over the result waits for what it emits."""

    def close(self) -> None: ...


class Workers:
    """Runs a function over items, in parallel if asked. Leaving the `with` block ends the work."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None, packages: Sequence[str] = ()) -> None:
        """`packages` names packages besides gaitstream that must be the same on a cluster's workers."""
        self._jobs = jobs
        self._pool: Pool | None = None
        if scheduler is not None:
            from gaitstream.parallel.cluster import Cluster

            self._pool = Cluster(scheduler, ("gaitstream", *packages))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.close()

    def map(
        self, function: Callable[[T], R], items: Sequence[T], size_bytes: Callable[[T], int] = lambda _: 0
    ) -> Iterator[R]:
        """The function's result for each item, in order. `size_bytes` keeps large files out of one batch."""
        return self.stream(partial(_emit_result, function), items, size_bytes)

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
                results: list[Any] = []
                function(item, results.append)
                yield from results
            return
        in_flight: deque[Iterable[Any]] = deque()
        for batch in _batches(items, size_bytes, pool.size):
            while in_flight and (len(in_flight) >= MAX_IN_FLIGHT_PER_WORKER * pool.size or pool.is_full):
                yield from _raise_errors(in_flight.popleft())
            in_flight.append(pool.submit(Batch(function, batch)))
        while in_flight:
            yield from _raise_errors(in_flight.popleft())


def _emit_result(function: Callable[[T], R], item: T, emit: Emit) -> None:
    emit(function(item))


def _batches(items: Sequence[T], size_bytes: Callable[[T], int], workers: int) -> Iterator[list[T]]:
    max_items = max(1, min(MAX_BATCH_ITEMS, len(items) // (MIN_BATCHES_PER_WORKER * workers)))
    batch: list[T] = []
    batch_bytes = 0
    for number, item in enumerate(items, start=1):
        batch.append(item)
        batch_bytes += size_bytes(item)
        if len(batch) == max_items or batch_bytes >= MAX_BATCH_BYTES or number == len(items):
            yield batch
            batch = []
            batch_bytes = 0


def _raise_errors(results: Iterable[Any]) -> Iterator[Any]:
    """Pass on a batch's results, and raise the exception if it emitted one."""
    for result in results:
        if isinstance(result, WorkerError):
            raise result.error
        yield result
