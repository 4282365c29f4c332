"""Workers on this machine. They are spawned, as on Windows, and never outlive the command.

The standard library's pools cannot stop a job that is running, and hold a whole result in memory. Here a
thread serves each process, and spools what it emits to an unnamed temporary file once that grows large.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from gaitstream.engine.sensor_engine import Engine
from gaitstream.errors import InputError
from gaitstream.parallel.batch import Batch

IN_MEMORY_BYTES = 4 << 20
MESSAGE_BYTES = 1 << 16
MAX_ATTEMPTS = 2


class Processes:
    """A `Pool` of up to `size` processes, each started when it is first needed."""

    is_full = False

    def __init__(self, size: int) -> None:
        Engine().finish()  # compiles the kernels, once for all the workers
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # or the first spawn would, and unblock Ctrl+C
        self.size = size
        self._threads = ThreadPoolExecutor(size, "worker", _block_interrupt)
        self._thread_local = threading.local()
        self._lock = threading.Lock()
        self._processes: list[BaseProcess] = []
        self._closed = False

    def submit(self, batch: Batch) -> Iterator[Any]:
        return _results(self._threads.submit(self._run, pickle.dumps(batch)))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()

    def _run(self, batch: bytes) -> IO[bytes]:
        """Run a pickled batch in this thread's process, and return a file of its pickled results."""
        for _ in range(MAX_ATTEMPTS):
            spool = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (its reader closes it)
            try:
                pipe = self._pipe()
                pipe.send_bytes(batch)
                while message := pipe.recv_bytes():
                    _write_spool(spool, message)
                return spool
            except (EOFError, OSError):
                self._thread_local.pipe = None
                spool.close()
        raise InputError("a worker died twice on the same work, perhaps for lack of memory; try fewer --jobs")

    def _pipe(self) -> Connection:
        """The pipe to this thread's process, which is started if there is none."""
        with self._lock:
            if self._closed:
                raise EOFError
            if getattr(self._thread_local, "pipe", None) is None:
                context = multiprocessing.get_context("spawn")
                self._thread_local.pipe, child_end = context.Pipe()
                with child_end:
                    process = context.Process(target=_serve, args=(child_end,), daemon=True)
                    process.start()
                self._processes.append(process)
            pipe: Connection = self._thread_local.pipe
            return pipe


def _write_spool(spool: IO[bytes], message: bytes) -> None:
    try:
        spool.write(message)
    except OSError as error:
        raise InputError(f"--jobs: output cannot wait in the temporary folder: {error.strerror}") from error


def _results(future: Future[IO[bytes]]) -> Iterator[Any]:
    """Wait for a batch to finish, then read its results from the spool."""
    while True:  # on Windows, Ctrl+C cannot break a wait that has no end
        with suppress(TimeoutError):
            spool = future.result(0.2)
            break
    with spool:
        end = spool.tell()
        spool.seek(0)
        while spool.tell() < end:
            yield pickle.load(spool)


def _block_interrupt() -> None:
    """Block Ctrl+C in this thread. Its process inherits that, and so gives no traceback while it starts."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _serve(pipe: Connection) -> None:
    """A worker process's main loop: run each batch from the pipe, and send back what it emits."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    unsent = bytearray()

    def send() -> None:
        pipe.send_bytes(unsent)
        unsent.clear()

    def emit(result: Any) -> None:
        unsent.extend(pickle.dumps(result))
        if len(unsent) >= MESSAGE_BYTES:
            send()

    with suppress(EOFError, OSError):
        while True:
            pipe.recv().run(emit)
            if unsent:
                send()
            send()  # an empty message ends the batch


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
