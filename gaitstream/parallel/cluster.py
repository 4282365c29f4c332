"""Workers on a Dask cluster.

A batch travels as plain bytes, with its files inside, so the scheduler needs no gaitstream and the workers
no shared disk. It is part of the task and not scattered, so Dask can run it again when a worker dies. Each
batch checks the worker's code against ours, because a worker may join at any time.
"""

import hashlib
import pickle
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gaitstream import __version__
from gaitstream.classify.cards import MODELS_DIR
from gaitstream.errors import InputError
from gaitstream.logs import silence
from gaitstream.parallel.batch import Batch
from gaitstream.parallel.job_inputs import pack, unpack

CONNECT_WAIT_S = 10.0
WORKER_WAIT_S = 60.0
POLL_S = 2.0
MAX_IN_FLIGHT_BYTES = 512 << 20


class Cluster:
    """A `Pool` on a Dask cluster, whose workers must have the same code in `packages` as we do."""

    def __init__(self, address: str, packages: Sequence[str]) -> None:
        if not address.strip():  # Dask would start a cluster of its own
            raise InputError("--scheduler: give its address, like tcp://127.0.0.1:8786")
        try:
            dask = import_module("dask")
            self._distributed = import_module("distributed")
        except ImportError as error:
            raise InputError('--scheduler needs Dask: in the checkout, pip install ".[cluster]"') from error
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"})
        silence("distributed", "tornado")  # each fault is reported once, here
        self._digests = {package: digest(package) for package in packages}
        self._flag = f"--scheduler {address}"
        self._in_flight_bytes = 0
        self._batches = 0
        # In two steps, so that a half-started client can be closed. Else it delays the exit by 20 s.
        self._client: Any = object.__new__(self._distributed.Client)
        try:
            self._client.__init__(address, timeout=CONNECT_WAIT_S, set_as_default=False)
        except Exception as error:  # a bad address, TLS and the network each have their own
            self.close()
            raise InputError(f"{self._flag}: cannot connect: {error}") from error
        self.size = 0
        try:
            self._await_workers()
        except BaseException:
            self.close()
            raise

    @property
    def is_full(self) -> bool:
        return self._in_flight_bytes > MAX_IN_FLIGHT_BYTES

    def submit(self, batch: Batch) -> Iterator[Any]:
        version = __version__

        def gaitstream_batch(digests: dict[str, str], packed: bytes) -> bytes | str:
            """The Dask task. It is nested, so that it is sent whole and runs where gaitstream is missing."""
            try:
                from gaitstream.parallel.cluster import run_packed
            except ImportError as error:
                return f"a worker lacks gaitstream {version} ({error})"
            return run_packed(digests, packed)

        packed = pack(batch)
        self._in_flight_bytes += len(packed)
        self._batches += 1
        try:
            future = self._client.submit(
                gaitstream_batch, self._digests, packed, pure=False, priority=-self._batches
            )
        except Exception as error:
            raise InputError(f"{self._flag}: the connection was lost") from error
        return self._results(future, len(packed))

    def close(self) -> None:
        """Disconnect. The scheduler drops the tasks of a client that has gone."""
        with suppress(Exception):
            self._client.close(timeout=CONNECT_WAIT_S)

    def _results(self, future: Any, size_bytes: int) -> Iterator[Any]:
        result = self._wait_for(future)
        future.release()
        self._in_flight_bytes -= size_bytes
        if isinstance(result, str):
            raise InputError(f"{self._flag}: {result}")
        yield from pickle.loads(result)

    def _wait_for(self, future: Any) -> Any:
        try:
            while True:
                try:
                    return future.result(POLL_S)
                except TimeoutError:
                    self._await_workers()
        except self._distributed.KilledWorker as error:
            raise InputError(f"{self._flag}: workers keep dying on the same work; see their logs") from error
        except (CancelledError, OSError) as error:
            raise InputError(f"{self._flag}: the connection was lost") from error

    def _await_workers(self) -> None:
        """Wait until the cluster has a worker, and update `size`."""
        deadline_s = time.monotonic() + WORKER_WAIT_S
        while not (threads := self._count_threads()):
            if time.monotonic() > deadline_s:
                raise InputError(f"{self._flag}: it has had no worker for {WORKER_WAIT_S:.0f} s")
            time.sleep(POLL_S / 10)
        self.size = threads

    def _count_threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise InputError(f"{self._flag}: the connection was lost") from error


@cache
def digest(package: str) -> str:
    """A hash of a package's source and the installed models' cards, whatever the system's line ends."""
    root = Path(import_module(package).__path__[0])
    paths = {*root.rglob("*.py"), *root.rglob("*.json"), *MODELS_DIR.rglob("*.json")}
    contents = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]


def run_packed(digests: dict[str, str], packed: bytes) -> bytes | str:
    """On a worker: what the batch emits, or why it was refused. Other versions call it too."""
    for package, expected in digests.items():
        try:
            actual = digest(package)
        except ImportError:
            return f"a worker cannot import {package}; start it in the checkout"
        if actual != expected:
            return f"a worker's {package} is not the same as this one: its code is {actual}, not {expected}"
    results: list[Any] = []
    with TemporaryDirectory(prefix="gaitstream-", ignore_cleanup_errors=True) as folder:
        unpack(packed, Path(folder)).run(results.append)
    return pickle.dumps(results)
